//! Opening and closing an XDP switch, and what happens to its links meanwhile.

use std::process::Command;

use ringway_flow::fabric::{Counter, FabricPort};
use ringway_netdev::Rig;
use ringway_target::Fabric;
use ringway_testkit::{frames, port, rules};

use crate::switch::{Kind, PORTS, Switch, open};

/// All that `ip` and `tc` show of the switch's interfaces.
fn settings(rig: &Rig) -> String {
    let show = |mut command: Command| String::from_utf8(command.output().unwrap().stdout).unwrap();
    let (mut links, mut queues) = (rig.switch().command("ip"), rig.switch().command("tc"));
    links.args(["-details", "link"]);
    queues.arg("qdisc");
    show(links) + &show(queues)
}

fn refusal(rig: &Rig, last_port: &str) -> String {
    let opened =
        open(Kind::Xdp, rig, |config| drop(config.ports.insert(port(PORTS), last_port.into())));
    opened.err().expect("it is refused").to_string()
}

#[test]
fn a_switch_leaves_its_interfaces_as_it_found_them() {
    let Some(rig) = Rig::or_skip(PORTS) else { return };
    let before = settings(&rig);
    let (mut target, _) = open(Kind::Xdp, &rig, |_| {}).unwrap();
    let mut fabric = Fabric::default();
    fabric.ports.push(FabricPort { port: port(1), pace_kbps: 1000 });
    target.set_fabric(&fabric).unwrap();
    let during = settings(&rig);
    assert!(during.contains(" xdp ") && during.contains("htb"), "native XDP and a queue: {during}");

    assert!(refusal(&rig, "p4").contains("p1: another XDP program is attached"));
    assert_eq!(settings(&rig), during);
    drop(target);
    assert_eq!(settings(&rig), before);
}

#[test]
fn an_unfit_interface_is_named_and_nothing_changes() {
    let Some(rig) = Rig::or_skip(PORTS) else { return };
    rig.far_end(PORTS).set_mtu(9000).unwrap();
    let before = settings(&rig);
    for (interface, cause) in [("p9", "p9"), ("lo", "lo: its driver has no"), ("p4", "p4: its MTU")]
    {
        let message = refusal(&rig, interface);
        assert!(message.contains(cause), "{message}");
        assert_eq!(settings(&rig), before);
    }
}

#[test]
fn packets_for_a_dead_link_are_counted() {
    let Some(mut switch) = Switch::new(Kind::Xdp) else { return };
    let frame = frames::udp("10.0.0.1:1", "10.0.0.2:2").build();
    switch.rig.far_end(2).set_up(false).unwrap();
    switch.rig.port(3).set_up(false).unwrap();
    for (actions, copies) in [("output:2", 1), ("output:3", 1), ("output:2,output:3", 2)] {
        switch.load(&rules(&format!("actions={actions}")));
        (0..10).for_each(|_| switch.send(1, &frame));
        switch.counts(Counter::DroppedTransmit, 10 * copies);
        switch.await_counters();
    }
}

#[test]
fn a_raised_mtu_is_used() {
    let Some(mut switch) = Switch::new(Kind::Xdp) else { return };
    for number in [1, 2] {
        switch.rig.port(number).set_mtu(3000).unwrap();
        switch.rig.far_end(number).set_mtu(3000).unwrap();
    }
    switch.load(&rules("actions=output:2,controller"));
    switch.check(
        "a large frame",
        port(1),
        &frames::udp("10.0.0.1:1", "10.0.0.2:2").payload(&[3; 2900]).build(),
    );
    switch.settle_rules();
}
