//! Reads a [`Header`] from a frame, by the rules of Open vSwitch's `miniflow_extract`.

use crate::{Field, Header, Port, VlanType, ether_type, ip_proto};

/// What [`Header::parse`] found in a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parsed {
    /// The fields. Those of a header that is cut short, or whose lengths are wrong, are zero.
    pub header: Header,
    /// Whether `header` is that of the whole frame. It is not if the bytes at hand ran out first.
    pub complete: bool,
    /// Whether a switch drops the frame without a lookup: it is shorter than an Ethernet header,
    /// or has more than [`Parsed::MAX_EXTENSION_HEADERS`].
    pub malformed: bool,
    /// Where the header that the EtherType names starts.
    pub network_offset: usize,
    /// Where the TCP, UDP, SCTP or ICMP header starts, if there is a sound one.
    pub transport_offset: Option<usize>,
    /// How much of its datagram an IP packet is. `None` unless there is a sound IP header.
    pub piece: Option<Piece>,
}

impl Parsed {
    /// The most IPv6 extension headers that a switch steps over.
    pub const MAX_EXTENSION_HEADERS: usize = 8;
}

impl Header {
    /// Parses a frame of `length` bytes, of which `frame` is the whole or the start.
    ///
    /// One VLAN tag is read, so a frame with two has the second's EtherType. Every fragment has
    /// ports, ICMP type and ICMP code 0, so that all of a datagram takes one rule.
    pub fn parse(frame: &[u8], length: usize, in_port: Port) -> Parsed {
        let mut parser = Parser { frame, at: 0, end: length, parsed: Parsed::default() };
        parser.parsed.header.set(Field::InPort, in_port.get().into());
        parser.parsed.complete = parser.ethernet().is_some();
        parser.parsed
    }
}

const ETHERNET_BYTES: usize = 14;
/// Smaller values in the place of an EtherType are 802.3 lengths.
const MIN_ETHER_TYPE: usize = 0x600;
/// An LLC header that announces SNAP, and the organisation code that announces an EtherType.
const SNAP: u128 = 0xaaaa_0300_0000;
/// The hardware type, protocol type and address lengths of ARP for IPv4 over Ethernet.
const ARP_ETHERNET_IPV4: u128 = 0x0001_0800_0604;

const HOP_BY_HOP: u8 = 0;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const AUTHENTICATION: u8 = 51;
const DESTINATION: u8 = 60;

/// The part of an IP datagram that a packet carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Piece {
    /// All of it.
    Whole,
    /// The fragment that has the transport header.
    First,
    /// Any other fragment.
    Later,
}

impl Piece {
    fn new(offset: usize, flagged: bool) -> Self {
        match (offset, flagged) {
            (0, false) => Self::Whole,
            (0, true) => Self::First,
            _ => Self::Later,
        }
    }
}

/// Each step returns `None` if it needs a byte that the frame has, but that is not at hand.
struct Parser<'a> {
    frame: &'a [u8],
    at: usize,
    /// The end of the frame, and later that of the IP packet: padding is not parsed.
    end: usize,
    parsed: Parsed,
}

