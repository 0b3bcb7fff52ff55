//! Packets that leave their loop's round: at a dead link, or by a release rule.

use ringway_flow::Version;
use ringway_flow::fabric::Counter::*;
use ringway_flow::fabric::{LoopId, Station, held_at};
use ringway_netdev::{Interface, Rig};
use ringway_testkit::frames::tags::{self, ECHO, Held, IN_TURN, ORDERED, READY, TURNED_BACK};
use ringway_testkit::{port, rules, wait_for};

use crate::loops::{datagram, from_station, on_a_loop};
use crate::proxy::{proxy, turned_round};
use crate::switch::{Kind, PATIENCE, Switch};

/// A tag of station 6 in which every part has something to keep.
fn passing(flags: u8) -> Held {
    Held { version: 3, entered: 0xabcd, turn: 0x1234, flags, ..from_station(6, 9) }
}

/// Checks that a packet goes on from port 4 to port 3 with nothing changed but its TTL.
#[track_caller]
fn passes(switch: &Switch, tag: Held, frame: &[u8]) {
    switch.send(4, &tag.on(frame));
    assert_eq!(Held::read(&switch.receive(3)), (Held { ttl: tag.ttl - 1, ..tag }, frame.to_vec()));
}

fn release_rule(rest: &str) -> String {
    format!("table=reactive,held_at={},{rest}\n", held_at(LoopId(0x123), Station(6)))
}

pub(crate) fn a_packet_turns_back_at_a_dead_link(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let frame = datagram(1);
    switch.change(|fabric| fabric.down = vec![port(3)]);
    for flags in [0, IN_TURN, ORDERED | READY, ECHO] {
        switch.send(4, &passing(flags).on(&frame));
        let turned = Held { ttl: 255, ..passing(flags | TURNED_BACK) };
        assert_eq!(Held::read(&switch.receive(4)), (turned, frame.clone()));
    }
    switch.counts(TurnedBack, 3);

    // From a switch further on, one follows the hop backwards, until that link is dead too.
    switch.change(|fabric| fabric.down.clear());
    switch.send(3, &passing(TURNED_BACK).on(&frame));
    assert_eq!(Held::read(&switch.receive(4)).0, Held { ttl: 8, ..passing(TURNED_BACK) });
    passes(&switch, passing(ORDERED | READY), &frame);
    switch.change(|fabric| fabric.down = vec![port(4)]);
    for flags in [TURNED_BACK | ECHO, TURNED_BACK] {
        switch.send(3, &passing(flags).on(&frame));
    }
    switch.counts(DroppedLoopBroken, 1);
    switch.settle();
}

pub(crate) fn one_that_was_turned_back_goes_to_the_proxy_if_there_is_one(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let frame = datagram(1);
    switch.send(1, &frame);
    let (held, _) = (switch.receive(3), switch.packet_in());
    let (tag, _) = Held::read(&held);
    let turned = Held { ttl: 250, flags: tag.flags | TURNED_BACK, ..tag }.on(&frame);
    switch.send(3, &turned);
    assert_eq!(switch.receive(3), held);

    switch.change(|fabric| fabric.proxy = proxy(None));
    switch.send(3, &turned);
    let back = turned_round(kind, &switch.for_agent().1, &frame);
    assert_eq!(Held::read(&back).0.entered, tag.entered);

    switch.load(&rules("in_port=1,actions=output:2"));
    switch.send(3, &turned);
    assert_eq!(switch.receive(2), frame);
    switch.counts_each(&[Looped, Reported, Proxied, Released]);
    switch.counts(Laps, 3);
    switch.settle();
}

