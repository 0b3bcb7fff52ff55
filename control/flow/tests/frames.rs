//! Reading headers from frames. The test kit compares the same parser with Open vSwitch's.

use ringway_flow::fabric::REPORT_BYTES;
use ringway_flow::{Header, Match, Parsed, text};
use ringway_testkit::random::Random;
use ringway_testkit::{frames, port};

fn parse(frame: &[u8]) -> Parsed {
    Header::parse(frame, frame.len(), port(1))
}

fn odd(name: &str) -> Vec<u8> {
    frames::odd().into_iter().find(|odd| odd.0 == name).expect(name).1
}

#[test]
fn a_frame_has_the_header_that_it_was_built_from() {
    let mut random = Random::new(1);
    for _ in 0..2000 {
        let header = random.header_for(&Match::default(), 1);
        assert_eq!(parse(&frames::from_header(&header).build()).header, header);
    }
}

#[test]
fn odd_frames_have_only_the_fields_that_can_be_trusted() {
    let v4 = "nw_src=10.0.0.1,nw_dst=10.0.0.2";
    let v6 = "ipv6_src=fd00::1,ipv6_dst=fd00::2";
    for (name, fields) in [
        ("two 802.1Q tags", "dl_vlan=5,dl_type=0x8100".into()),
        ("802.3 with LLC", "dl_type=0x05ff".into()),
        ("an IPv4 length past the frame", "ip".into()),
        ("IPv4 in SNAP", format!("tcp,{v4},tp_src=1000,tp_dst=80,tcp_flags=syn")),
        ("a first TCP fragment", format!("tcp,{v4},tcp_flags=syn")),
        ("a middle TCP fragment", format!("tcp,{v4}")),
        ("a TCP header past the packet", format!("tcp,{v4}")),
        ("an atomic IPv6 fragment", format!("udp6,{v6},tp_src=1000,tp_dst=80")),
        ("a later IPv6 fragment", format!("ipv6,{v6},nw_proto=44")),
        ("an extension header past the packet", format!("ipv6,{v6}")),
    ] {
        let link = format!("in_port=1,dl_src={},dl_dst={}", frames::SOURCE, frames::DESTINATION);
        let expected = text::parse_packet(&format!("{link},{fields}")).unwrap();
        assert_eq!(parse(&odd(name)).header, expected, "{name}");
    }
}

#[test]
fn only_runts_and_long_chains_of_extension_headers_are_malformed() {
    assert!(parse(&[0; 13]).malformed);
    for (name, frame) in frames::odd() {
        assert_eq!(parse(&frame).malformed, name == "9 extension headers", "{name}");
    }
}

#[test]
fn the_start_of_a_frame_gives_its_header_or_says_that_it_cannot() {
    for (name, frame) in frames::odd() {
        let whole = parse(&frame);
        assert!(whole.complete, "{name}");
        for cut in 0..frame.len() {
            let start = Header::parse(&frame[..cut], frame.len(), port(1));
            assert!(!start.complete || start == whole, "{name}, cut to {cut}");
        }
    }
    let report = |frame: &[u8]| Header::parse(&frame[..REPORT_BYTES], frame.len(), port(1));
    let long = frames::tcp("[::1]:1", "[::2]:2").vlan(1).payload(&[0; 1400]).build();
    assert_eq!(report(&long), parse(&long));
    assert!(!report(&odd("an extension header past byte 128")).complete);
}
