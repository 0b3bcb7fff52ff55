//! A fabric while its controller, an agent or a BMv2 is away, and when there is too much to hold.

use std::net::TcpListener;
use std::os::fd::OwnedFd;

use nix::sys::signal::Signal;
use ringway_testkit::require_bmv2;
use ringway_testkit::traffic::{Load, PATIENCE, Pair};

use crate::daemon::Daemon;
use crate::harness::{
    Fabric, LASTING, LONG_HOLD, MOMENT, RINGWAY, arrives_once, counts, end, eventually, succeeded,
    topology,
};

const POLICY: &str = "priority=9,tcp,tp_dst=23 actions=drop";

/// Waits until a new flow gets through, trying one after another from `first` on.
fn await_service(pair: &Pair, mut first: u16) {
    eventually("a new flow to get through", || {
        first += 1;
        !pair.exchange(&Load::single(first..first + 1), 10 * MOMENT).is_empty()
    });
}

/// Takes in what `await_service` left on its way.
fn drain(fabric: &Fabric, pair: &Pair) {
    fabric.settled();
    fabric.await_control("its loops again", |it| {
        it["links"].as_array().unwrap().iter().all(|link| link["state"] == "up")
    });
    pair.arrivals(10 * MOMENT).for_each(drop);
}

#[test]
fn without_a_controller_held_packets_expire_and_installed_flows_go_on() {
    let Some(fabric) = Fabric::up(topology("ring:4"), LASTING) else { return };
    let pair = fabric.pair(0, 2);
    arrives_once(&pair, &Load::single(0..10));
    end(fabric.lab.controller().pid, Signal::SIGKILL);
    assert_eq!(fabric.status()["controller"]["running"], false);
    // This one stays just long enough to set the default hold time.
    Daemon::controller(&fabric, &[]).terminate();

    let moved = fabric.moved(|| {
        pair.send(&Load::bursts(10..40));
        fabric.await_count("dropped_hold_expired", 240);
    });
    let (looped, proxied) = (moved["looped"], moved["proxied"]);
    assert_eq!((looped + proxied, moved["dropped_hold_expired"]), (240, 240));
    arrives_once(&pair, &Load::bursts(0..10));
}

#[test]
fn a_new_controller_releases_what_waited_for_it_and_disturbs_nothing() {
    let Some(fabric) = Fabric::up(topology("ring:4"), LASTING) else { return };
    let pair = fabric.pair(0, 2);
    fabric.flows("add s1 -", POLICY);
    let rules = || [fabric.dump("s1"), fabric.dump("s1 --reactive")].concat();
    let before = rules();
    end(fabric.lab.controller().pid, Signal::SIGTERM);

    let moved = fabric.moved(|| {
        pair.send(&Load::single(0..10));
        let _controller = Daemon::controller(&fabric, LASTING);
        assert_eq!(pair.arrivals(PATIENCE).take(10).count(), 10);
    });
    assert_eq!((moved["looped"], moved["released"]), (10, 10));
    let after = rules();
    assert!(before.iter().all(|rule| after.contains(rule)), "{before:?} became {after:?}");
}

#[test]
fn a_deposed_controller_stands_by_and_takes_over_again() {
    let Some(fabric) = Fabric::up(topology("ring:3"), &[LONG_HOLD]) else { return };
    let pair = fabric.pair(0, 1);
    let rival = Daemon::controller(&fabric, &["--miss=controller"]);
    assert_eq!(fabric.moved(|| arrives_once(&pair, &Load::bursts(0..20))), counts(&[]));

    rival.terminate();
    let log = || std::fs::read_to_string(&fabric.lab.controller().log).unwrap();
    eventually("the first controller", || log().matches("is set up").count() == 3);
    let moved = fabric.moved(|| arrives_once(&pair, &Load::single(20..40)));
    assert_eq!(moved, counts(&[("looped", 20), ("released", 20)]));
}

