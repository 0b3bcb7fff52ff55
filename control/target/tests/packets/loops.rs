//! Waiting loops. The test plays the rest of the loop: it leaves by port 3 and comes back by port 4.

use std::time::Duration;

use ringway_flow::fabric::{
    Counter, Entrance, LoopHop, LoopId, MissPolicy, PacketIn, PacketOut, Reason, Station,
};
use ringway_testkit::frames::tags::{self, Held, labelled};
use ringway_testkit::{frames, port, rules};

use crate::switch::{Kind, Switch};

/// A switch that is station 5 of loop 0x123.
pub(crate) fn on_a_loop(kind: Kind, adjust: impl FnOnce(&mut Entrance)) -> Option<Switch> {
    let mut switch = Switch::in_fabric(kind)?;
    let (loop_id, station, out_port) = (LoopId(0x123), Station(5), port(3));
    let hold = Entrance::MAX_HOLD;
    let mut entrance =
        Entrance { loop_id, station, out_port, ttl: 9, hold, rate: 10_000, burst: 1000 };
    adjust(&mut entrance);
    switch.change(|fabric| {
        fabric.hops = vec![LoopHop { loop_id, in_port: port(4), out_port, station }];
        fabric.miss = MissPolicy::Loop(entrance);
    });
    Some(switch)
}

/// The tag of a packet that entered the loop by port 1 of a station.
pub(crate) fn from_station(station: u16, ttl: u8) -> Held {
    Held { kind: tags::LOOP, loop_id: 0x123, station, ttl, in_port: 1, ..Held::default() }
}

/// The flags that an entrance gives the first packet of a flow.
pub(crate) fn first_flags(kind: Kind) -> u8 {
    match kind {
        Kind::Xdp => tags::IN_TURN | tags::ORDERED,
        Kind::Bmv2 => tags::IN_TURN,
    }
}

/// An IPv4 frame from port 1 on loop 0x123, as `docs/data-plane.md` lays it out.
fn looping(frame: &[u8], station: u32, ttl: u32) -> Vec<u8> {
    labelled(
        frame,
        &[0x1012_3000 | ttl, 0x2000_00ff | station << 12, 0x3000_10ff, 0x4000_00ff, 0x5080_01ff],
    )
}

pub(crate) fn datagram(source_port: u16) -> Vec<u8> {
    frames::udp(&format!("10.0.0.1:{source_port}"), "10.0.0.2:9").payload(&[1; 300]).build()
}

pub(crate) fn report_of(frame: &[u8]) -> PacketIn {
    let (length, payload) = (frame.len() as u16, frame[..frame.len().min(128)].to_vec());
    PacketIn { in_port: port(1), reason: Reason::Held, length, payload }
}

pub(crate) fn a_miss_circles_until_its_rule_is_there(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let frame = datagram(1);
    switch.send(1, &frame);
    assert_eq!(switch.packet_in(), report_of(&frame));
    let tagged = switch.receive(3);
    let mut expected = looping(&frame, 5, 9);
    expected[26..29].copy_from_slice(&tagged[26..29]);
    expected[33] -= first_flags(kind);
    assert_eq!((&tagged, tagged[26] >> 4), (&expected, 4));

    // It comes back nearly spent, and goes round again as new.
    let mut spent = tagged.clone();
    spent[17] = 1;
    switch.send(4, &spent);
    assert_eq!(switch.receive(3), tagged);

    switch.load(&rules("table=reactive,in_port=1,udp,actions=output:2"));
    switch.send(4, &spent);
    assert_eq!(switch.receive(2), frame);
    switch.counts_each(&[Counter::Looped, Counter::Reported, Counter::Released]);
    switch.counts(Counter::Laps, 2);
    switch.settle();
}

pub(crate) fn a_flow_is_reported_once(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    for flow in 1..=20 {
        for _ in 0..5 {
            switch.send(1, &datagram(flow));
            switch.receive(3);
        }
        assert_eq!(switch.packet_in(), report_of(&datagram(flow)));
    }
    switch.counts(Counter::Looped, 100);
    switch.counts(Counter::Reported, 20);
    switch.settle();
}

