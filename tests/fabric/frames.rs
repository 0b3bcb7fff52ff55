//! Unusual frames cross several switches, and their loops, exactly as they were sent.

use ringway_flow::Header;
use ringway_netdev::PacketSocket;
use ringway_testkit::frames::{self, DESTINATION, SOURCE};
use ringway_testkit::traffic::PATIENCE;
use ringway_testkit::{port, require_bmv2};
use serde_json::json;

use crate::harness::{Counts, Fabric, LASTING, counts, parse_topology};

/// Two hosts with three switches between them. The second host's stack answers nothing, since the
/// frames are not for its addresses.
fn line(targets: [&str; 3]) -> Option<Fabric> {
    let [s1, s2, s3] = targets.map(|target| json!({"target": target}));
    let network = json!({
        "hosts": {"h1": {}, "h2": {"ip": "192.0.2.2/24", "ip6": "fd99::2/64"}},
        "switches": {"s1": s1, "s2": s2, "s3": s3},
        "links": [["h1", "s1-p1"], ["s1-p2", "s2-p1"], ["s2-p2", "s3-p2"], ["h2", "s3-p1"]],
    });
    Fabric::up(parse_topology(&network), LASTING)
}

/// An MPLS frame with labels of these kinds and values, laid out as Ringway's own are.
fn labelled(labels: &[(u32, u32)]) -> Vec<u8> {
    let label = |&(kind, value): &(u32, u32)| {
        (kind << 28 | value << 12 | u32::from(kind == 5) << 8 | 255).to_be_bytes()
    };
    let stack: Vec<u8> = labels.iter().flat_map(label).collect();
    let inner = frames::udp("10.0.0.1:1", "10.0.0.2:2").payload(&[7; 30]).build();
    frames::ethernet(0x8847).payload(&stack).payload(&inner[14..]).build()
}

fn crosses(from: &PacketSocket, to: &PacketSocket, name: &str, frame: &[u8]) {
    from.send(frame).unwrap();
    assert_eq!(to.receive(PATIENCE).unwrap().as_deref(), Some(frame), "{name}");
}

fn forged_tags_are_ordinary_traffic(targets: [&str; 3]) {
    let Some(fabric) = line(targets) else { return };
    let (from, to) = (fabric.wire(0), fabric.wire(1));
    let tags = (0..3).map(|station| labelled(&[(1, 0), (2, station), (3, 1), (4, 0), (5, 0x0800)]));
    let others = [labelled(&[(5, 0x0800)]), labelled(&[(5, 0x8847)]), labelled(&[(9, 9)])];
    for (number, mut frame) in (0x10..).zip(tags.chain(others)) {
        // Another source makes it another flow, so each is first held and then switched.
        frame[11] = number;
        let held = fabric.moved(|| crosses(&from, &to, "held", &frame));
        assert_eq!(held, counts(&[("looped", 1), ("released", 1)]));
        assert_eq!(fabric.moved(|| crosses(&from, &to, "switched", &frame)), Counts::new());
    }
}

fn odd_frames_arrive_or_are_counted(targets: [&str; 3]) {
    let Some(fabric) = line(targets) else { return };
    let (from, to) = (fabric.wire(0), fabric.wire(1));
    let parse = |frame: &[u8]| Header::parse(frame, frame.len(), port(1));
    let macs = [DESTINATION.0, SOURCE.0].concat();
    // Questions for the controller are broadcast, and a kernel sends or takes in no frame that
    // ends inside its Ethernet header or a VLAN tag.
    let (malformed, sound): (Vec<_>, Vec<_>) = frames::odd()
        .into_iter()
        .filter(|(_, frame)| frame.starts_with(&macs) && frame.len() >= 22)
        .partition(|(_, frame)| parse(frame).malformed);
    assert!(sound.len() > 20 && !malformed.is_empty());

    let moved = fabric.moved(|| {
        malformed.iter().for_each(|(_, frame)| from.send(frame).unwrap());
        sound.iter().for_each(|(name, frame)| crosses(&from, &to, name, frame));
    });
    let held = moved["looped"] as usize;
    let dropped = ("dropped_malformed", malformed.len());
    assert_eq!(moved, counts(&[("looped", held), ("released", held), dropped]));
}

#[test]
fn a_hosts_loop_tag_is_ordinary_traffic() {
    forged_tags_are_ordinary_traffic(["xdp"; 3]);
}

#[test]
fn odd_frames_arrive_as_they_were_sent() {
    odd_frames_arrive_or_are_counted(["xdp"; 3]);
}

#[test]
fn both_hold_between_bmv2_and_xdp() {
    if require_bmv2() {
        forged_tags_are_ordinary_traffic(["bmv2", "xdp", "bmv2"]);
        odd_frames_arrive_or_are_counted(["bmv2", "xdp", "bmv2"]);
    }
}