#[test]
fn an_agent_that_restarts_is_set_up_again() {
    let Some(fabric) = Fabric::up(topology("ring:3"), &[LONG_HOLD]) else { return };
    let (pair, switch) = (fabric.pair(0, 1), fabric.lab.switch("s1").unwrap());
    end(switch.agent.pid, Signal::SIGTERM);
    let status = fabric.status();
    assert!(
        status["switches"][0]["packets"].is_null() && status["switches"][0]["error"].is_string()
    );
    assert!(succeeded(fabric.ringway("status", "")).contains("unreachable"));

    // The socket is made outside the switch's namespace, and the shell makes it descriptor 3.
    let listener = OwnedFd::from(TcpListener::bind(switch.address).unwrap());
    let script = r#"exec "$0" agent --port 1=p1 --port 2=p2 --port 3=p3 --listen-fd 3 3<&0"#;
    let mut agent = fabric.lab.command("s1", "sh").unwrap();
    let _agent = Daemon::start(agent.args(["-c", script, RINGWAY]).stdin(listener));
    await_service(&pair, 100);
    drain(&fabric, &pair);
    let moved = fabric.moved(|| arrives_once(&pair, &Load::single(0..20)));
    assert_eq!(moved, counts(&[("looped", 20), ("released", 20)]));
}

/// The processes that `parent` started.
fn children(parent: u32) -> Vec<u32> {
    let is_child = |pid: &u32| {
        let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        status.contains(&format!("\nPPid:\t{parent}\n"))
    };
    let entries = std::fs::read_dir("/proc").unwrap().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).filter(is_child).collect()
}

#[test]
fn a_killed_bmv2_comes_back_with_its_rules_and_loops() {
    if !require_bmv2() {
        return;
    }
    let on_bmv2 = |options: &mut ringway_lab::Options| options.target = "bmv2".into();
    let Some(fabric) = Fabric::up_with(topology("ring:3"), LASTING, on_bmv2) else { return };
    let pair = fabric.pair(0, 1);
    fabric.flows("add s1 -", "udp,tp_src=2007 actions=drop");
    arrives_once(&pair, &Load::single(0..5));

    let [bmv2] = children(fabric.lab.switch("s1").unwrap().agent.pid)[..] else {
        panic!("the agent does not have one child");
    };
    end(bmv2, Signal::SIGKILL);
    await_service(&pair, 100);
    drain(&fabric, &pair);
    let moved = fabric.moved(|| {
        pair.send(&Load::single(7..8));
        arrives_once(&pair, &Load::single(0..7));
    });
    assert_eq!(moved, counts(&[("dropped_by_rule", 1), ("looped", 2), ("released", 2)]));
}

#[test]
fn without_a_proxy_what_the_meter_refuses_is_counted_and_the_rest_arrives() {
    let flags = [LONG_HOLD, "--loop-rate=6", "--proxy=none"];
    let Some(fabric) = Fabric::up(topology("linear:2"), &flags) else { return };
    let pair = fabric.pair(0, 1);
    let moved = fabric.moved(|| pair.send(&Load::single(0..8000)));
    let (held, refused) = (moved["looped"] as usize, moved["dropped_loop_meter"] as usize);
    let expected = [("looped", held), ("released", held), ("dropped_loop_meter", refused)];
    assert_eq!(moved, counts(&expected));
    assert_eq!(pair.arrivals(PATIENCE).take(8000 - refused).count(), 8000 - refused);
    assert_eq!(pair.arrivals(MOMENT).count(), 0);
}

#[test]
fn a_full_switch_is_logged_and_serves_again_when_there_is_room() {
    let mut line = topology("linear:2");
    line.switches_mut()[1].capacity = Some(10);
    let Some(fabric) = Fabric::up(line, LASTING) else { return };
    let pair = fabric.pair(0, 1);
    let filler: String = (1..=10).map(|port| format!("tcp,tp_dst={port} actions=drop\n")).collect();
    fabric.flows("add s2 -", &filler);

    pair.send(&Load::single(0..1));
    let log = || std::fs::read_to_string(&fabric.lab.controller().log).unwrap();
    eventually("the warning", || log().contains("s2 refuses new flows: the table is full"));
    assert_eq!(fabric.dump("s1 --reactive").len(), 1, "a path was begun that leads nowhere");
    fabric.flows("del s2 -", &filler);
    assert_eq!(pair.arrivals(PATIENCE).take(1).count(), 1);
}
