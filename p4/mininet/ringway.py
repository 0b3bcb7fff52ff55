"""Ringway's switches and controller for Mininet.

    ringway generate mininet > ringway.py
    sudo mn --custom ringway.py --switch ringway-xdp --controller ringway --topo ring,5

Each switch is a `ringway agent`. The controller needs the whole topology, so it starts once the
last switch has. All of them end when Mininet does, however that happens.
"""

import inspect
import json
import os
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mininet.link import Intf
from mininet.log import info
from mininet.node import Controller, Node, Switch
from mininet.topo import Topo

FABRIC_MTU = 1600
START_SECONDS = 300
STOP_SECONDS = 10
QUOTED_LINES = 10


class RingwayError(Exception):
    """Why the network cannot start."""


def find_ringway() -> str:
    """The program: $RINGWAY, or on the PATH, or where cargo leaves it, which sudo's PATH lacks."""
    # `mn --custom` runs this file without setting __file__.
    checkout = Path(inspect.getfile(find_ringway)).resolve().parent.parent.parent
    home = os.path.expanduser("~" + os.environ.get("SUDO_USER", ""))
    usual = [
        "ringway",
        f"{checkout}/target/release/ringway",
        f"{checkout}/target/debug/ringway",
        f"{home}/.cargo/bin/ringway",
    ]
    candidates = [os.environ["RINGWAY"]] if os.environ.get("RINGWAY") else usual
    for candidate in candidates:
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    raise RingwayError(
        f"cannot find {candidates[0]}; install it, or build it with `cargo build --release`, "
        "or give its path as in `sudo RINGWAY=PATH mn ...`"
    )


class Daemon:
    """A `ringway` process in a node, which prints `ready` once it works."""

    def __init__(self, node: Node, args: Sequence[str], pass_fds: Sequence[int] = ()) -> None:
        self.role = f"the {args[0]} of {node.name}"
        self.directory = tempfile.TemporaryDirectory(prefix=f"ringway-{node.name}-")
        self.log = Path(self.directory.name, "log")
        with self.log.open("wb") as output:
            self.process = node.popen(
                ["setpriv", "--pdeathsig", "TERM", find_ringway(), *args],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=pass_fds,
            )

    def wait_until_ready(self) -> None:
        """Raises an error that quotes the process, if it ends or hangs instead."""
        deadline = time.monotonic() + START_SECONDS
        while True:
            running = self.is_running()
            lines = self.log.read_text(errors="replace").splitlines()
            if running and "ready" in lines:
                return
            if not running or time.monotonic() > deadline:
                raise RingwayError("\n  ".join([f"{self.role} failed:", *lines[-QUOTED_LINES:]]))
            time.sleep(0.01)

    def is_running(self) -> bool:
        return self.process.poll() is None

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.directory.cleanup()


def run_in(node: Node, *command: str) -> None:
    _, errors, status = node.pexec(list(command))
    if status != 0:
        raise RingwayError(f"{shlex.join(command)} failed on {node.name}: {errors.strip()}")


def far_end(intf: Intf) -> Intf:
    link = intf.link
    return link.intf2 if link.intf1 is intf else link.intf1


def prepare_link(port: Intf) -> None:
    """Does for a port's link what the agent cannot, or must not, decide by itself."""
    peer = far_end(port) if port.link else None
    if port.link and Path("/proc/sys/net/ipv6").exists():
        # Or the kernel would send its own neighbour discovery out of a switch port.
        run_in(port.node, "sysctl", "-qw", f"net/ipv6/conf/{port.name}/disable_ipv6=1")
    if peer is None:
        return
    if isinstance(peer.node, RingwaySwitch):
        for end in (port, peer):
            run_in(end.node, "ip", "link", "set", "dev", end.name, "mtu", str(FABRIC_MTU))
    else:
        # A veth leaves checksums unfinished, and ignores XDP redirects unless GRO is on.
        offloads = ["tx", "off", "tso", "off", "gso", "off", "txvlan", "off", "gro", "on"]
        run_in(peer.node, "ethtool", "-K", peer.name, *offloads)


