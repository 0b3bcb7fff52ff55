//! A lab that goes down with its test, and the ways to look into it.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ringway_lab::{Options, Running};
use ringway_netdev::{Interface, PacketSocket, has_ipv6};
use ringway_testkit::process::feed;
pub(crate) use ringway_testkit::process::{refused, succeeded};
use ringway_testkit::require_root;
use ringway_testkit::traffic::{Load, PATIENCE, Pair};
use ringway_topology::Topology;
use serde_json::Value;

pub(crate) const RINGWAY: &str = env!("CARGO_BIN_EXE_ringway");

/// A hold time that no load on the machine outlasts.
pub(crate) const LONG_HOLD: &str = "--hold=30000";

/// Flags under which neither a waiting packet nor an idle flow expires during a test.
pub(crate) const LASTING: &[&str] = &[LONG_HOLD, "--idle-timeout=600"];

/// Long enough to read what is already there.
pub(crate) const MOMENT: Duration = Duration::from_millis(20);

/// Counters by name, without those that are zero.
pub(crate) type Counts = BTreeMap<String, u64>;

pub(crate) fn counts(pairs: &[(&str, usize)]) -> Counts {
    pairs.iter().map(|&(name, count)| (name.into(), count as u64)).collect()
}

pub(crate) fn topology(spec: impl AsRef<Path>) -> Topology {
    Topology::load(spec).unwrap()
}

pub(crate) fn parse_topology(json: &Value) -> Topology {
    Topology::parse(&ringway_input::Source::decode("test", json.to_string().as_bytes())).unwrap()
}

pub(crate) struct Fabric {
    pub(crate) lab: Running,
    pub(crate) topology: Topology,
}

impl Fabric {
    /// Starts a lab whose controller has these flags, or says that the test is skipped.
    pub(crate) fn up(topology: Topology, flags: &[&str]) -> Option<Self> {
        Self::up_with(topology, flags, |_| ())
    }

    pub(crate) fn up_with(
        topology: Topology,
        flags: &[&str],
        adjust: impl FnOnce(&mut Options),
    ) -> Option<Self> {
        static LABS: AtomicUsize = AtomicUsize::new(0);
        require_root().then_some(())?;
        let mut options = Options::new(RINGWAY);
        let number = LABS.fetch_add(1, Ordering::Relaxed);
        options.name = format!("test-{}-{number}", std::process::id()).parse().unwrap();
        options.controller_args = flags.iter().map(ToString::to_string).collect();
        adjust(&mut options);
        let lab = ringway_lab::up(&topology, &options).unwrap_or_else(|error| panic!("{error}"));
        // A host gives up on an address after three seconds, which a loaded machine can take.
        let families = if has_ipv6() { &["ipv4", "ipv6"][..] } else { &["ipv4"] };
        for netns in lab.hosts().iter().map(|host| lab.netns(&host.name).unwrap()) {
            for family in families {
                netns.set_sysctl(&format!("net/{family}/neigh/eth0/mcast_solicit"), "60").unwrap();
            }
        }
        Some(Self { lab, topology })
    }

    /// Runs `ringway` on this lab.
    pub(crate) fn ringway(&self, line: &str, input: &str) -> Output {
        ringway(&format!("{line} --name {}", self.lab.name()), input)
    }

    /// Runs `ringway flows`, which must succeed.
    pub(crate) fn flows(&self, line: &str, input: &str) -> String {
        succeeded(self.ringway(&format!("flows {line}"), input))
    }

    /// The `flows` of `flows dump --json`.
    pub(crate) fn dump(&self, line: &str) -> Vec<Value> {
        let mut dump = json(&self.flows(&format!("dump {line} --json"), ""));
        serde_json::from_value(dump["flows"].take()).unwrap()
    }

    pub(crate) fn status(&self) -> Value {
        json(&succeeded(self.ringway("status --json", "")))
    }

    /// The fabric's counters, once they stand still. They do not while a packet is in a loop.
    pub(crate) fn settled(&self) -> Counts {
        let mut all = Counts::new();
        eventually("the loops to empty", || {
            let now = serde_json::from_value(self.status()["packets"].take()).unwrap();
            std::mem::replace(&mut all, now) == all
        });
        all
    }

    /// Waits until the controller has set every switch up and says something, and returns all
    /// that it says.
    pub(crate) fn await_control(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let mut said = Value::Null;
        eventually(what, || {
            said = self.status()["controller"].take();
            said["settled"] == true && holds(&said)
        });
        said
    }

