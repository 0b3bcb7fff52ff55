//! Version tags. Ports 1 and 2 are edge ports, and 3 and 4 fabric ports.

use std::sync::Arc;

use ringway_flow::fabric::Counter::*;
use ringway_flow::fabric::{FabricPort, PacketOut};
use ringway_flow::{Field, Version};
use ringway_table::{Layer, RuleId};
use ringway_target::model::{self, Clock, Profile};
use ringway_target::{Config, Fabric};
use ringway_testkit::frames::tags::{self, Held, label, labelled};
use ringway_testkit::random::Random;
use ringway_testkit::{frames, port, rules};

use crate::loops::{datagram, on_a_loop};
use crate::switch::{Kind, PORTS, Switch, add};

pub(crate) fn a_stamp_travels_only_between_fabric_ports(kind: Kind) {
    let Some(mut switch) = Switch::in_fabric(kind) else { return };
    switch.load(&rules(
        "version=0,in_port=1,actions=set_version:7,output:2,output:3,controller\n\
         version=7,in_port=4,actions=set_version:8,output:3,output:1",
    ));
    let frame = datagram(1);
    let tagged = labelled(&frame, &[0x6000_70ff, 0x5080_01ff]);
    switch.send(1, &frame);
    assert_eq!([switch.receive(2), switch.packet_in().payload], [&frame[..]; 2]);
    assert_eq!(switch.receive(3), tagged);
    switch.send(4, &tagged);
    assert_eq!([switch.receive(1), switch.receive(3)], [&frame[..], &tagged]);

    // A host cannot choose its version: to the switch, this is MPLS with version 0.
    switch.send(1, &tagged);
    assert_eq!([switch.receive(2), switch.packet_in().payload], [&tagged[..]; 2]);
    assert_eq!(switch.receive(3), tags::in_fabric(&tagged, Version::new(7)));
    switch.counts(Punted, 2);
    switch.settle();
}

pub(crate) fn random_packets_meet_random_versions(kind: Kind) {
    let Some(mut switch) = Switch::in_fabric(kind) else { return };
    let versions = [0, 1, 255].map(Version::new);
    for seed in 0..5 {
        let mut random = Random::new(seed);
        let mut set = random.rules(60, PORTS);
        for rule in &mut set {
            if random.below(2) == 0 {
                let version = random.pick(&versions).map_or(0, Version::get);
                rule.key.matches.set(Field::Version, version.into()).unwrap();
            }
            rule.actions.fate = rule.actions.fate.with_stamp(random.pick(&versions));
        }
        switch.load(&set);
        for number in 0..300 {
            let (in_port, frame) = random.packet(&set, PORTS);
            let name = format!("packet {number} of seed {seed}");
            switch.check_version(&name, in_port, &frame, random.pick(&versions));
        }
        switch.settle_rules();
    }
}

pub(crate) fn odd_frames_keep_their_bytes_under_a_version(kind: Kind) {
    let Some(mut switch) = Switch::in_fabric(kind) else { return };
    switch.load(&rules(
        "in_port=1,actions=set_version:9,goto_table:1\n\
         table=1,version=9,actions=output:3\n\
         in_port=4,version=9,actions=pop_vlan,goto_table:2\n\
         table=2,version=9,actions=output:2,output:3",
    ));
    for (name, frame) in frames::odd() {
        for in_port in [1, 4] {
            switch.check_version(&name, port(in_port), &frame, Version::new(9));
        }
    }
    switch.settle_rules();
}

pub(crate) fn a_held_packet_keeps_its_version(kind: Kind) {
    let Some(mut switch) = on_a_loop(kind, |_| {}) else { return };
    let frame = datagram(1);
    switch.send(4, &tags::in_fabric(&frame, Version::new(7)));
    assert_eq!(switch.packet_in().payload, frame[..128]);
    let held = switch.receive(3);
    let (tag, behind) = Held::read(&held);
    assert_eq!((tag.version, tag.in_port, &behind), (7, 4, &frame));
    switch.send(4, &held);
    assert_eq!(switch.receive(3), held);
    switch.send(1, &datagram(2));
    let (from_edge, _) = (switch.receive(3), switch.packet_in());

    // Only the one that first came in by an edge port takes a stamp.
    switch.load(&rules(
        "version=7,actions=set_version:8,output:3\nversion=0,actions=set_version:9,output:3",
    ));
    switch.send(4, &held);
    assert_eq!(switch.receive(3), tags::in_fabric(&frame, Version::new(7)));
    switch.send(4, &from_edge);
    assert_eq!(switch.receive(3), tags::in_fabric(&datagram(2), Version::new(9)));
    for rule in 0..2 {
        switch.matches(rule, frame.len());
        switch.counts_each(&[Looped, Reported, Laps, Released]);
    }
    switch.counts(Laps, 1);
    switch.settle_rules();
}

pub(crate) fn a_tag_that_is_wrong_or_does_not_fit_is_counted(kind: Kind) {
    let Some(mut switch) = Switch::in_fabric(kind) else { return };
    switch.load(&rules("actions=set_version:1,output:2,output:3"));
    let ipv4 = label(5, 0x800, 0);
    let stacks: [&[u32]; 6] = [
        &[label(6, 0, 0), ipv4],
        &[label(6, 256, 0), ipv4],
        &[label(6, 1, 0), label(6, 1, 0), ipv4],
        &[label(7, 0, 0), ipv4],
        &[label(8, 0, 0), label(2, 0, 0), label(4, 0, 0), label(3, 1, 0), ipv4],
        &[label(10, 1, 0), ipv4],
    ];
    stacks.iter().for_each(|stack| switch.send(4, &labelled(&datagram(1), stack)));
    switch.send(4, &labelled(&datagram(1)[..14], &[label(6, 1, 0)]));
    switch.counts(DroppedBadTag, 7);

    // With its tag, the first is as long as the MTU allows.
    let sized = |bytes| frames::udp("10.0.0.1:1", "10.0.0.2:2").payload(&vec![7; bytes]).build();
    switch.check("the longest frame", port(1), &sized(1568));
    switch.send(1, &sized(1569));
    assert_eq!(switch.receive(2), sized(1569));
    switch.counts(DroppedTooBig, 1);
    switch.settle();
}

#[test]
fn a_model_too_stamps_only_the_packets_of_edge_ports() {
    let ports = (1..=PORTS).map(|number| (port(number), String::new())).collect();
    let (config, profile) = (Config::new(ports, 16, Arc::new(drop)), Profile::shipped("vendor-a"));
    let mut target = model::open(config, profile.unwrap(), Clock::simulated()).unwrap();
    let mut fabric = Fabric::default();
    fabric.ports = vec![FabricPort { port: port(4), pace_kbps: 1 }];
    target.set_fabric(&fabric).unwrap();
    let set = rules(
        "version=0,actions=set_version:7,goto_table:1\n\
         table=1,version=7,actions=output:2\n\
         table=1,version=0,actions=output:2",
    );
    let writes: Vec<_> = (0..).zip(&set).map(|(id, rule)| add(id, Layer::Main, rule)).collect();
    target.write(&writes).unwrap();
    for number in [1, 3, 4] {
        target.outlet().send(&PacketOut { out_port: port(number), payload: datagram(1) }).unwrap();
    }
    let usage = target.usage(&[0, 1, 2].map(RuleId)).unwrap();
    assert_eq!(usage.iter().map(|it| it.packets).collect::<Vec<_>>(), [3, 2, 1]);
}
