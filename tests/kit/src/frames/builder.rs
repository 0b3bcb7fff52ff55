//! Lays a frame out.

use std::net::IpAddr;

use ringway_flow::{Mac, VlanType, ether_type, ip_proto};

use super::extension::{AUTHENTICATION, FRAGMENT};
use super::{DESTINATION, SOURCE};
use crate::checksum::Checksum;

/// A frame's description. A setting for a header that the frame lacks has no effect.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Frame {
    macs: Vec<u8>,
    tags: Vec<u8>,
    snap: bool,
    eth_type: u16,
    /// The IP source and destination, or nothing.
    addresses: Vec<u8>,
    proto: u8,
    dscp: u8,
    ttl: u8,
    options: Vec<u8>,
    extensions: Vec<(u8, Vec<u8>)>,
    /// The offset in units of 8 bytes, and whether more fragments follow.
    fragment: Option<(u16, bool)>,
    /// The ports, or the ICMP type and code.
    transport_start: [u8; 4],
    tcp_flags: u16,
    payload: Vec<u8>,
    least_bytes: usize,
}

fn words<const N: usize>(words: [u16; N]) -> Vec<u8> {
    words.into_iter().flat_map(u16::to_be_bytes).collect()
}

impl Frame {
    pub(super) fn new(eth_type: u16) -> Self {
        Self { eth_type, ttl: 64, tcp_flags: 2, ..Self::default() }.macs(SOURCE, DESTINATION)
    }

    pub(super) fn ip(source: IpAddr, destination: IpAddr, proto: u8) -> Self {
        let (eth_type, addresses) = match (source, destination) {
            (IpAddr::V4(a), IpAddr::V4(b)) => (ether_type::IPV4, [a.octets(), b.octets()].concat()),
            (IpAddr::V6(a), IpAddr::V6(b)) => (ether_type::IPV6, [a.octets(), b.octets()].concat()),
            _ => panic!("{source} and {destination} are of different families"),
        };
        Self { addresses, proto, ..Self::new(eth_type) }
    }

    /// Sets the Ethernet addresses.
    pub fn macs(self, source: Mac, destination: Mac) -> Self {
        Self { macs: [destination.0, source.0].concat(), ..self }
    }

    /// Adds an 802.1Q tag, inside any earlier ones. `tci` is the id, and above it the priority.
    pub fn vlan(self, tci: u16) -> Self {
        self.tag(VlanType::Customer, tci)
    }

    /// Adds a VLAN tag of either kind, inside any earlier ones.
    pub fn tag(mut self, kind: VlanType, tci: u16) -> Self {
        self.tags.extend(words([kind as u16, tci]));
        self
    }

    /// Makes it an 802.3 frame, with the EtherType in a SNAP header.
    pub fn snap(self) -> Self {
        Self { snap: true, ..self }
    }

    /// Sets the differentiated services code point.
    pub fn dscp(self, dscp: u8) -> Self {
        Self { dscp, ..self }
    }

    /// Sets the TTL or hop limit, which is otherwise 64.
    pub fn ttl(self, ttl: u8) -> Self {
        Self { ttl, ..self }
    }

    /// Adds `count` 32-bit words of IPv4 options, up to 10.
    pub fn ipv4_options(self, count: usize) -> Self {
        const NO_OPERATION: u8 = 1;
        Self { options: vec![NO_OPERATION; count * 4], ..self }
    }

    /// Adds an IPv6 extension header. `body` is what follows its first two bytes, and is padded.
    pub fn extension(mut self, kind: u8, body: &[u8]) -> Self {
        let bytes = (2 + body.len()).next_multiple_of(8);
        let length = if kind == AUTHENTICATION { bytes / 4 - 2 } else { bytes / 8 - 1 };
        let mut rest = [&[length as u8], body].concat();
        rest.resize(bytes - 1, 0);
        self.extensions.push((kind, rest));
        self
    }

