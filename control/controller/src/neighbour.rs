//! Answers to ARP requests (RFC 826) and neighbour solicitations (RFC 4861), so that neither is
//! ever flooded.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ringway_flow::{Field, Header, Mac, Match, Parsed, ether_type, ip_proto};

use crate::flow::Flow;
use crate::hosts::Hosts;

const ARP_REQUEST: u128 = 1;
/// Ethernet and IPv4, their address lengths, and the operation.
const ARP_REPLY: [u8; 8] = [0, 1, 8, 0, 6, 4, 0, 2];

const SOLICITATION: u128 = 135;
/// The type and code, room for the checksum, and the flags "solicited" and "override".
const ADVERTISEMENT: [u8; 8] = [136, 0, 0, 0, 0x60, 0, 0, 0];
/// The option's type, and its length in units of 8 bytes.
const TARGET_LINK_ADDRESS: [u8; 2] = [2, 1];

/// Whether the packet asks for an Ethernet address.
pub(crate) fn is_question(header: &Header) -> bool {
    match header.get(Field::EthType) as u16 {
        ether_type::ARP => header.get(Field::ArpOp) == ARP_REQUEST,
        ether_type::IPV6 => {
            header.has(Field::IcmpType) && header.get(Field::IcmpType) == SOLICITATION
        }
        _ => false,
    }
}

/// What tells one [question](is_question) from another: its flow, and the addresses in an ARP request.
pub(crate) fn asked(Parsed { header, complete, .. }: &Parsed) -> Match {
    let mut matches = Flow::of(header, *complete).key().matches;
    for field in [Field::ArpSpa, Field::ArpTpa].into_iter().filter(|&field| header.has(field)) {
        matches.set(field, header.get(field)).expect("its flow has the EtherType, and no address");
    }
    matches
}

/// The frame that answers a [question](is_question), unless it is best left unanswered.
///
/// Probes for duplicate addresses and announcements get none, since the asker would take an answer
/// to mean that another host has its address.
pub(crate) fn answer(frame: &[u8], parsed: &Parsed, hosts: &Hosts) -> Option<Vec<u8>> {
    let header = &parsed.header;
    let (asker_ip, wanted): (IpAddr, IpAddr) = if header.has(Field::ArpOp) {
        let address = |field| Ipv4Addr::from(header.get(field) as u32).into();
        (address(Field::ArpSpa), address(Field::ArpTpa))
    } else {
        let target: [u8; 16] = *frame.get(parsed.transport_offset? + 8..)?.first_chunk()?;
        (Ipv6Addr::from(header.get(Field::Ipv6Src)).into(), target.into())
    };
    let asker = Mac::from_bits(header.get(Field::EthSrc) as u64);
    let owner = hosts.resolve(wanted)?;
    if asker_ip.is_unspecified() || asker_ip == wanted || asker == owner || asker.is_group() {
        return None;
    }
    let packet = match (wanted, asker_ip) {
        (IpAddr::V4(wanted), IpAddr::V4(to)) => {
            let sender = Mac::from_bits(header.get(Field::ArpSha) as u64);
            [&ARP_REPLY[..], &owner.0, &wanted.octets(), &sender.0, &to.octets()].concat()
        }
        (IpAddr::V6(wanted), IpAddr::V6(to)) => advertisement(owner, wanted, to),
        _ => return None,
    };
    // The question's VLAN tag, if it has one, and its EtherType serve the answer too.
    Some([&asker.0[..], &owner.0, frame.get(12..parsed.network_offset)?, &packet].concat())
}

/// The IPv6 packet that tells `to` that `wanted` is at `owner`.
fn advertisement(owner: Mac, wanted: Ipv6Addr, to: Ipv6Addr) -> Vec<u8> {
    let addresses = [wanted.octets(), to.octets()].concat();
    let mut icmp = [&ADVERTISEMENT[..], &wanted.octets(), &TARGET_LINK_ADDRESS, &owner.0].concat();
    let length = icmp.len() as u8;
    let sum = checksum(&[&addresses[..], &[0, length, 0, ip_proto::ICMPV6], &icmp].concat());
    icmp[2..4].copy_from_slice(&sum.to_be_bytes());
    // A host believes only an advertisement that no router can have forwarded.
    let hop_limit = u8::MAX;
    [&[0x60, 0, 0, 0, 0, length, ip_proto::ICMPV6, hop_limit][..], &addresses, &icmp].concat()
}

/// The Internet checksum of a short, even number of bytes.
fn checksum(bytes: &[u8]) -> u16 {
    let words = bytes.as_chunks().0.iter().map(|&word| u32::from(u16::from_be_bytes(word)));
    let fold = |sum: u32| (sum & 0xffff) + (sum >> 16);
    !fold(fold(words.sum())) as u16
}
