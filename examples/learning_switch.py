"""Makes a Ringway agent a learning switch, with the finsy library.

    sudo ringway agent --port 1=eth1 --port 2=eth2 --listen 127.0.0.1:9559
    python3 examples/learning_switch.py 127.0.0.1:9559 1 2

It needs no P4Info file, since finsy reads that from the agent.
"""

import argparse

import finsy as fy


def path(source: bytes, destination: bytes, port: int) -> fy.P4TableEntry:
    """A rule that the switch removes by itself after a minute without a packet."""
    return fy.P4TableEntry(
        "table0",
        priority=10,
        match=fy.Match(eth_src=source.hex(":"), eth_dst=destination.hex(":")),
        action=fy.Action("output_timed", port=port, idle_timeout=60, hard_timeout=0),
    )


async def learn(switch: fy.Switch, ports: list[int]) -> None:
    if not switch.is_primary:
        return
    to_me = fy.P4TableEntry("miss", is_default_action=True, action=fy.Action("controller"))
    await switch.modify([to_me])
    print("ready", flush=True)

    port_of: dict[bytes, int] = {}
    async for packet in switch.read_packets():
        destination, source = packet.payload[:6], packet.payload[6:12]
        port_of[source] = packet["ingress_port"]
        outputs = ports
        if destination in port_of:
            outputs = [port_of[destination]]
            # More packets of this pair may be on their way here, so the rule may exist by now.
            await switch.insert([path(source, destination, outputs[0])], warn_only=True)
        await switch.write(
            fy.P4PacketOut(packet.payload, egress_port=port)
            for port in outputs
            if port != packet["ingress_port"]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Makes a Ringway agent a learning switch.")
    parser.add_argument("address", help="the agent's HOST:PORT")
    parser.add_argument("ports", type=int, nargs="+", help="the ports to flood to")
    args = parser.parse_args()
    options = fy.SwitchOptions(ready_handler=lambda switch: learn(switch, args.ports))
    fy.run(fy.Controller([fy.Switch("switch", args.address, options)]).run())


if __name__ == "__main__":
    main()