impl Parser<'_> {
    fn left(&self) -> usize {
        self.end - self.at
    }

    fn bits(&self, offset: usize, bytes: usize) -> Option<u128> {
        let bytes = self.frame.get(self.at + offset..)?.get(..bytes)?;
        Some(bytes.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte)))
    }

    fn number(&self, offset: usize, bytes: usize) -> Option<usize> {
        self.bits(offset, bytes).map(|bits| bits as usize)
    }

    fn copy(&mut self, field: Field, offset: usize) -> Option<()> {
        let value = self.bits(offset, field.width().div_ceil(8) as usize)?;
        self.parsed.header.set(field, value);
        Some(())
    }

    fn ethernet(&mut self) -> Option<()> {
        if self.left() < ETHERNET_BYTES {
            self.parsed.malformed = true;
            return Some(());
        }
        self.copy(Field::EthDst, 0)?;
        self.copy(Field::EthSrc, 6)?;
        self.at = 12;
        if VlanType::new(self.bits(0, 2)? as u16).is_some() && self.left() >= 6 {
            let tag = self.bits(2, 2)?;
            self.parsed.header.set(Field::VlanVid, tag | u128::from(crate::VLAN_PRESENT));
            self.at += 4;
        }
        let eth_type = self.eth_type()?;
        self.parsed.header.set(Field::EthType, eth_type.into());
        self.parsed.network_offset = self.at;
        match eth_type {
            ether_type::IPV4 => self.ipv4(),
            ether_type::IPV6 => self.ipv6(),
            ether_type::ARP | ether_type::RARP => self.arp(),
            _ => Some(()),
        }
    }

    fn eth_type(&mut self) -> Option<u16> {
        let mut eth_type = self.number(0, 2)?;
        self.at += 2;
        if eth_type < MIN_ETHER_TYPE && self.left() >= 8 && self.bits(0, 6)? == SNAP {
            eth_type = self.number(6, 2)?;
            self.at += 8;
        }
        Some(if eth_type < MIN_ETHER_TYPE { ether_type::NONE } else { eth_type as u16 })
    }

    fn arp(&mut self) -> Option<()> {
        if self.left() < 28 || self.bits(0, 6)? != ARP_ETHERNET_IPV4 {
            return Some(());
        }
        if self.bits(6, 1)? == 0 {
            self.copy(Field::ArpOp, 7)?;
        }
        self.copy(Field::ArpSha, 8)?;
        self.copy(Field::ArpSpa, 14)?;
        self.copy(Field::ArpTha, 18)?;
        self.copy(Field::ArpTpa, 24)
    }

    fn ipv4(&mut self) -> Option<()> {
        if self.left() < 20 {
            return Some(());
        }
        let (header_bytes, total) = ((self.number(0, 1)? & 0xf) * 4, self.number(2, 2)?);
        if header_bytes < 20 || header_bytes > total || total > self.left() {
            return Some(());
        }
        self.copy(Field::Ipv4Src, 12)?;
        self.copy(Field::Ipv4Dst, 16)?;
        let (dscp, proto, fragment) = (self.bits(1, 1)? >> 2, self.bits(9, 1)?, self.number(6, 2)?);
        self.end = self.at + total;
        self.at += header_bytes;
        self.transport(proto as u8, dscp, Piece::new(fragment & 0x1fff, fragment & 0x2000 != 0))
    }

    fn ipv6(&mut self) -> Option<()> {
        if self.left() < 40 || 40 + self.number(4, 2)? > self.left() {
            return Some(());
        }
        self.copy(Field::Ipv6Src, 8)?;
        self.copy(Field::Ipv6Dst, 24)?;
        let (dscp, mut proto) = (self.bits(0, 2)? >> 6, self.bits(6, 1)? as u8);
        self.end = self.at + 40 + self.number(4, 2)?;
        self.at += 40;

        let mut piece = Piece::Whole;
        self.parsed.piece = Some(piece);
        for seen in 0.. {
            if !matches!(proto, HOP_BY_HOP | ROUTING | FRAGMENT | AUTHENTICATION | DESTINATION) {
                break;
            }
            self.parsed.malformed = seen == Parsed::MAX_EXTENSION_HEADERS;
            if self.parsed.malformed || self.left() < 8 {
                return Some(());
            }
            let bytes = match proto {
                FRAGMENT => 8,
                AUTHENTICATION => (self.number(1, 1)? + 2) * 4,
                _ => (self.number(1, 1)? + 1) * 8,
            };
            if bytes > self.left() {
                return Some(());
            }
            if proto == FRAGMENT {
                let place = self.number(2, 2)?;
                piece = Piece::new(place >> 3, place != 0 || piece == Piece::First);
                if piece == Piece::Later {
                    break;
                }
            }
            proto = self.bits(0, 1)? as u8;
            self.at += bytes;
        }
        self.transport(proto, dscp, piece)
    }

    fn transport(&mut self, proto: u8, dscp: u128, piece: Piece) -> Option<()> {
        self.parsed.header.set(Field::IpProto, proto.into());
        self.parsed.header.set(Field::IpDscp, dscp);
        self.parsed.piece = Some(piece);
        let has_ports = self.parsed.header.has(Field::TpSrc);
        let least = match proto {
            ip_proto::TCP => 20,
            ip_proto::SCTP => 12,
            _ if has_ports || self.parsed.header.has(Field::IcmpType) => 8,
            _ => return Some(()),
        };
        if piece == Piece::Later || self.left() < least {
            return Some(());
        }
        if proto == ip_proto::TCP {
            if !(least..=self.left()).contains(&((self.number(12, 1)? >> 4) * 4)) {
                return Some(());
            }
            self.copy(Field::TcpFlags, 12)?;
        }
        self.parsed.transport_offset = Some(self.at);
        match piece {
            Piece::Whole if has_ports => self.copy(Field::TpSrc, 0).and(self.copy(Field::TpDst, 2)),
            Piece::Whole => self.copy(Field::IcmpType, 0).and(self.copy(Field::IcmpCode, 1)),
            _ => Some(()),
        }
    }
}
