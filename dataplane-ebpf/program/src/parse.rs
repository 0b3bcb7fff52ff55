//! The `parse` stage: a frame's fields, as Open vSwitch reads them.
//!
//! A step that meets a header which is cut short or unsound returns `None`, and leaves the fields
//! from there on at zero.

use ringway_abi::{Counter, tag};

use crate::frame::{Frame, Octets};
use crate::kernel::forget;
use crate::packet::number::*;
use crate::packet::{Field, Packet};

/// Smaller values in the place of an EtherType are 802.3 lengths.
const MIN_ETHER_TYPE: u16 = 0x600;
const NO_ETHER_TYPE: u16 = 0x5ff;
const SNAP: u64 = 0xaaaa_0300_0000;
const ARP_ETHERNET_IPV4: u64 = 0x0001_0800_0604;

const MAX_EXTENSION_HEADERS: u32 = 8;
const HOP_BY_HOP: u8 = 0;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const AUTHENTICATION: u8 = 51;
const DESTINATION: u8 = 60;

/// What follows an IP header and its extensions.
struct Payload {
    protocol: u8,
    start: u32,
    end: u32,
}

#[inline(always)]
pub fn parse(frame: Frame, packet: &mut Packet) -> Result<(), Counter> {
    let (eth_type, at) = ethernet(frame, packet).ok_or(Counter::DroppedMalformed)?;
    packet.search.key[0] = Field::ETH_TYPE.of(eth_type.into());
    let payload = match eth_type {
        IPV4 => ipv4(frame, packet, at),
        IPV6 => ipv6(frame, packet, at).transpose()?,
        ARP | RARP => arp(frame, packet, at).and(None),
        _ => None,
    };
    if let Some(payload) = payload {
        transport(frame, packet, payload, if eth_type == IPV4 { ICMP } else { ICMPV6 });
    }
    Ok(())
}

/// Returns the EtherType, and where the header that it names starts.
#[inline(always)]
fn ethernet(frame: Frame, packet: &mut Packet) -> Option<(u16, u32)> {
    let header = frame.bytes::<14>(0)?;
    let destination = header.be48(0) | Field::IN_PORT.of(packet.in_port.into());
    packet.search.key = [0, 0, 0, 0, 0, destination, header.be48(6), packet.marks];
    (packet.network, packet.transport) = (0, 0);
    (packet.is_fragment, packet.is_routed) = (false, false);

    let (mut eth_type, mut at) = (header.be16(12), 14);
    packet.is_mpls = eth_type == tag::MPLS;
    if matches!(eth_type, VLAN | SERVICE_VLAN)
        && let Some(vlan) = frame.bytes::<4>(at)
    {
        packet.set(Field::VLAN, u64::from(vlan.be16(0)) | VLAN_PRESENT);
        (eth_type, at) = (vlan.be16(2), at + 4);
    }
    if eth_type < MIN_ETHER_TYPE {
        let snap = frame.bytes::<8>(at).filter(|llc| llc.be48(0) == SNAP).map(|llc| llc.be16(6));
        eth_type = snap.filter(|&named| named >= MIN_ETHER_TYPE).unwrap_or(NO_ETHER_TYPE);
        at = forget(&mut packet.transport_length, at + 8);
    }
    Some((eth_type, at))
}

#[inline(always)]
fn arp(frame: Frame, packet: &mut Packet, at: u32) -> Option<()> {
    let header = frame.bytes::<28>(at).filter(|header| header.be48(0) == ARP_ETHERNET_IPV4)?;
    if header[6] == 0 {
        packet.set(Field::PROTOCOL, header[7].into());
    }
    packet.set(Field::ARP_SHA, header.be48(8));
    packet.set(Field::IPV4_SRC, header.be32(14).into());
    packet.set(Field::ARP_THA, header.be48(18));
    packet.set(Field::IPV4_DST, header.be32(24).into());
    Some(())
}