    /// Marks it as a fragment, at `offset` times 8 bytes. It keeps its transport header, so a
    /// later fragment starts with bytes that a careless parser would take for one.
    pub fn fragment(self, offset: u16, more: bool) -> Self {
        let place = (offset << 3 | u16::from(more)).to_be_bytes();
        Self { fragment: Some((offset, more)), ..self }.extension(FRAGMENT, &place)
    }

    /// Sets the TCP, UDP or SCTP ports.
    pub fn ports(mut self, source: u16, destination: u16) -> Self {
        self.transport_start.copy_from_slice(&words([source, destination]));
        self
    }

    /// Sets the ICMP or ICMPv6 type and code.
    pub fn icmp(self, kind: u8, code: u8) -> Self {
        Self { transport_start: [kind, code, 0, 0], ..self }
    }

    /// Sets the 12 TCP flags.
    pub fn tcp_flags(self, tcp_flags: u16) -> Self {
        Self { tcp_flags, ..self }
    }

    /// Adds to what follows the last header.
    pub fn payload(mut self, payload: &[u8]) -> Self {
        self.payload.extend(payload);
        self
    }

    /// Pads the frame to `bytes`, outside the IP packet, as Ethernet does.
    pub fn pad_to(self, bytes: usize) -> Self {
        Self { least_bytes: bytes, ..self }
    }

    /// The frame's bytes.
    pub fn build(&self) -> Vec<u8> {
        let mut body = match self.addresses.len() {
            0 => self.payload.clone(),
            8 => self.ipv4(self.transport()),
            _ => self.ipv6(self.transport()),
        };
        if self.snap {
            body = [words([0xaaaa, 0x0300, 0, self.eth_type]), body].concat();
        }
        let has_length = self.snap || self.eth_type == ether_type::NONE;
        let kind = if has_length { body.len() as u16 } else { self.eth_type };
        let mut frame = [&self.macs[..], &self.tags, &kind.to_be_bytes(), &body].concat();
        frame.resize(frame.len().max(self.least_bytes), 0);
        frame
    }

    fn transport(&self) -> Vec<u8> {
        let Some(checksum) = Checksum::of(self.proto) else { return self.payload.clone() };
        let rest = match self.proto {
            ip_proto::TCP => words([0, 1, 0, 0, 0x5000 | self.tcp_flags, 0xffff, 0, 0]),
            ip_proto::UDP => words([8 + self.payload.len() as u16, 0]),
            ip_proto::SCTP => words([0, 1, 0, 0]),
            _ => words([0, 0]),
        };
        let mut bytes = [&self.transport_start[..], &rest, &self.payload].concat();
        checksum.fill(&self.addresses, &mut bytes);
        bytes
    }

    fn ipv4(&self, transport: Vec<u8>) -> Vec<u8> {
        let header_bytes = 20 + self.options.len() as u16;
        let fragment = self.fragment.map_or(0, |(offset, more)| u16::from(more) << 13 | offset);
        let start = words([
            0x4000 | (header_bytes / 4) << 8 | u16::from(self.dscp) << 2,
            header_bytes + transport.len() as u16,
            1,
            fragment,
            u16::from_be_bytes([self.ttl, self.proto]),
            0,
        ]);
        let mut header = [&start[..], &self.addresses, &self.options].concat();
        Checksum::Ipv4Header.fill(&[], &mut header);
        [header, transport].concat()
    }

    fn ipv6(&self, transport: Vec<u8>) -> Vec<u8> {
        let (mut next, mut payload) = (self.proto, transport);
        for (kind, rest) in self.extensions.iter().rev() {
            payload = [&[next][..], rest, &payload].concat();
            next = *kind;
        }
        let start = words([0x6000 | u16::from(self.dscp) << 6, 0, payload.len() as u16]);
        [&start[..], &[next, self.ttl], &self.addresses, &payload].concat()
    }
}