pub(crate) fn a_held_packet_ends_after_the_hold_time(kind: Kind) {
    let hold = Duration::from_millis(30);
    let Some(mut switch) = on_a_loop(kind, |entrance| entrance.hold = hold) else { return };
    switch.send(1, &datagram(1));
    let (tagged, _) = (switch.receive(3), switch.packet_in());
    std::thread::sleep(2 * hold);
    switch.send(4, &tagged);
    switch.counts_each(&[
        Counter::Looped,
        Counter::Reported,
        Counter::Laps,
        Counter::DroppedHoldExpired,
    ]);
    switch.settle();
}

pub(crate) fn other_stations_packets_are_passed_on(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    // A rule here does not concern it.
    switch.load(&rules("actions=output:2"));
    let frame = datagram(1);
    switch.send(4, &looping(&frame, 6, 2));
    assert_eq!(switch.receive(3), looping(&frame, 6, 1));

    switch.send(4, &looping(&frame, 6, 1));
    switch.send(3, &looping(&frame, 6, 9));
    switch.counts(Counter::DroppedLoopBroken, 2);
    switch.send(4, &labelled(&frame, &[0x0001_0140]));
    switch.send(4, &labelled(&frame, &[0x1012_3009, 0x5080_01ff]));
    switch.counts(Counter::DroppedBadTag, 2);
    switch.settle();
}

pub(crate) fn the_meter_admits_a_burst(kind: Kind) {
    let slow = |entrance: &mut Entrance| (entrance.rate, entrance.burst) = (1, 10);
    let Some(mut switch) = on_a_loop(kind, slow) else { return };
    let started = std::time::Instant::now();
    (0..50).for_each(|_| switch.send(1, &datagram(1)));
    assert_eq!(switch.packet_in(), report_of(&datagram(1)));
    let count =
        |switch: &mut Switch, counter| switch.counters().get(&counter).copied().unwrap_or(0);
    while count(&mut switch, Counter::Looped) + count(&mut switch, Counter::DroppedLoopMeter) < 50 {
        assert!(started.elapsed() < crate::switch::PATIENCE, "{:?}", switch.counters());
    }

    let admitted = count(&mut switch, Counter::Looped);
    assert!((10..=11 + started.elapsed().as_secs()).contains(&admitted), "{admitted} admitted");
    (0..admitted).for_each(|_| drop(switch.receive(3)));
    switch.counts(Counter::Reported, 1);
    switch.counts(Counter::Looped, admitted);
    switch.counts(Counter::DroppedLoopMeter, 50 - admitted);
    switch.settle();
}

pub(crate) fn a_hosts_mpls_is_never_a_tag(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let forged = looping(&datagram(1), 5, 9);
    let escaped = labelled(&forged, &[0x5884_71ff]);

    // With no rule it is held like any other frame, under a tag of its own.
    switch.send(1, &forged);
    assert_eq!(switch.packet_in(), report_of(&forged));
    let held = switch.receive(3);
    assert_eq!(Held::read(&held).1, forged);

    switch.load(&rules(
        "in_port=1,dl_type=0x8847,actions=output:3\n\
         in_port=2,dl_type=0x8847,actions=output:4,output:1\n\
         in_port=3,dl_type=0x8847,actions=output:2",
    ));
    switch.send(4, &held);
    assert_eq!(switch.receive(3), escaped);
    switch.send(2, &forged);
    assert_eq!([switch.receive(4), switch.receive(1)], [escaped.clone(), forged.clone()]);
    switch.send(3, &escaped);
    assert_eq!(switch.receive(2), forged);

    for (number, expected) in [(3, &escaped), (2, &forged)] {
        let packet = PacketOut { out_port: port(number), payload: forged.clone() };
        switch.target.outlet().send(&packet).unwrap();
        assert_eq!(&switch.receive(number), expected);
    }
    switch.counts_each(&[Counter::Looped, Counter::Reported, Counter::Laps, Counter::Released]);
    switch.settle();
}

pub(crate) fn requests_for_addresses_go_to_the_controller(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let requests = [
        frames::arp_request("10.0.0.1", "10.0.0.2"),
        frames::neighbour_solicitation("fd00::1", "fd00::2"),
    ];
    for frame in requests.map(|request| request.build()) {
        switch.send(1, &frame);
        assert_eq!(switch.packet_in(), PacketIn { reason: Reason::Miss, ..report_of(&frame) });
    }
    switch.counts(Counter::Punted, 2);
    switch.settle();
}
