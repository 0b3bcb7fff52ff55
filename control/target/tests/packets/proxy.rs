//! The data plane's side of the proxy. The test plays the agent, and the neighbours on ports 3 and 4.

use std::time::Duration;

use ringway_flow::fabric::Counter::*;
use ringway_flow::fabric::{Entrance, MissPolicy, Proxy};
use ringway_flow::{Port, Version};
use ringway_testkit::frames::tags::{self, Held};
use ringway_testkit::{frames, port, rules};

use crate::loops::{datagram, first_flags, on_a_loop, report_of};
use crate::switch::{Kind, Switch};

pub(crate) fn proxy(neighbour: Option<Port>) -> Option<Proxy> {
    Some(Proxy::new(Entrance::MAX_HOLD, neighbour))
}

fn reporting(kind: Kind, proxy: Option<Proxy>) -> Option<Switch> {
    let mut switch = Switch::in_fabric(kind)?;
    switch.change(|fabric| (fabric.miss, fabric.proxy) = (MissPolicy::Report, proxy));
    Some(switch)
}

/// Checks that `tagged` is `frame` from port 1 on its way to a proxy, and turns it round.
#[track_caller]
pub(crate) fn turned_round(kind: Kind, tagged: &[u8], frame: &[u8]) -> Vec<u8> {
    let (Held { entered, .. }, flags) = (Held::read(tagged).0, first_flags(kind));
    let tag =
        Held { kind: tags::TO_PROXY, ttl: 255, in_port: 1, entered, flags, ..Held::default() };
    assert_eq!(Held::read(tagged), (tag, frame.to_vec()));
    Held { kind: tags::FROM_PROXY, ..tag }.on(frame)
}

/// Sends the first packet of a flow, and returns it as the switch's own agent would put it back.
#[track_caller]
fn keep(kind: Kind, switch: &mut Switch, frame: &[u8]) -> Vec<u8> {
    switch.send(1, frame);
    assert_eq!(switch.packet_in(), report_of(frame));
    let (from, tagged) = switch.for_agent();
    assert_eq!(from, None);
    switch.counts_each(&[Reported, Proxied]);
    turned_round(kind, &tagged, frame)
}

fn put_back(switch: &Switch, frame: &[u8]) {
    assert!(switch.target.outlet().send_tagged(None, frame));
}

pub(crate) fn a_miss_waits_in_the_agent_until_its_rule_is_there(kind: Kind) {
    let Some(mut switch) = reporting(kind, proxy(None)) else { return };
    let frame = frames::udp("10.0.0.1:1", "10.0.0.2:2").vlan(5).payload(&[1; 1500]).build();
    let back = keep(kind, &mut switch, &frame);
    put_back(&switch, &back);
    assert_eq!(turned_round(kind, &switch.for_agent().1, &frame), back);

    switch.load(&rules("table=reactive,in_port=1,dl_vlan=5,udp,actions=output:2"));
    put_back(&switch, &back);
    assert_eq!(switch.receive(2), frame);
    switch.matches(0, frame.len());
    switch.settle_rules();
}

pub(crate) fn a_proxied_packet_keeps_its_port_and_version(kind: Kind) {
    let Some(mut switch) = reporting(kind, proxy(None)) else { return };
    let (frame, version) = (datagram(1), Version::new(200));
    switch.send(4, &tags::in_fabric(&frame, version));
    assert_eq!(switch.packet_in().in_port, port(4));
    let (tag, _) = Held::read(&switch.for_agent().1);
    switch.load(&rules("in_port=4,version=200,actions=set_version:1,output:4,output:3"));
    put_back(&switch, &Held { kind: tags::FROM_PROXY, ..tag }.on(&frame));
    assert_eq!(switch.receive(3), tags::in_fabric(&frame, version));
    switch.counts_each(&[Reported, Proxied]);
    switch.settle();
}

pub(crate) fn a_proxied_packet_ends_after_the_hold_time(kind: Kind) {
    let hold = Duration::from_millis(30);
    let Some(mut switch) = reporting(kind, Some(Proxy::new(hold, None))) else { return };
    let back = keep(kind, &mut switch, &datagram(1));
    std::thread::sleep(2 * hold);
    put_back(&switch, &back);
    switch.counts(DroppedHoldExpired, 1);
    switch.settle();
}

