//! Matching, editing and forwarding, against the oracle.

use std::collections::BTreeSet;

use ringway_flow::fabric::Counter;
use ringway_flow::{Fate, Field, Header, Match, Priority, Rule, RuleKey, Version};
use ringway_table::{Layer, Overlap};
use ringway_testkit::frames::tags;
use ringway_testkit::random::Random;
use ringway_testkit::{frames, port, rules};

use crate::switch::{Kind, PORTS, Switch, add};

/// Each frame's own rule matches all its fields exactly, so a field that is misread is a miss.
pub(crate) fn odd_frames_are_matched_on_every_field(kind: Kind) {
    let Some(mut switch) = Switch::new(kind) else { return };
    let exactly = |(_, frame): &(String, Vec<u8>)| {
        let (header, mut matches) =
            (Header::parse(frame, frame.len(), port(1)).header, Match::default());
        for &field in
            Field::ALL.iter().filter(|&&field| header.has(field) && field != Field::HeldAt)
        {
            matches.set(field, header.get(field)).unwrap();
        }
        matches
    };
    let distinct: BTreeSet<Match> = frames::odd().iter().map(exactly).collect();
    let rule = |(priority, matches)| {
        let key = RuleKey { priority: Priority(priority), matches, ..RuleKey::default() };
        Rule::new(key, Fate::output(port(2)))
    };
    switch.load(&(1..).zip(distinct).map(rule).collect::<Vec<_>>());
    for (name, frame) in frames::odd() {
        switch.check(&name, port(1), &frame);
    }
    switch.settle_rules();
}

pub(crate) fn odd_frames_are_edited(kind: Kind) {
    let Some(mut switch) = Switch::new(kind) else { return };
    let ports = "mod_tp_src:7,mod_tp_dst:65535";
    let transports = |family: &str, addresses: &str| {
        let rule =
            |name| format!("priority=2,{name}{family},actions={addresses},{ports},output:2\n");
        ["tcp", "udp", "sctp"].map(rule).concat()
    };
    let (v4, v6) = (
        "mod_nw_src:192.0.2.1,mod_nw_dst:255.255.0.0,dec_ttl",
        "set_field:2001:db8::1->ipv6_src,set_field:ffff::ffff->ipv6_dst,dec_ttl",
    );
    let sets = [
        "actions=mod_dl_src:02:00:00:00:00:aa,mod_dl_dst:02:00:00:00:00:bb,output:2,output:3"
            .into(),
        "actions=strip_vlan,output:2,controller".into(),
        "actions=mod_vlan_vid:4095,output:2,output:4".into(),
        "actions=push_vlan:0x88a8,set_field:0x1007->vlan_vid,in_port".into(),
        format!("priority=1,ip,actions={v4},output:3\n{}", transports("", v4)),
        format!("priority=1,ipv6,actions={v6},output:3\n{}", transports("6", v6)),
    ];
    for set in sets {
        switch.load(&rules(&set));
        for (name, frame) in frames::odd() {
            switch.check(&name, port(1), &frame);
        }
        switch.settle_rules();
    }
}

pub(crate) fn random_packets_meet_random_rules(kind: Kind) {
    let Some(mut switch) = Switch::new(kind) else { return };
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let set = random.rules(20 + 10 * seed as usize, PORTS);
        switch.load(&set);
        for number in 0..520 {
            let (in_port, frame) = random.packet(&set, PORTS);
            switch.check(&format!("packet {number} of seed {seed}"), in_port, &frame);
            switch.target.maintain().unwrap();
        }
        switch.settle_rules();
    }
}

pub(crate) fn a_shadow_hit_is_final_only_when_partitioned(kind: Kind) {
    let set = rules("priority=9,udp,actions=output:2\npriority=1,tp_dst=53,udp,actions=output:3");
    for (overlap, out_port) in [(Overlap::Arbitrate, 2), (Overlap::Partition, 3)] {
        let Some(mut switch) = Switch::with_overlap(kind, overlap) else { return };
        switch
            .target
            .write(&[add(0, Layer::Main, &set[0]), add(1, Layer::Shadow, &set[1])])
            .unwrap();
        for (destination, out_port) in [("10.0.0.2:53", out_port), ("10.0.0.2:54", 2)] {
            let frame = frames::udp("10.0.0.1:1", destination).build();
            switch.send(1, &frame);
            assert_eq!(switch.receive(out_port), frame);
        }
        switch.settle();
    }
}

pub(crate) fn a_submitted_frame_meets_the_rules_of_the_lowest_port(kind: Kind) {
    let Some(mut switch) = Switch::new(kind) else { return };
    switch.load(&rules("in_port=1,version=0,actions=output:2"));
    let datagram = frames::udp("10.0.0.1:1", "10.0.0.2:2").build();
    for frame in [tags::in_fabric(&datagram, Version::new(1)), datagram] {
        switch.target.outlet().submit(&frame).unwrap();
        assert_eq!(switch.receive(2), frame);
        switch.matches(0, frame.len());
    }
    switch.settle_rules();
}

pub(crate) fn copies_that_cannot_leave_are_counted(kind: Kind) {
    let Some(mut switch) = Switch::new(kind) else { return };
    let full = frames::udp("10.0.0.1:1", "10.0.0.2:2").payload(&[7; 1572]).build();
    switch.load(&rules("actions=output:9"));
    switch.send(1, &full);
    switch.counts(Counter::DroppedNoPort, 1);
    switch.settle();

    switch.load(&rules("actions=output:9,output:1,output:2"));
    switch.send(1, &full);
    assert_eq!(switch.receive(2), full);
    switch.counts(Counter::DroppedNoPort, 1);
    switch.settle();

    // The MTU leaves room for one VLAN tag, and not for two.
    let push = "push_vlan:0x8100";
    for (outputs, copies) in [("output:2", 1), ("output:2,output:3", 2)] {
        switch.load(&rules(&format!(
            "actions={push},goto_table:1\ntable=1,actions={push},{outputs}"
        )));
        switch.send(1, &full);
        switch.counts(Counter::DroppedTooBig, copies);
        switch.settle();
    }
}
