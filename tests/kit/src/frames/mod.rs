//! Frames for tests, with right lengths and checksums.
//!
//! ```
//! use ringway_testkit::frames;
//! let frame = frames::udp("10.0.0.1:4000", "10.0.0.2:53").vlan(7).payload(b"hello").build();
//! assert_eq!(frame.len(), 14 + 4 + 20 + 8 + 5);
//! ```

mod builder;
mod odd;
pub mod tags;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use ringway_flow::{Field, Header, Mac, VLAN_PRESENT, ether_type, ip_proto};

pub use builder::Frame;
pub use odd::odd;

/// Every frame's Ethernet source, unless it is given another.
pub const SOURCE: Mac = Mac([2, 0, 0, 0, 0, 1]);
/// Every frame's Ethernet destination, unless it is given another.
pub const DESTINATION: Mac = Mac([2, 0, 0, 0, 0, 2]);

/// IPv6 extension headers, for [`Frame::extension`].
pub mod extension {
    /// Hop-by-hop options.
    pub const HOP_BY_HOP: u8 = 0;
    /// A routing header.
    pub const ROUTING: u8 = 43;
    /// A fragment header.
    pub const FRAGMENT: u8 = 44;
    /// An authentication header.
    pub const AUTHENTICATION: u8 = 51;
    /// Destination options.
    pub const DESTINATION: u8 = 60;
}

fn parse<T: std::str::FromStr>(address: &str) -> T {
    address.parse().unwrap_or_else(|_| panic!("{address:?} is not an address of the right kind"))
}

fn with_ports(proto: u8, source: &str, destination: &str) -> Frame {
    let (source, destination): (SocketAddr, SocketAddr) = (parse(source), parse(destination));
    Frame::ip(source.ip(), destination.ip(), proto).ports(source.port(), destination.port())
}

/// A TCP SYN between two socket addresses, such as `10.0.0.1:80` or `[fd00::1]:80`.
pub fn tcp(source: &str, destination: &str) -> Frame {
    with_ports(ip_proto::TCP, source, destination)
}

/// A UDP datagram between two socket addresses.
pub fn udp(source: &str, destination: &str) -> Frame {
    with_ports(ip_proto::UDP, source, destination)
}

/// An SCTP packet between two socket addresses.
pub fn sctp(source: &str, destination: &str) -> Frame {
    with_ports(ip_proto::SCTP, source, destination)
}

/// An IPv4 or IPv6 packet of any protocol.
pub fn ip(source: &str, destination: &str, proto: u8) -> Frame {
    Frame::ip(parse(source), parse(destination), proto)
}

/// An ICMP or ICMPv6 echo request.
pub fn ping(source: &str, destination: &str) -> Frame {
    match parse(source) {
        IpAddr::V4(_) => ip(source, destination, ip_proto::ICMP).icmp(8, 0),
        IpAddr::V6(_) => ip(source, destination, ip_proto::ICMPV6).icmp(128, 0),
    }
}

/// A broadcast ARP request from [`SOURCE`].
pub fn arp_request(sender: &str, target: &str) -> Frame {
    arp(ether_type::ARP, 1, (SOURCE, parse(sender)), (Mac([0; 6]), parse(target)))
        .macs(SOURCE, Mac([0xff; 6]))
}

/// Any ARP or reverse ARP packet.
pub fn arp(eth_type: u16, op: u16, sender: (Mac, Ipv4Addr), target: (Mac, Ipv4Addr)) -> Frame {
    let station = |(mac, ip): (Mac, Ipv4Addr)| [&mac.0[..], &ip.octets()].concat();
    let start = [&[0, 1, 8, 0, 6, 4][..], &op.to_be_bytes()].concat();
    ethernet(eth_type).payload(&[start, station(sender), station(target)].concat())
}

/// A neighbour solicitation from [`SOURCE`], to the target's solicited-node group.
pub fn neighbour_solicitation(sender: &str, target: &str) -> Frame {
    let target: Ipv6Addr = parse(target);
    let low = target.to_bits() & 0xff_ffff;
    let group = Ipv6Addr::from_bits(parse::<Ipv6Addr>("ff02::1:ff00:0").to_bits() | low);
    Frame::ip(parse(sender), group.into(), ip_proto::ICMPV6)
        .icmp(135, 0)
        .ttl(255)
        .macs(SOURCE, Mac::from_bits(0x3333_ff00_0000 | low as u64))
        .payload(&[&target.octets()[..], &[1, 1], &SOURCE.0].concat())
}

/// A frame of any EtherType, which holds only its payload.
pub fn ethernet(eth_type: u16) -> Frame {
    Frame::new(eth_type)
}

/// A frame that has the fields of `header`.
pub fn from_header(header: &Header) -> Frame {
    let get = |field| header.get(field);
    let mac = |field| Mac::from_bits(get(field) as u64);
    let v4 = |field| Ipv4Addr::from_bits(get(field) as u32);
    let v6 = |field| Ipv6Addr::from_bits(get(field));
    let (eth_type, proto) = (get(Field::EthType) as u16, get(Field::IpProto) as u8);
    let mut frame = match eth_type {
        ether_type::IPV4 => Frame::ip(v4(Field::Ipv4Src).into(), v4(Field::Ipv4Dst).into(), proto),
        ether_type::IPV6 => Frame::ip(v6(Field::Ipv6Src).into(), v6(Field::Ipv6Dst).into(), proto),
        ether_type::ARP | ether_type::RARP => {
            let sender = (mac(Field::ArpSha), v4(Field::ArpSpa));
            let target = (mac(Field::ArpTha), v4(Field::ArpTpa));
            arp(eth_type, get(Field::ArpOp) as u16, sender, target)
        }
        _ => ethernet(eth_type),
    };
    if header.has(Field::IcmpType) {
        frame = frame.icmp(get(Field::IcmpType) as u8, get(Field::IcmpCode) as u8);
    } else {
        frame = frame.ports(get(Field::TpSrc) as u16, get(Field::TpDst) as u16);
    }
    if let Some(id) = (get(Field::VlanVid) as u16).checked_sub(VLAN_PRESENT) {
        frame = frame.vlan(id);
    }
    frame
        .macs(mac(Field::EthSrc), mac(Field::EthDst))
        .dscp(get(Field::IpDscp) as u8)
        .tcp_flags(get(Field::TcpFlags) as u16)
}
