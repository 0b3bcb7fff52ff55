//! No first packet is lost: of a ping, of a TCP connection, or of a burst of datagrams.

use std::io::{Read, Write};
use std::net::{IpAddr, TcpListener, TcpStream};
use std::process::{Command, Stdio};

use ringway_netdev::has_ipv6;
use ringway_testkit::traffic::{Load, PATIENCE, Pair};
use ringway_testkit::{require_bmv2, require_programs, shared_data, skip};
use ringway_topology::{Host, Topology};
use serde_json::json;

use crate::harness::{
    Counts, Fabric, LASTING, LONG_HOLD, arrives_once, counts, dropped, eventually, held,
    parse_topology, topology,
};

const SLOW: &[&str] = &[LONG_HOLD, "--idle-timeout=600", "--answer-delay=100"];

fn addresses(host: &Host) -> impl Iterator<Item = IpAddr> {
    std::iter::once(host.ip.into()).chain(has_ipv6().then_some(host.ip6.into()))
}

/// Pings once between all pairs, and returns how many pings that was.
fn ping_all(fabric: &Fabric) -> usize {
    let hosts = fabric.topology.hosts();
    let ping = |from: &Host, address: IpAddr| {
        let mut ping = Command::new("ping");
        ping.args(["-n", "-c1", "-W", &PATIENCE.as_secs().to_string(), &address.to_string()]);
        (format!("{} to {address}", from.name), ping.stdout(Stdio::null()).spawn().unwrap())
    };
    let start_from = |from: &Host| -> Vec<_> {
        let others = hosts.iter().filter(|&to| to != from).flat_map(addresses);
        let netns = fabric.lab.netns(&from.name).unwrap();
        netns.run(|| others.map(|address| ping(from, address)).collect()).unwrap()
    };
    let mut count = 0;
    for senders in hosts.chunks(4) {
        let pings: Vec<_> = senders.iter().flat_map(start_from).collect();
        count += pings.len();
        for (name, mut ping) in pings {
            assert!(ping.wait().unwrap().success(), "the ping from {name} got no answer");
        }
    }
    count
}

fn transfer(fabric: &Fabric, from: usize, to: usize, address: IpAddr) {
    let sent: Vec<u8> = (0..250_000u32).flat_map(u32::to_be_bytes).collect();
    let listener = fabric.host(to).run(|| TcpListener::bind((address, 0))).unwrap().unwrap();
    let connect = || TcpStream::connect_timeout(&listener.local_addr()?, PATIENCE);
    let mut sender = fabric.host(from).run(connect).unwrap().unwrap();
    let (mut receiver, mut received) = (listener.accept().unwrap().0, Vec::new());
    sender.set_write_timeout(Some(PATIENCE)).unwrap();
    receiver.set_read_timeout(Some(PATIENCE)).unwrap();
    std::thread::scope(|scope| {
        let sent = &sent;
        scope.spawn(move || sender.write_all(sent).unwrap());
        receiver.read_to_end(&mut received).unwrap();
    });
    assert!(received == sent, "{} of {} bytes arrived, or others", received.len(), sent.len());
}

/// Runs all three kinds of traffic. `check` is given how the counters moved in each, and how many
/// of its packets were the first of their flow.
fn carry_everything(topology: Topology, flags: &[&str], check: impl Fn(Counts, usize)) {
    if !require_programs(&["ping"], "RINGWAY_REQUIRE_TOOLS") {
        return;
    }
    if !has_ipv6() {
        skip("its IPv6 half needs a kernel with IPv6");
    }
    let Some(fabric) = Fabric::up(topology, flags) else { return };
    let mut pings = 0;
    let moved = fabric.moved(|| pings = ping_all(&fabric));
    check(moved, 2 * pings);

    let last = fabric.topology.hosts().len() - 1;
    for address in addresses(&fabric.topology.hosts()[last]) {
        check(fabric.moved(|| transfer(&fabric, 0, last, address)), 2);
        let pair = Pair::open(&fabric.host(0), &fabric.host(last), address);
        check(fabric.moved(|| arrives_once(&pair, &Load::bursts(0..200))), 200);
        assert_eq!(fabric.moved(|| arrives_once(&pair, &Load::single(0..200))), counts(&[]));
    }
}

/// Every flow's first packet waits in a loop or, if that is full, in a proxy, and none is dropped.
fn through_loops(topology: Topology, flags: &[&str]) {
    carry_everything(topology, flags, |moved, first_packets| {
        assert!(held(&moved) >= first_packets, "{moved:?} for {first_packets} flows");
        assert!(moved.contains_key("released") && dropped(&moved) == 0, "{moved:?}");
    });
}