pub(crate) fn a_release_rule_takes_only_its_own_packets_in_turn(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let frame = datagram(1);
    let path = "table=reactive,priority=60000,dl_dst=02:00:00:00:00:02,udp,nw_src=10.0.0.1,\
                nw_dst=10.0.0.2,tp_src=1,tp_dst=9,actions=output:3\n\
                table=reactive,priority=50000,udp,actions=output:3";
    switch.load(&rules(&(release_rule("in_port=1,udp,tp_src=1,actions=output:2") + path)));
    switch.send(4, &passing(IN_TURN).on(&frame));
    assert_eq!(switch.receive(2), frame);
    switch.matches(0, frame.len());
    switch.counts(ReleasedEarly, 1);

    passes(&switch, passing(0), &frame);
    passes(&switch, passing(IN_TURN | ECHO), &frame);
    passes(&switch, passing(IN_TURN), &datagram(2));
    passes(&switch, Held { in_port: 2, ..passing(IN_TURN) }, &frame);
    passes(&switch, Held { station: 7, ..passing(IN_TURN) }, &frame);
    switch.check("a packet that is not held", port(1), &frame);
    switch.settle_rules();

    switch.load(&[]);
    passes(&switch, passing(IN_TURN), &frame);
}

/// Port 1 is where it came in at another switch, and port 4 is only where its loop came from.
pub(crate) fn a_packet_that_is_released_early_may_leave_by_any_port(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let (frame, version) = (datagram(1), Version::new(3));
    for ports in [&[1][..], &[4], &[1, 4]] {
        let outputs: Vec<_> = ports.iter().map(u16::to_string).collect();
        let actions = format!("version=3,actions=set_version:4,{}", outputs.join(","));
        switch.load(&rules(&release_rule(&actions)));
        switch.send(4, &passing(IN_TURN).on(&frame));
        for &number in ports {
            let expected = tags::in_fabric(&frame, version.filter(|_| number == 4));
            assert_eq!(switch.receive(number), expected);
        }
    }
    switch.counts(ReleasedEarly, 3);
    switch.settle();
}

pub(crate) fn an_ordered_packet_is_released_early_only_with_an_echo(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let (frame, tag) = (datagram(1), passing(IN_TURN | ORDERED));
    switch.load(&rules(&release_rule("actions=output:2")));
    if kind == Kind::Bmv2 {
        passes(&switch, tag, &frame);
    } else {
        switch.send(4, &tag.on(&frame));
        assert_eq!(switch.receive(2), frame);
        let (echo, _) = Held::read(&switch.for_agent().1);
        assert_eq!((echo.flags & ECHO, echo.station, echo.turn), (ECHO, 6, tag.turn));
        switch.counts(ReleasedEarly, 1);
    }
    switch.settle();
}

pub(crate) fn packets_that_a_cut_link_takes_with_it_are_counted(kind: Kind) {
    cut_at(kind, Rig::port);
    cut_at(kind, Rig::far_end);
}

fn cut_at(kind: Kind, end: fn(&Rig, u16) -> &Interface) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    // At this pace, the second packet leaves after 12 s.
    switch.change(|fabric| fabric.ports[0].pace_kbps = 1);
    (0..20).for_each(|_| switch.send(4, &passing(0).on(&datagram(1))));
    // Unpaced, it overtakes all that are in the queue, and shows that they are.
    let marker = datagram(2);
    switch.load(&rules("actions=output:3"));
    switch.send(4, &marker);
    let left = std::iter::repeat_with(|| switch.receive(3)).take_while(|it| *it != marker).count();

    end(&switch.rig, 3).set_up(false).unwrap();
    switch.change(|fabric| fabric.down = vec![port(3)]);
    wait_for(PATIENCE, "the cut is counted", || switch.counters().contains_key(&DroppedLinkCut));
    switch.counts(DroppedLinkCut, 20 - left as u64);
    switch.send(4, &passing(0).on(&datagram(1)));
    assert_eq!(Held::read(&switch.receive(4)).0.flags, TURNED_BACK);
    switch.counts(TurnedBack, 1);
    switch.await_counters();
}

pub(crate) fn a_deleted_link_holds_up_no_change_of_the_fabric(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let deleted = switch.rig.switch().command("ip").args(["link", "delete", "p3"]).status();
    assert!(deleted.unwrap().success());
    switch.change(|fabric| {
        fabric.down = vec![port(3)];
        fabric.ports.iter_mut().for_each(|port| port.pace_kbps /= 2);
    });
    switch.send(4, &passing(0).on(&datagram(1)));
    assert_eq!(Held::read(&switch.receive(4)).0.flags, TURNED_BACK);
    switch.counts(TurnedBack, 1);
    switch.await_counters();
}
