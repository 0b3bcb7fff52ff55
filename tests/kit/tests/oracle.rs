//! What the comparison with Open vSwitch cannot show about the oracle and the generators.

use std::collections::HashSet;

use ringway_flow::fabric::Counter;
use ringway_flow::{Header, TableId};
use ringway_testkit::frames::{self, Frame};
use ringway_testkit::random::Random;
use ringway_testkit::{oracle, port, rules};

#[test]
fn a_known_packet_has_its_known_checksums() {
    // Both pass `tcpdump -vv`.
    let frame = frames::udp("10.0.0.1:1000", "10.0.0.2:80").payload(b"odd").build();
    assert_eq!((&frame[24..26], &frame[40..42]), (&[0x66, 0xcb][..], &[0x14, 0x39][..]));
}

#[test]
fn an_edited_frame_is_the_frame_built_with_the_new_values() {
    let rules = rules(
        "actions=mod_nw_src:192.0.2.1,mod_ipv6_dst:2001:db8::2,mod_tp_dst:9,mod_vlan_vid:7,dec_ttl,2",
    );
    let shapes: [fn(Frame) -> Frame; 3] = [
        |frame| frame,
        |frame| frame.fragment(0, false),
        |frame| frame.payload(b"odd").ipv4_options(2),
    ];
    for kind in [frames::tcp, frames::udp, frames::sctp] {
        for (before, after) in [
            (kind("10.0.0.1:1", "10.0.0.2:2"), kind("192.0.2.1:1", "10.0.0.2:9")),
            (kind("[fd00::1]:1", "[fd00::2]:2"), kind("[fd00::1]:1", "[2001:db8::2]:9")),
        ] {
            for shape in shapes {
                let outcome = oracle::run(&rules, port(1), &shape(before.clone()).build());
                assert_eq!(outcome.frame, shape(after.clone()).vlan(7).ttl(63).build());
            }
        }
    }
}

#[test]
fn a_later_fragment_keeps_its_payload() {
    let frame = frames::tcp("10.0.0.1:1", "10.0.0.2:2").fragment(3, false).build();
    let outcome = oracle::run(&rules("actions=mod_nw_src:1.1.1.1,mod_tp_dst:9,2"), port(1), &frame);
    assert_eq!((&outcome.frame[26..30], &outcome.frame[34..]), (&[1; 4][..], &frame[34..]));
}

#[test]
fn the_reactive_table_takes_only_misses_in_the_first() {
    let rules = rules("priority=0,udp,actions=goto_table:1\ntable=reactive,actions=2");
    let run = |frame: Frame| oracle::run(&rules, port(1), &frame.build());
    assert_eq!(run(frames::ping("::1", "::2")).ports, [port(2)]);
    assert_eq!(run(frames::udp("10.0.0.1:1", "10.0.0.2:2")).dropped, Some(Counter::DroppedNoRule));
}

#[test]
fn random_traffic_reaches_every_table_and_fate() {
    let mut random = Random::new(1);
    let rules = random.rules(100, 4);
    let (mut matched, mut drops) = (HashSet::new(), HashSet::new());
    for seed in 0..5000 {
        let (in_port, frame) = Random::new(seed).packet(&rules, 4);
        let outcome = oracle::run(&rules, in_port, &frame);
        matched.extend(outcome.matched);
        drops.insert(outcome.dropped);
    }
    let tables: HashSet<_> = matched.iter().map(|&index| rules[index].key.table).collect();
    assert_eq!(tables.len(), TableId::ALL.len());
    assert!(matched.len() > 50 && drops.len() >= 5, "{} rules, {drops:?}", matched.len());
}

#[test]
fn a_frame_aimed_at_a_rule_matches_it() {
    let mut random = Random::new(1);
    for rule in random.rules(3000, 4) {
        let (in_port, frame) = random.frame_for(&rule.key.matches, 4);
        assert!(
            rule.key.matches.matches(&Header::parse(&frame, frame.len(), in_port).header),
            "{rule}"
        );
    }
}
