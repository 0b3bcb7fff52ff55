//! Frames that parsers get wrong.

use ringway_flow::{VlanType, ether_type};

use super::extension::{AUTHENTICATION, DESTINATION, HOP_BY_HOP, ROUTING};
use super::{Frame, arp_request, ethernet, ip, neighbour_solicitation, ping, sctp, tcp, udp};

type Named = (String, Vec<u8>);

/// Unusual, wrong and truncated frames, each with a name. All have a whole Ethernet header, since
/// no interface carries less.
///
/// They go from 10.0.0.1 or fd00::1, port 1000, to 10.0.0.2 or fd00::2, port 80.
pub fn odd() -> Vec<Named> {
    let sound = link().into_iter().chain(ipv4()).chain(ipv6());
    let sound = sound.map(|(name, frame)| (name.to_owned(), frame.build()));
    sound.chain(damaged()).chain(truncated()).collect()
}

fn v4(kind: fn(&str, &str) -> Frame) -> Frame {
    kind("10.0.0.1:1000", "10.0.0.2:80").payload(b"8 bytes.")
}

fn v6(kind: fn(&str, &str) -> Frame) -> Frame {
    kind("[fd00::1]:1000", "[fd00::2]:80").payload(b"8 bytes.")
}

fn arp() -> Frame {
    arp_request("10.0.0.1", "10.0.0.2")
}

fn link() -> Vec<(&'static str, Frame)> {
    let labels = |kinds: &[u8]| {
        let label = |&kind: &u8| [kind << 4, 0, 0x10 | u8::from(kind == 5), 255];
        let labels: Vec<u8> = kinds.iter().flat_map(label).collect();
        ethernet(0x8847).payload(&labels).payload(&v4(udp).build()[14..])
    };
    vec![
        ("a bare Ethernet header", ethernet(0x88b5)),
        ("the least EtherType", ethernet(0x0600).pad_to(60)),
        ("VLAN 0 with a priority", v4(udp).vlan(0xa000)),
        ("VLAN 4095", v4(udp).vlan(4095)),
        ("an 802.1ad tag", v4(tcp).tag(VlanType::Service, 5)),
        ("two 802.1Q tags", v4(tcp).vlan(5).vlan(6)),
        ("802.1Q inside 802.1ad", v6(udp).tag(VlanType::Service, 5).vlan(6)),
        ("three tags", v4(udp).vlan(5).vlan(6).vlan(7)),
        ("the old QinQ type", ethernet(0x9100).payload(&[0, 5, 8, 0]).pad_to(60)),
        ("802.3 with LLC", ethernet(ether_type::NONE).payload(&[0x42, 0x42, 3, 0, 0, 0, 0, 0])),
        ("IPv4 in SNAP", v4(tcp).snap()),
        ("IPv6 in SNAP in a VLAN", v6(udp).snap().vlan(5)),
        ("ARP in SNAP", arp().snap()),
        ("a length in SNAP", ethernet(0x0100).snap().pad_to(60)),
        ("a VLAN type in SNAP", ethernet(0x8100).snap().payload(&[0, 5, 8, 0])),
        ("padded ARP", arp().pad_to(60)),
        ("MPLS that looks like a loop tag", labels(&[1, 2, 3, 4, 5])),
        ("MPLS that looks like an escape", labels(&[5])),
        ("MPLS with no labels", ethernet(0x8847)),
    ]
}

fn ipv4() -> Vec<(&'static str, Frame)> {
    let echo = || ping("10.0.0.1", "10.0.0.2");
    vec![
        ("one word of IPv4 options", v4(udp).ipv4_options(1)),
        ("ten words of IPv4 options", v4(tcp).ipv4_options(10)),
        ("a first TCP fragment", v4(tcp).fragment(0, true)),
        ("a first UDP fragment", v4(udp).fragment(0, true)),
        ("a first ICMP fragment", echo().icmp(3, 1).fragment(0, true)),
        ("a middle TCP fragment", v4(tcp).fragment(1, true)),
        ("a last UDP fragment", v4(udp).fragment(185, false)),
        ("padded IPv4", v4(udp).pad_to(90)),
        ("every TCP flag", v4(tcp).tcp_flags(0xfff)),
        ("TTL 0", v4(udp).ttl(0)),
        ("TTL 1", v4(udp).ttl(1)),
        ("SCTP with options", v4(sctp).ipv4_options(2)),
        ("ICMPv6 over IPv4", ip("10.0.0.1", "10.0.0.2", 58).icmp(128, 0)),
        ("IPv4 protocol 44", ip("10.0.0.1", "10.0.0.2", 44).payload(&[6; 28])),
    ]
}

