"""An agent and its cables, for tests that run in the namespace of tests/agent/clients.rs.

There, ports p1 and p2 are cabled to w1 and w2, and $RINGWAY is the binary.
"""

import os
import socket
import struct
import subprocess
import unittest

ADDRESS = "127.0.0.1:9559"
CAPACITY = 20_000
PATIENCE = 60
"""The seconds after which something that has not happened is taken never to."""

_ETH_P_ALL = 3


def start(test: unittest.TestCase, *command: str) -> None:
    """Runs a command until the test ends, and returns once it has said that it is ready."""
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    test.addCleanup(process.communicate, timeout=PATIENCE)
    test.addCleanup(process.terminate)
    test.assertEqual(process.stdout.readline(), "ready\n")


def start_agent(test: unittest.TestCase) -> dict[int, socket.socket]:
    """Starts an empty XDP switch, and gives the far end of each port's cable."""
    options = f"--port 1=p1 --port 2=p2 --listen {ADDRESS} --capacity {CAPACITY}"
    start(test, os.environ["RINGWAY"], "agent", *options.split())
    wires = {}
    for port in (1, 2):
        wires[port] = wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        test.addCleanup(wire.close)
        wire.bind((f"w{port}", _ETH_P_ALL))
        wire.settimeout(PATIENCE)
    return wires


def flows(verb: str, text: str | None = None) -> str:
    """Runs `ringway flows`, with `text` as its file."""
    command = [os.environ["RINGWAY"], "flows", verb, ADDRESS, *(["/dev/stdin"] if text else [])]
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout


def frame(source: int, destination: int, port: int = 53) -> bytes:
    """A 60-byte UDP datagram between two hosts. Host N is 10.0.0.N and 02:00:00:00:00:0N."""
    macs = b"".join(bytes([2, 0, 0, 0, 0, host]) for host in (destination, source))
    addresses = bytes([10, 0, 0, source, 10, 0, 0, destination])
    ip = struct.pack("!HHIBBH", 0x4500, 46, 0, 64, socket.IPPROTO_UDP, 0) + addresses
    checksum = -sum(struct.unpack("!10H", ip)) % 0xFFFF
    ip = ip[:10] + struct.pack("!H", checksum) + ip[12:]
    return macs + b"\x08\x00" + ip + struct.pack("!4H", 1000, port, 26, 0) + bytes(18)
