use ringway_flow::{Header, Mac, ether_type};
use ringway_testkit::frames::{self, DESTINATION, Frame, SOURCE};
use ringway_testkit::port;

use crate::hosts::Hosts;
use crate::neighbour;

fn answer_to(frame: &[u8]) -> Option<Vec<u8>> {
    let parsed = Header::parse(frame, frame.len(), port(1));
    let hosts = Hosts::new(super::small().hosts());
    neighbour::is_question(&parsed.header).then(|| neighbour::answer(frame, &parsed, &hosts))?
}

fn arp_reply(owner: Mac, ip: &str) -> Frame {
    let (sender, target) = ((owner, ip.parse().unwrap()), (SOURCE, [10, 0, 0, 1].into()));
    frames::arp(ether_type::ARP, 2, sender, target).macs(owner, SOURCE)
}

#[test]
fn arp_is_answered_for_hosts_and_gateways_on_the_vlan_that_asked() {
    let question = frames::arp_request("10.0.0.1", "10.0.0.2");
    let reply = arp_reply(DESTINATION, "10.0.0.2");
    assert_eq!(answer_to(&question.build()), Some(reply.build()));
    assert_eq!(answer_to(&question.vlan(7).pad_to(64).build()), Some(reply.vlan(7).build()));

    let gateway = arp_reply("02:52:57:00:00:01".parse().unwrap(), "10.0.0.254");
    let question = frames::arp_request("10.0.0.1", "10.0.0.254");
    assert_eq!(answer_to(&question.build()), Some(gateway.build()));
}

#[test]
fn solicitations_are_answered_for_given_and_link_local_addresses() {
    for (asker, wanted) in [("fd00::1", "fd00::2"), ("fe80::ff:fe00:1", "fe80::ff:fe00:2")] {
        let address: std::net::Ipv6Addr = wanted.parse().unwrap();
        let advertisement = frames::ip(wanted, asker, 58).icmp(136, 0).ttl(255);
        let advertisement = advertisement.macs(DESTINATION, SOURCE);
        let mut expected = advertisement.payload(&address.octets()).payload(&[2, 1]);
        expected = expected.payload(&DESTINATION.0);
        let mut expected = expected.build();
        // The builder leaves the flags 0. Setting them takes as much off the checksum.
        let sum = u16::from_be_bytes([expected[56], expected[57]]);
        let (sum, borrow) = sum.overflowing_sub(0x6000);
        expected[56..58].copy_from_slice(&(sum - u16::from(borrow)).to_be_bytes());
        expected[58] = 0x60;
        let question = frames::neighbour_solicitation(asker, wanted).build();
        assert_eq!(answer_to(&question), Some(expected), "{wanted}");
    }
}

#[test]
fn probes_announcements_and_strangers_get_no_answer() {
    for question in [
        frames::arp_request("0.0.0.0", "10.0.0.2"),
        frames::arp_request("10.0.0.2", "10.0.0.2"),
        frames::arp_request("10.0.0.9", "10.0.0.1"),
        frames::arp_request("10.0.0.1", "10.9.9.9"),
        frames::arp_request("10.0.0.1", "10.0.0.2").macs(Mac([0xff; 6]), Mac([0xff; 6])),
        arp_reply(SOURCE, "10.0.0.2"),
        frames::neighbour_solicitation("::", "fd00::2"),
        frames::neighbour_solicitation("fd00::1", "fd00::99"),
    ] {
        assert_eq!(answer_to(&question.build()), None, "{question:?}");
    }
}

#[test]
fn a_question_that_is_cut_short_gets_no_answer() {
    let arp = frames::arp_request("10.0.0.1", "10.0.0.2");
    for frame in [arp, frames::neighbour_solicitation("fd00::1", "fd00::2")].map(|it| it.build()) {
        assert!((0..frame.len()).all(|length| answer_to(&frame[..length]).is_none()));
    }
}