class RingwaySwitch(Switch):
    """A switch run by `ringway agent`. Once it has started, `address` is its P4Runtime server."""

    target = "xdp"

    def __init__(self, name: str, capacity: int = 16384, **params: Any) -> None:
        """capacity: the rules that it holds. opts: further arguments for the agent."""
        self.capacity = capacity
        self.address = ""
        self.agent: Daemon | None = None
        self.controllers: list[RingwayController] = []
        # Mininet derives an OpenFlow id from the digits in a name, and refuses one without any.
        super().__init__(name, **{"dpid": "1", **params})

    def data_ports(self) -> dict[int, Intf]:
        return {number: intf for number, intf in self.intfs.items() if intf.name != "lo"}

    def start(self, controllers: Sequence[Controller]) -> None:
        args = ["agent", "--target", self.target, "--capacity", str(self.capacity)]
        for number, port in self.data_ports().items():
            prepare_link(port)
            args += ["--port", f"{number}={port.name}"]
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.address = f"127.0.0.1:{listener.getsockname()[1]}"
            args += ["--listen-fd", str(listener.fileno()), *shlex.split(self.opts)]
            self.agent = Daemon(self, args, pass_fds=[listener.fileno()])
        self.controllers = [each for each in controllers if isinstance(each, RingwayController)]
        for controller in self.controllers:
            controller.switches[self.name] = self

    @classmethod
    def batchStartup(cls, switches: Sequence["RingwaySwitch"]) -> Sequence["RingwaySwitch"]:
        """Mininet calls this for each class of switch, after it has started those of all."""
        for switch in switches:
            switch.wait_until_ready()
        for switch in switches:
            for controller in switch.controllers:
                controller.launch()
        return switches

    def wait_until_ready(self) -> None:
        if self.agent:
            self.agent.wait_until_ready()

    def connected(self) -> bool:
        return self.agent is not None and self.agent.is_running()

    def stop(self, deleteIntfs: bool = True) -> None:
        if self.agent:
            self.agent.stop()
            self.agent = None
        super().stop(deleteIntfs)


class RingwayXdpSwitch(RingwaySwitch):
    """A Ringway switch that forwards in XDP."""


class RingwayBmv2Switch(RingwaySwitch):
    """A Ringway switch that forwards in BMv2."""

    target = "bmv2"


def describe(switches: dict[str, RingwaySwitch]) -> dict[str, Any]:
    """The network in Ringway's topology format. Each addressed interface on a port is a host."""
    hosts: dict[str, dict[str, str]] = {}
    links = []
    for switch in switches.values():
        for number, port in switch.data_ports().items():
            if not port.link:
                continue
            here, peer = f"{switch.name}-p{number}", far_end(port)
            if peer.node.name in switches:
                if port is port.link.intf1:
                    links.append([here, f"{peer.node.name}-p{peer.node.ports[peer]}"])
            elif peer.updateAddr()[0]:
                name = peer.node.name if peer is peer.node.defaultIntf() else peer.name
                hosts[name] = {"ip": f"{peer.IP()}/{peer.prefixLen or 8}", "mac": peer.MAC()}
                links.append([name, here])
    agents = {name: {"target": s.target, "address": s.address} for name, s in switches.items()}
    return {"version": 1, "hosts": hosts, "switches": agents, "links": links}


class RingwayController(Controller):
    """`ringway controller`. Once it has started, `topology` is the file that it was given."""

    def __init__(self, name: str, opts: str = "", **params: Any) -> None:
        """opts: further arguments for the controller."""
        self.opts = opts
        self.switches: dict[str, RingwaySwitch] = {}
        self.daemon: Daemon | None = None
        self.directory = tempfile.TemporaryDirectory(prefix="ringway-mininet-")
        self.topology = Path(self.directory.name, "topology.json")
        super().__init__(name, **params)

    def checkListening(self) -> None:
        """The controller dials its switches, so the OpenFlow port need not be free."""

    def start(self) -> None:
        """Mininet starts controllers before switches, which is too early: see `launch`."""

    def launch(self) -> None:
        """Starts the controller unless it runs, and returns once the fabric forwards."""
        if self.daemon:
            return
        for switch in self.switches.values():
            switch.wait_until_ready()
        self.topology.write_text(json.dumps(describe(self.switches), indent=2))
        self.daemon = Daemon(self, ["controller", str(self.topology), *shlex.split(self.opts)])
        self.daemon.wait_until_ready()
        info(f"\n*** Ringway's topology is {self.topology}")

    def stop(self, deleteIntfs: bool = False) -> None:
        if self.daemon:
            self.daemon.stop()
            self.daemon = None
        self.directory.cleanup()
        Node.stop(self, deleteIntfs)


class RingTopo(Topo):
    """`ring,N,H`: a cycle of N switches, with H hosts on each."""

    def build(self, n: int = 4, hosts: int = 1) -> None:
        if n < 3:
            raise RingwayError(f"a ring needs at least 3 switches, not {n}")
        ring = [self.addSwitch(f"s{index + 1}") for index in range(n)]
        for index in range(n * hosts):
            self.addLink(self.addHost(f"h{index + 1}"), ring[index // hosts])
        for index in range(n):
            self.addLink(ring[index], ring[(index + 1) % n])


switches = {"ringway-xdp": RingwayXdpSwitch, "ringway-bmv2": RingwayBmv2Switch}
controllers = {"ringway": RingwayController}
topos = {"ring": RingTopo}