fn ipv6() -> Vec<(&'static str, Frame)> {
    let chain = |count| (0..count).fold(v6(tcp), |frame, _| frame.extension(DESTINATION, &[]));
    let route = |segments_left| {
        let mut body = [0; 22];
        (body[0], body[1], body[6]) = (2, segments_left, 0xfd);
        v6(udp).extension(ROUTING, &body)
    };
    vec![
        ("hop-by-hop options", v6(udp).extension(HOP_BY_HOP, &[])),
        ("an authentication header", v6(tcp).extension(AUTHENTICATION, &[0; 22])),
        ("a finished route", route(0)),
        ("a route with a segment left", route(1)),
        ("an extension header past byte 128", v6(udp).extension(DESTINATION, &[0; 200])),
        ("8 extension headers", chain(8)),
        ("9 extension headers", chain(9)),
        ("an atomic IPv6 fragment", v6(udp).fragment(0, false)),
        ("a first IPv6 fragment", v6(tcp).fragment(0, true)),
        ("options in a first fragment", v6(udp).fragment(0, true).extension(DESTINATION, &[])),
        ("a later IPv6 fragment", v6(udp).extension(HOP_BY_HOP, &[]).fragment(9, false)),
        ("no next header", ip("fd00::1", "fd00::2", 59)),
        ("ICMP over IPv6", ip("fd00::1", "fd00::2", 1).icmp(8, 0)),
        ("a neighbour solicitation", neighbour_solicitation("fd00::1", "fd00::2")),
        ("hop limit 1", v6(tcp).ttl(1)),
        ("SCTP over IPv6", v6(sctp).dscp(63)),
        ("padded IPv6", v6(udp).pad_to(100)),
    ]
}

/// Sound frames with some bytes overwritten.
fn damaged() -> Vec<Named> {
    let options = || v6(udp).extension(DESTINATION, &[]).dscp(10);
    let patches: [(&str, Frame, usize, &[u8]); 29] = [
        ("SNAP of another organisation", v4(udp).snap(), 19, &[0x0c]),
        ("ARP for other hardware", arp(), 15, &[6]),
        ("ARP with long addresses", arp(), 19, &[16]),
        ("ARP operation 257", arp(), 20, &[1]),
        ("IPv4 that says version 6", v4(udp), 14, &[0x65]),
        ("an IPv4 header of 16 bytes", v4(udp), 14, &[0x44]),
        ("an IPv4 header past the frame", v4(udp), 14, &[0x4f]),
        ("an IPv4 length of 0", v4(tcp), 16, &[0, 0]),
        ("an IPv4 length past the frame", v4(udp), 16, &[5, 0]),
        ("an IPv4 length that cuts TCP", v4(tcp), 17, &[39]),
        ("an IPv4 length that cuts UDP", v4(udp), 17, &[27]),
        ("an IPv4 length that cuts SCTP", v4(sctp), 17, &[31]),
        ("an IPv4 length that cuts ICMP", ping("10.0.0.1", "10.0.0.2"), 17, &[27]),
        ("don't fragment", v4(tcp), 20, &[0x40]),
        ("ECN bits", v4(tcp), 15, &[0x2b]),
        ("a wrong IPv4 checksum", v4(udp), 24, &[0x12, 0x34]),
        ("a wrong TCP checksum", v4(tcp), 50, &[0x12, 0x34]),
        ("a wrong SCTP checksum", v4(sctp), 42, &[0x12, 0x34]),
        ("no UDP checksum", v4(udp), 40, &[0, 0]),
        ("a wrong UDP length", v4(udp), 38, &[9, 0]),
        ("a TCP header of 16 bytes", v4(tcp), 46, &[0x40]),
        ("a TCP header past the packet", v4(tcp), 46, &[0xf0]),
        ("IPv6 that says version 4", v6(udp), 14, &[0x40]),
        ("an IPv6 length of 0", v6(tcp), 18, &[0, 0]),
        ("an IPv6 length past the frame", v6(udp), 18, &[5, 0]),
        ("an IPv6 length that cuts ICMPv6", ping("fd00::1", "fd00::2"), 19, &[7]),
        ("an IPv6 length that cuts an extension header", options(), 19, &[7]),
        ("an extension header past the packet", options(), 55, &[9]),
        ("reserved bits in a fragment header", v6(udp).fragment(0, false), 57, &[2]),
    ];
    let patch = |(name, frame, offset, patch): (&str, Frame, usize, &[u8])| {
        let mut bytes = frame.build();
        bytes[offset..][..patch.len()].copy_from_slice(patch);
        (name.to_owned(), bytes)
    };
    patches.into_iter().map(patch).collect()
}

/// Frames cut at the edges of their headers.
fn truncated() -> Vec<Named> {
    let cuts: [(&str, Frame, &[usize]); 5] = [
        ("TCP", v4(tcp), &[14, 33, 34, 53, 61]),
        ("tagged UDP", v4(udp).vlan(5), &[14, 16, 17, 18, 38]),
        ("SNAP", v4(udp).snap(), &[21, 22]),
        ("ARP", arp(), &[14, 41]),
        ("IPv6", v6(udp).extension(HOP_BY_HOP, &[]), &[14, 53, 54, 62, 77]),
    ];
    let mut frames = Vec::new();
    for (name, frame, lengths) in cuts {
        let cut =
            |&length| (format!("{name} cut to {length} bytes"), frame.build()[..length].into());
        frames.extend(lengths.iter().map(cut));
    }
    frames
}