pub(crate) fn a_neighbour_keeps_misses_while_its_link_is_up(kind: Kind) {
    let Some(mut switch) = reporting(kind, proxy(Some(port(4)))) else { return };
    let frame = datagram(1);
    switch.send(1, &frame);
    assert_eq!(switch.packet_in(), report_of(&frame));
    let tagged = switch.receive(4);
    let back = turned_round(kind, &tagged, &frame);
    switch.send(4, &back);
    assert_eq!(switch.receive(4), tagged);
    switch.counts_each(&[Reported, Proxied]);

    switch.change(|fabric| fabric.down = vec![port(4)]);
    keep(kind, &mut switch, &datagram(2));
    switch.change(|fabric| (fabric.down, fabric.proxy) = (vec![], proxy(Some(port(2)))));
    keep(kind, &mut switch, &datagram(3));

    switch.load(&rules("in_port=1,actions=output:2"));
    switch.send(4, &back);
    assert_eq!(switch.receive(2), frame);
    switch.settle();
}

pub(crate) fn neighbours_frames_reach_the_agent_and_hosts_frames_do_not(kind: Kind) {
    let Some(mut switch) = Switch::in_fabric(kind) else { return };
    let tag = Held { ttl: 255, in_port: 300, turn: 0x1234, flags: tags::READY, ..Held::default() };
    let [there, back] =
        [tags::TO_PROXY, tags::FROM_PROXY].map(|kind| Held { kind, ..tag }.on(&datagram(1)));
    let message = tags::message(2, &[9; 50]);
    for frame in [&there, &message] {
        switch.send(3, frame);
        assert_eq!(switch.for_agent(), (Some(port(3)), frame.clone()));
    }
    for frame in [&back, &message] {
        assert!(switch.target.outlet().send_tagged(Some(port(3)), frame));
        assert_eq!(&switch.receive(3), frame);
    }
    assert!(!switch.target.outlet().send_tagged(Some(port(9)), &message));

    switch.load(&rules("in_port=1,mpls,actions=output:2"));
    for frame in [&there, &back, &message] {
        switch.check("a host's labels", port(1), frame);
    }
    switch.settle_rules();
}

pub(crate) fn what_the_meter_refuses_goes_to_the_proxy(kind: Kind) {
    let slow = |entrance: &mut Entrance| (entrance.rate, entrance.burst) = (1, 1);
    let Some(mut switch) = on_a_loop(kind, slow) else { return };
    switch.change(|fabric| fabric.proxy = proxy(None));
    (1..=50).for_each(|flow| switch.send(1, &datagram(flow)));
    (1..=50).for_each(|_| drop(switch.packet_in()));
    let count = |switch: &mut Switch, counter| switch.counters().get(&counter).copied();
    ringway_testkit::wait_for(crate::switch::PATIENCE, "all are held", || {
        [Looped, Proxied].iter().filter_map(|&it| count(&mut switch, it)).sum::<u64>() == 50
    });
    let looped = count(&mut switch, Looped).expect("the meter admits one");
    assert!(looped < 50);
    (0..looped).for_each(|_| drop(switch.receive(3)));
    let kept: Vec<_> = (looped..50).map(|_| switch.for_agent().1).collect();

    // A packet that has been in the proxy stays with it.
    put_back(&switch, &turned_round(kind, &kept[0], &Held::read(&kept[0]).1));
    assert_eq!(switch.for_agent().1, kept[0]);
    for (counter, packets) in [(Reported, 50), (Looped, looped), (Proxied, 50 - looped)] {
        switch.counts(counter, packets);
    }
    switch.settle();
}

pub(crate) fn an_entrance_whose_link_is_down_needs_the_proxy(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    switch.change(|fabric| fabric.down = vec![port(3)]);
    switch.send(1, &datagram(1));
    assert_eq!(switch.packet_in(), report_of(&datagram(1)));
    switch.counts_each(&[Reported, DroppedLoopBroken]);
    switch.settle();

    switch.change(|fabric| fabric.proxy = proxy(None));
    keep(kind, &mut switch, &datagram(2));

    switch.change(|fabric| fabric.down.clear());
    switch.send(1, &datagram(3));
    assert_eq!(
        (switch.packet_in(), Held::read(&switch.receive(3)).1),
        (report_of(&datagram(3)), datagram(3))
    );
    switch.counts_each(&[Reported, Looped]);
    switch.settle();
}
