"""p4runtime-shell drives an agent, knowing only the P4Info that it reads from it."""

import tempfile
import unittest
from pathlib import Path

import grpc
import p4runtime_sh.shell as sh
from google.rpc import code_pb2
from p4runtime_sh.p4runtime import P4RuntimeClient, P4RuntimeException, P4RuntimeWriteException

import rig


def route(action="output", **params):
    entry = sh.TableEntry("table0")(action=action)
    entry.priority = 10
    entry.match["eth_type"] = "0x800"
    entry.match["ipv4_dst"] = "10.0.0.0&&&255.255.255.0"
    for name, value in params.items():
        entry.action[name] = value
    return entry


def entries(query):
    return [entry.msg() for entry in query.read()]


class Shell(unittest.TestCase):
    def setUp(self):
        self.wires = rig.start_agent(self)
        sh.setup(grpc_addr=rig.ADDRESS, election_id=(0, 1))
        self.addCleanup(sh.teardown)

    def assert_refused(self, call, code):
        with self.assertRaises(P4RuntimeWriteException) as caught:
            call()
        self.assertEqual([error.canonical_code for _, error in caught.exception.errors], [code])

    def test_a_rule_from_insert_to_delete(self):
        entry = route(port="2")
        entry.insert()
        self.assert_refused(entry.insert, code_pb2.ALREADY_EXISTS)
        self.assertEqual(entries(sh.TableEntry("table0")), [entry.msg()])
        self.wires[1].send(rig.frame(1, 2))
        self.assertEqual(self.wires[2].recv(2000), rig.frame(1, 2))

        entry.action["port"] = "1"
        entry.modify()
        self.wires[2].send(rig.frame(2, 1))
        self.assertEqual(self.wires[1].recv(2000), rig.frame(2, 1))
        [counter] = entries(sh.DirectCounterEntry("table0_counter"))
        self.assertEqual((counter.data.packet_count, counter.data.byte_count), (2, 120))

        entry.delete()
        self.assert_refused(entry.delete, code_pb2.NOT_FOUND)
        self.assertEqual(entries(sh.TableEntry("table0")), [])

    def test_every_table_and_counter_can_be_read(self):
        for table in sh.P4Objects(sh.P4Type.table):
            self.assertEqual(entries(sh.TableEntry(table.name)), [])
            self.assertEqual(len(entries(sh.TableEntry(table.name)(is_default=True))), 1)
        for counter in sh.P4Objects(sh.P4Type.counter):
            [entry] = entries(sh.CounterEntry(counter.name))
            self.assertEqual(entry.data.packet_count, 0)

    def test_a_miss_comes_in_and_goes_out(self):
        sh.TableEntry("miss")(action="controller", is_default=True).modify()
        self.wires[1].send(rig.frame(1, 2))
        packet = sh.client.get_stream_packet("packet", rig.PATIENCE).packet
        self.assertEqual(packet.payload, rig.frame(1, 2))
        self.assertEqual([field.value for field in packet.metadata], [b"\1", b"\2", bytes([60])])
        sh.PacketOut(packet.payload, egress_port="2").send()
        self.assertEqual(self.wires[2].recv(2000), packet.payload)

    def test_an_idle_rule_is_reported(self):
        entry = route("drop")
        entry.idle_timeout_ns = 50_000_000
        entry.insert()
        message = sh.client.get_stream_packet("idle_timeout_notification", rig.PATIENCE)
        [idle] = message.idle_timeout_notification.table_entry
        self.assertEqual((idle.match, idle.priority), (entry.msg().match, 10))

    def test_a_higher_election_id_takes_over(self):
        rival = P4RuntimeClient(1, rig.ADDRESS, election_id=(1, 0))
        self.addCleanup(rival.tear_down)
        notice = sh.client.get_stream_packet("arbitration", rig.PATIENCE).arbitration
        self.assertEqual(notice.status.code, code_pb2.ALREADY_EXISTS)
        with self.assertRaises(grpc.RpcError) as caught:
            route("drop").insert()
        self.assertEqual(caught.exception.code(), grpc.StatusCode.PERMISSION_DENIED)

    def test_the_pipeline_is_set_from_a_text_file(self):
        route("drop").insert()
        with tempfile.TemporaryDirectory() as folder:
            p4info = Path(folder, "p4info.txt")
            p4info.write_text('tables { preamble { id: 33554433 name: "acl" } }')
            with self.assertRaisesRegex(P4RuntimeException, 'INVALID_ARGUMENT.*no table "acl"'):
                sh.client.set_fwd_pipe_config(p4info, "/dev/null")
            p4info.write_text(str(sh.client.get_p4info()))
            sh.client.set_fwd_pipe_config(p4info, "/dev/null")
        self.assertEqual(entries(sh.TableEntry("table0")), [])

    def test_what_is_not_supported_says_so(self):
        self.assert_refused(sh.MulticastGroupEntry(1).add(1).insert, code_pb2.UNIMPLEMENTED)