#[inline(always)]
fn ipv4(frame: Frame, packet: &mut Packet, at: u32) -> Option<Payload> {
    let header = frame.bytes::<20>(at)?;
    let (start, end) = (at + u32::from(header[0] & 15) * 4, at + u32::from(header.be16(2)));
    if start < at + 20 || start > end || end > frame.length() {
        return None;
    }
    packet.network = at;
    packet.search.key[Field::IPV4_DST.word] = header.be64(12);
    let (protocol, fragment) = (header[9], header.be16(6));
    packet.search.key[0] |=
        Field::PROTOCOL.of(protocol.into()) | Field::DSCP.of((header[1] >> 2).into());
    if fragment & 0x3fff != 0 {
        packet.is_fragment = true;
        if fragment & 0x1fff != 0 {
            return None;
        }
    }
    Some(Payload { protocol, start, end })
}

#[inline(always)]
fn ipv6(frame: Frame, packet: &mut Packet, at: u32) -> Option<Result<Payload, Counter>> {
    let header = frame.bytes::<40>(at)?;
    let (mut start, end) = (at + 40, at + 40 + u32::from(header.be16(4)));
    if end > frame.length() {
        return None;
    }
    packet.network = at;
    let key = &mut packet.search.key;
    (key[Field::IPV6_SRC + 1], key[Field::IPV6_SRC]) = (header.be64(8), header.be64(16));
    (key[Field::IPV6_DST + 1], key[Field::IPV6_DST]) = (header.be64(24), header.be64(32));
    let (dscp, mut protocol) = (Field::DSCP.of((header.be16(0) >> 6).into()), header[6]);

    for seen in 0..=MAX_EXTENSION_HEADERS {
        if !matches!(protocol, HOP_BY_HOP | ROUTING | FRAGMENT | AUTHENTICATION | DESTINATION) {
            packet.search.key[0] |= Field::PROTOCOL.of(protocol.into()) | dscp;
            return Some(Ok(Payload { protocol, start, end }));
        }
        if seen == MAX_EXTENSION_HEADERS {
            break;
        }
        let extension = frame.bytes::<8>(start)?;
        let length = match protocol {
            FRAGMENT => 8,
            AUTHENTICATION => (u32::from(extension[1]) + 2) * 4,
            _ => (u32::from(extension[1]) + 1) * 8,
        };
        start = forget(&mut packet.transport_length, start + length);
        if start > end {
            return None;
        }
        if protocol == ROUTING && extension[3] != 0 {
            packet.is_routed = true;
        }
        if protocol == FRAGMENT && extension.be16(2) != 0 {
            packet.is_fragment = true;
            if extension.be16(2) >> 3 != 0 {
                packet.search.key[0] |= Field::PROTOCOL.of(FRAGMENT.into()) | dscp;
                return None;
            }
        }
        protocol = extension[0];
    }
    Some(Err(Counter::DroppedMalformed))
}

#[inline(always)]
fn transport(frame: Frame, packet: &mut Packet, payload: Payload, icmp: u8) -> Option<()> {
    let Payload { protocol, start, end } = payload;
    let (header, length) = (frame.bytes::<8>(start)?, end - start);
    let mut ports = header.be32(0);
    let least = match protocol {
        UDP => 8,
        TCP => {
            let flags = frame.bytes::<14>(start)?.be16(12);
            let least = u32::from(flags >> 12) * 4;
            if least < 20 || least > length {
                return None;
            }
            packet.search.key[Field::TCP_FLAGS.word] |= Field::TCP_FLAGS.of(flags.into());
            least
        }
        SCTP => 12,
        _ if protocol == icmp => {
            ports = u32::from(header[0]) << 16 | u32::from(header[1]);
            8
        }
        _ => return None,
    };
    if length < least {
        return None;
    }
    (packet.transport, packet.transport_length) = (start, length);
    if !packet.is_fragment {
        packet.search.key[0] |= u64::from(ports);
    }
    Some(())
}