fn through_proxies(topology: Topology, flags: &[&str]) {
    carry_everything(topology, flags, |moved, first_packets| {
        assert!(moved["proxied"] as usize >= first_packets && moved.len() == 1, "{moved:?}");
    });
}

fn through_the_controller(topology: Topology, flags: &[&str]) {
    carry_everything(topology, flags, |moved, _| assert_eq!(moved, counts(&[])));
}

fn shared(file: &str) -> Option<Topology> {
    shared_data(file).map(topology)
}

/// Abilene, or a ring where that is missing, with BMv2 in every `nth` place.
fn with_bmv2(nth: usize) -> Option<Topology> {
    require_bmv2().then_some(())?;
    let mut network = shared("zoo/Abilene.graphml").unwrap_or_else(|| topology("ring:6"));
    for switch in network.switches_mut().iter_mut().step_by(nth) {
        switch.target = Some("bmv2".into());
    }
    let plan = ringway_loops::plan(&network, &Default::default());
    let mixes = |ring: &ringway_loops::Loop| {
        let on_bmv2 = ring.path().filter(|&id| network.switch(id).target.is_some()).count();
        (1..ring.hops.len()).contains(&on_bmv2)
    };
    assert_eq!(plan.loops.iter().any(mixes), nth > 1);
    Some(network)
}

/// A test with a prompt controller and one with a slow controller, for each topology that is there.
macro_rules! prompt_and_slow {
    ($($name:ident: $run:ident($topology:expr);)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn with_prompt_answers() {
                $topology.into_iter().for_each(|topology| $run(topology, LASTING));
            }

            #[test]
            fn with_answers_100_ms_late() {
                $topology.into_iter().for_each(|topology| $run(topology, SLOW));
            }
        }
    )*};
}

prompt_and_slow! {
    pod: through_loops(shared("p4-tutorials/pod.json"));
    fat_tree: through_loops([topology("fattree:4")]);
    line: through_loops([topology("linear:4")]);
    bmv2: through_loops(with_bmv2(1));
    bmv2_and_xdp_in_turn: through_loops(with_bmv2(2));
    lone_switch: through_proxies([parse_topology(&json!({
        "hosts": {"h1": {}, "h2": {}},
        "switches": {"s1": {}},
        "links": [["h1", "s1-p1"], ["h2", "s1-p2"]],
    }))]);
}

/// Pinging between all pairs of a network with more switches than this takes a minute.
const LARGE: usize = 30;

fn zoo_file(name: &str) -> Option<Topology> {
    let network = shared(&format!("zoo/{name}"))?;
    if network.switches().len() > LARGE && std::env::var_os("RINGWAY_SKIP_LARGE").is_some() {
        skip("RINGWAY_SKIP_LARGE leaves out the labs of over 30 switches");
        return None;
    }
    Some(network)
}

/// The large networks of the Topology Zoo, each from its two files and at one speed from each.
macro_rules! zoo {
    ($($name:ident: $file:literal;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn from_graphml_with_prompt_answers() {
                zoo_file(concat!($file, ".graphml")).into_iter().for_each(|it| through_loops(it, LASTING));
            }

            #[test]
            fn from_gml_with_answers_100_ms_late() {
                zoo_file(concat!($file, ".gml")).into_iter().for_each(|it| through_loops(it, SLOW));
            }
        }
    )*};
}

zoo! {
    geant: "Geant2012";
    cernet: "Cernet";
    amres: "Amres";
}

#[test]
fn over_parallel_links_and_past_a_link_to_itself() {
    let network = json!({
        "hosts": {"h1": {}, "h2": {}},
        "switches": {"s1": {}, "s2": {}},
        "links": [
            ["h1", "s1-p1"], ["h2", "s2-p1"],
            ["s1-p2", "s2-p3"], ["s1-p3", "s2-p2"], ["s1-p4", "s1-p5"],
        ],
    });
    through_loops(parse_topology(&network), LASTING);
}

#[test]
fn when_misses_are_sent_to_the_controller() {
    through_the_controller(topology("ring:5"), &["--miss=controller"]);
}

#[test]
fn unless_misses_are_dropped() {
    let Some(fabric) = Fabric::up(topology("ring:3"), &["--miss=drop", "--idle-timeout=600"])
    else {
        return;
    };
    let pair = fabric.pair(0, 1);
    let (known, before) = (fabric.dump("s1 --reactive").len(), fabric.settled());
    let moved = fabric.moved(|| {
        pair.send(&Load::single(0..50));
        fabric.await_count("dropped_no_rule", before["dropped_no_rule"] as usize + 50);
    });
    assert_eq!(moved, counts(&[("dropped_no_rule", 50)]));
    eventually("the paths", || fabric.dump("s1 --reactive").len() == known + 50);
    assert_eq!(fabric.moved(|| arrives_once(&pair, &Load::single(0..50))), counts(&[]));
}
