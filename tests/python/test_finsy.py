"""finsy drives an agent, knowing only the P4Info that it reads from it."""

import asyncio
import contextlib
import ipaddress
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

import finsy as fy
from finsy import GRPCStatusCode as Code
from finsy.grpcutil import GRPCOptions
from google.protobuf.empty_pb2 import Empty

import rig


def route(host, port=2, **fields):
    return fy.P4TableEntry(
        "table0",
        priority=10,
        match=fy.Match(ipv4_dst=ipaddress.IPv4Address("10.0.0.0") + host),
        action=fy.Action("output", port=port),
        **fields,
    )


def soon(awaitable):
    return asyncio.wait_for(awaitable, rig.PATIENCE)


class Finsy(unittest.IsolatedAsyncioTestCase):
    async def asyncSetUp(self):
        asyncio.get_running_loop().set_debug(False)
        self.wires = rig.start_agent(self)

    @contextlib.asynccontextmanager
    async def connect(self, **options):
        async with fy.Switch("switch", rig.ADDRESS, fy.SwitchOptions(**options)) as switch:
            yield switch

    async def read(self, switch, query):
        return [entity async for entity in switch.read(query)]

    async def until(self, condition):
        async def poll():
            while not await condition():
                await asyncio.sleep(0.01)

        await soon(poll())

    async def test_a_rule_forwards_counts_and_reads_back(self):
        async with self.connect() as switch:
            self.assertEqual(str(switch.p4runtime_version), "1.4.1")
            entry = route(2, metadata=b"mine")
            await switch.insert([entry])
            for _ in range(3):
                self.wires[1].send(rig.frame(1, 2))
                self.assertEqual(self.wires[2].recv(2000), rig.frame(1, 2))

            [found] = await self.read(switch, fy.P4TableEntry("table0"))
            self.assertEqual(found.encode(switch.p4info), entry.encode(switch.p4info))
            counter = fy.P4DirectCounterEntry(table_entry=entry)
            [found] = await self.read(switch, counter)
            self.assertEqual((found.packet_count, found.byte_count), (3, 180))

            counter.data = fy.P4CounterData(packet_count=1, byte_count=2)
            await switch.modify([counter])
            [found] = await self.read(switch, counter)
            self.assertEqual(found.data, counter.data)

    async def test_a_stamp_is_seen_by_a_later_table_and_a_miss_waits_in_the_proxy(self):
        async with self.connect() as switch:
            keep = fy.Action("keep", hold_ms=30_000)
            await switch.modify(
                [
                    fy.P4TableEntry("proxy", is_default_action=True, action=keep),
                    fy.P4TableEntry("miss", is_default_action=True, action=fy.Action("report")),
                ]
            )
            [found] = await self.read(switch, fy.P4TableEntry("proxy", is_default_action=True))
            self.assertEqual(found.action, keep)
            self.wires[1].send(rig.frame(1, 2))
            await soon(anext(switch.read_packets()))

            unused = {param.name: 0 for param in switch.p4info.actions["apply_version"].params}
            stamp = fy.Action("apply_version", **unused | {"goto_table": 1, "version": 7})
            output = fy.Action("output", port=2)
            await switch.insert(
                [
                    fy.P4TableEntry("table1", priority=1, match=fy.Match(version=7), action=output),
                    fy.P4TableEntry("table0", priority=1, action=stamp),
                ]
            )
            self.assertEqual(self.wires[2].recv(2000), rig.frame(1, 2))
            self.assertIn("actions=set_version:7,goto_table:1", rig.flows("dump"))

    async def test_edits_ranges_and_a_second_table(self):
        async with self.connect() as switch:
            nothing = {param.name: 0 for param in switch.p4info.actions["apply"].params}
            edits = {"set_tp_dst": 1, "tp_dst": 53, "goto_table": 1}
            udp = fy.Match(eth_type=0x800, ip_proto=17, tp_dst_range=(1024, 2047))
            first = fy.Action("apply", **nothing | edits)
            await switch.insert(
                [
                    fy.P4TableEntry("table0", priority=1, match=udp, action=first),
                    fy.P4TableEntry("table1", priority=1, action=fy.Action("output", port=2)),
                ]
            )
            self.wires[1].send(rig.frame(3, 2, port=2048))
            self.wires[1].send(rig.frame(1, 2, port=2047))
            self.assertEqual(self.wires[2].recv(2000), rig.frame(1, 2, port=53))
            [dropped] = await self.read(switch, fy.P4CounterEntry("dropped_no_rule"))
            self.assertEqual(dropped.packet_count, 1)

    async def test_packets_in_and_out(self):
        async with self.connect() as switch:
            packets = switch.read_packets()
            arrival = asyncio.ensure_future(anext(packets))
            await switch.insert(
                [fy.P4TableEntry("table0", priority=1, action=fy.Action("controller"))]
            )
            self.wires[2].send(rig.frame(2, 1))
            packet = await soon(arrival)
            self.assertEqual(packet.payload, rig.frame(2, 1))
            self.assertEqual(packet.metadata, {"ingress_port": 2, "reason": 3, "length": 60})

            await switch.write([fy.P4PacketOut(packet.payload, egress_port=1)])
            self.assertEqual(await asyncio.to_thread(self.wires[1].recv, 2000), packet.payload)

    async def test_an_idle_rule_is_reported_again_and_again_and_stays(self):
        async with self.connect() as switch:
            notifications = switch.read_idle_timeouts()
            first = asyncio.ensure_future(anext(notifications))
            idle = route(2, idle_timeout_ns=100_000_000, metadata=b"mine")
            await switch.insert([idle, route(3)])
            for notification in [await soon(first), await soon(anext(notifications))]:
                [entry] = notification
                self.assertEqual((entry.metadata, entry.idle_timeout_ns), (b"mine", 100_000_000))

            self.wires[1].send(rig.frame(1, 2))
            self.assertEqual(self.wires[2].recv(2000), rig.frame(1, 2))
            await switch.delete([entry])
            [rest] = await self.read(switch, fy.P4TableEntry("table0", time_since_last_hit=0))
            self.assertGreater(rest.time_since_last_hit, 0)

    async def codes_of_a_mixed_batch(self, count):
        kinds = [
            (lambda host: +route(host), None),
            (lambda host: +route(host - 1), Code.ALREADY_EXISTS),
            (lambda host: -route(host), Code.NOT_FOUND),
            (lambda host: +route(host, port=0), Code.INVALID_ARGUMENT),
        ]
        async with self.connect() as switch:
            with self.assertRaises(fy.P4ClientError) as caught:
                await switch.write(kinds[index % 4][0](index) for index in range(count))
            self.assertEqual(
                {index: error.canonical_code for index, error in caught.exception.details.items()},
                {index: kinds[index % 4][1] for index in range(count) if index % 4},
            )
            self.assertEqual(len(await self.read(switch, fy.P4TableEntry())), count // 4)

    async def test_each_of_a_thousand_updates_gets_its_code(self):
        await self.codes_of_a_mixed_batch(1000)

    async def test_each_of_ten_thousand_updates_gets_its_code(self):
        # No server can fit 10,000 codes in the 64 KiB that finsy allows, and it has no setting.
        advised = GRPCOptions(max_metadata_size=8192 + 100 * 10_000)
        with mock.patch("finsy.p4client.GRPCOptions", return_value=advised):
            await self.codes_of_a_mixed_batch(10_000)

    async def test_a_backup_takes_over(self):
        async def is_primary():
            return backup.is_primary

        async with contextlib.AsyncExitStack() as first:
            primary = await first.enter_async_context(self.connect())
            async with self.connect() as backup:
                self.assertEqual((primary.is_primary, backup.is_primary), (True, False))
                with self.assertRaises(fy.P4ClientError) as caught:
                    await backup.insert([route(1)])
                self.assertEqual(caught.exception.code, Code.PERMISSION_DENIED)
                await first.aclose()
                await self.until(is_primary)
                await backup.insert([route(1)])

    async def test_flows_and_finsy_share_a_switch(self):
        async with self.connect(role_name="monitor", role_config=Empty()) as switch:
            await switch.insert([route(1)])
            rig.flows("add", "priority=4,arp,cookie=7,idle_timeout=600,actions=1")
            self.assertIn("priority=9,ip,nw_dst=10.0.0.1", rig.flows("dump"))
            [entry] = await self.read(switch, fy.P4TableEntry("table0", priority=5))
            timed = fy.Action("output_timed", port=1, idle_timeout=600, hard_timeout=0)
            self.assertEqual((entry.action, entry.controller_metadata), (timed, 7))

            await switch.delete_all()
            self.assertEqual(rig.flows("dump"), "")

    async def test_its_own_p4info_is_taken_and_another_is_not(self):
        async with self.connect() as switch:
            await switch.insert([route(1)])
            p4info = str(switch.p4info.get_pipeline_config().p4info)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "p4info.txt")
            path.write_text(p4info.replace("table0", "ipv4_lpm"))
            # finsy logs the refusal, and cancels the connection.
            with (
                self.assertLogs("finsy", "ERROR") as log,
                self.assertRaises(asyncio.CancelledError),
            ):
                async with self.connect(p4info=path, p4blob=b"none", initial_election_id=20):
                    pass
            self.assertRegex("".join(log.output), 'INVALID_ARGUMENT.*no table "ipv4_lpm"')
            self.assertNotEqual(rig.flows("dump"), "")

            path.write_text(p4info)
            async with self.connect(p4info=path, p4blob=b"none", initial_election_id=30):
                self.assertEqual(rig.flows("dump"), "")


class Example(unittest.TestCase):
    def test_the_learning_switch_floods_and_then_installs_a_rule(self):
        wires = rig.start_agent(self)
        script = Path(__file__).parents[2] / "examples/learning_switch.py"
        rig.start(self, sys.executable, str(script), rig.ADDRESS, "1", "2")
        for source, destination in [(1, 2), (2, 1), (2, 1)]:
            wires[source].send(rig.frame(source, destination))
            self.assertEqual(wires[destination].recv(2000), rig.frame(source, destination))
        self.assertRegex(rig.flows("dump"), r"\A.*n_packets=1,.*02:00:00:00:00:01.*output:1\n\Z")