    /// How the counters move during `step`, apart from those that depend on timing.
    /// Where on its loop a packet is released depends on timing too, so both ways are `released`.
    pub(crate) fn moved(&self, step: impl FnOnce()) -> Counts {
        let mut moved = self.moved_apart(step);
        if let Some(early) = moved.remove("released_early") {
            *moved.entry("released".into()).or_default() += early;
        }
        moved
    }

    /// The same, with `released_early` on its own.
    pub(crate) fn moved_apart(&self, step: impl FnOnce()) -> Counts {
        let before = self.settled();
        step();
        let mut moved = self.settled();
        let timed = ["laps", "reported", "punted", "held_for_order", "dropped"];
        moved.retain(|name, count| {
            *count -= before[name];
            *count > 0 && !timed.contains(&name.as_str())
        });
        moved
    }

    /// Waits until a counter has reached `count` in the fabric as a whole.
    pub(crate) fn await_count(&self, counter: &str, count: usize) {
        eventually(counter, || self.status()["packets"][counter].as_u64() >= Some(count as u64));
    }

    /// IPv4 datagrams from one host to another, each named by its place in the topology.
    pub(crate) fn pair(&self, from: usize, to: usize) -> Pair {
        let address = self.topology.hosts()[to].ip;
        Pair::open(&self.host(from), &self.host(to), address.into())
    }

    pub(crate) fn host(&self, index: usize) -> ringway_netdev::Netns {
        self.lab.netns(&self.topology.hosts()[index].name).unwrap()
    }

    /// The interface by which a switch reaches its neighbour.
    pub(crate) fn port(&self, switch: &str, neighbour: &str) -> Interface {
        let [from, to] = [switch, neighbour].map(|name| self.topology.find_switch(name).unwrap());
        let link = self.topology.neighbours(from).iter().find(|link| link.peer.switch == to);
        self.lab.netns(switch).unwrap().interface(&format!("p{}", link.unwrap().port)).unwrap()
    }

    /// Sends and receives whole frames on a host's interface.
    pub(crate) fn wire(&self, host: usize) -> PacketSocket {
        PacketSocket::open(&self.host(host).interface("eth0").unwrap()).unwrap()
    }
}

impl Drop for Fabric {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let status = self.ringway("status", "").stdout;
            let log = std::fs::read(&self.lab.controller().log).unwrap_or_default();
            eprintln!("{}", String::from_utf8_lossy(&[status, log].concat()));
        }
    }
}

/// How many packets these counters say were dropped.
pub(crate) fn dropped(moved: &Counts) -> usize {
    moved
        .iter()
        .filter(|(name, _)| name.starts_with("dropped_"))
        .map(|(_, &count)| count as usize)
        .sum()
}

/// How many they say had to wait, in a loop or a proxy. One that did both counts twice.
pub(crate) fn held(moved: &Counts) -> usize {
    ["looped", "proxied"].iter().filter_map(|&name| moved.get(name)).sum::<u64>() as usize
}

/// Checks that each datagram of `load` arrives, at its size, and that none arrives twice.
pub(crate) fn arrives_once(pair: &Pair, load: &Load) {
    let arrivals = pair.exchange(load, PATIENCE).into_iter().chain(pair.arrivals(MOMENT));
    let mut arrived: Vec<_> =
        arrivals.map(|it| (it.flow, usize::from(it.place), it.size)).collect();
    arrived.sort_unstable();
    let of_flow =
        |flow| load.sizes.iter().enumerate().map(move |(place, &size)| (flow, place, size));
    assert_eq!(arrived.len(), load.count());
    assert!(arrived.into_iter().eq(load.flows.clone().flat_map(of_flow)), "some arrived twice");
}

/// Runs `ringway` with the words of `line`, and `input` on its standard input.
pub(crate) fn ringway(line: &str, input: &str) -> Output {
    feed(Command::new(RINGWAY).args(line.split_whitespace()), input)
}

pub(crate) fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

pub(crate) fn eventually(what: &str, condition: impl FnMut() -> bool) {
    ringway_testkit::wait_for(PATIENCE, what, condition);
}

pub(crate) fn signal(pid: u32, signal: Signal) {
    kill(Pid::from_raw(pid.cast_signed()), signal).unwrap();
}

/// Signals one of a lab's processes, and waits until it is gone.
pub(crate) fn end(pid: u32, by: Signal) {
    signal(pid, by);
    eventually("a process to end", || !Path::new(&format!("/proc/{pid}")).exists());
}
