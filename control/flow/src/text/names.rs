//! The words of the match syntax.

use crate::Field;
use crate::ether_type::{ARP, IPV4, IPV6, RARP};
use crate::ip_proto::{ICMP, ICMPV6, SCTP, TCP, UDP};

/// Words that stand for an EtherType, and perhaps an IP protocol. The first that fits is printed.
pub(super) const SHORTHANDS: &[(&str, u16, Option<u8>)] = &[
    ("tcp", IPV4, Some(TCP)),
    ("udp", IPV4, Some(UDP)),
    ("sctp", IPV4, Some(SCTP)),
    ("icmp", IPV4, Some(ICMP)),
    ("ip", IPV4, None),
    ("tcp6", IPV6, Some(TCP)),
    ("udp6", IPV6, Some(UDP)),
    ("sctp6", IPV6, Some(SCTP)),
    ("icmp6", IPV6, Some(ICMPV6)),
    ("ipv6", IPV6, None),
    ("arp", ARP, None),
    ("rarp", RARP, None),
    ("mpls", 0x8847, None),
    ("mplsm", 0x8848, None),
    ("ipv4", IPV4, None),
    ("ip4", IPV4, None),
    ("ip6", IPV6, None),
    ("igmp", IPV4, Some(2)),
];

/// The names that `ovs-ofctl` prints, where they are not [`Field::name`].
const PRINTED: &[(&str, Field)] = &[
    ("nw_src", Field::Ipv4Src),
    ("nw_dst", Field::Ipv4Dst),
    ("nw_proto", Field::IpProto),
    ("dl_src", Field::EthSrc),
    ("dl_dst", Field::EthDst),
    ("dl_type", Field::EthType),
];

const ALIASES: &[(&str, Field)] = &[
    ("ip_src", Field::Ipv4Src),
    ("ip_dst", Field::Ipv4Dst),
    ("tcp_src", Field::TpSrc),
    ("tcp_dst", Field::TpDst),
    ("udp_src", Field::TpSrc),
    ("udp_dst", Field::TpDst),
    ("sctp_src", Field::TpSrc),
    ("sctp_dst", Field::TpDst),
    ("icmpv6_type", Field::IcmpType),
    ("icmpv6_code", Field::IcmpCode),
    ("in_port_oxm", Field::InPort),
    // These write their values in ways of their own.
    ("dl_vlan", Field::VlanVid),
    ("vlan_tci", Field::VlanVid),
    ("nw_tos", Field::IpDscp),
];

/// The TCP flags, from the lowest bit up.
pub(super) const TCP_FLAGS: &[&str] =
    &["fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr", "ns", "[200]", "[400]", "[800]"];

/// OpenFlow's ports that are no interface.
pub(super) const RESERVED_PORTS: &[&str] =
    &["in_port", "table", "normal", "flood", "all", "controller", "local", "any", "none"];

/// Starts of Open vSwitch's names for other fields. They are no misspellings of ours.
const FOREIGN_FIELDS: &[&str] = &[
    "ct_",
    "tun_",
    "nd_",
    "mpls_",
    "nsh_",
    "reg",
    "xreg",
    "xxreg",
    "dl_vlan_pcp",
    "vlan_pcp",
    "nw_ttl",
    "nw_ecn",
    "ip_ecn",
    "nw_frag",
    "ip_frag",
    "ipv6_label",
    "igmp_",
    "out_port",
];

/// Every name of a field.
pub(super) fn fields() -> impl Iterator<Item = (&'static str, Field)> {
    let own = Field::ALL.iter().map(|&field| (field.name(), field));
    PRINTED.iter().copied().chain(own).chain(ALIASES.iter().copied())
}

pub(super) fn field(name: &str) -> Option<Field> {
    fields().find(|&(known, _)| known == name).map(|(_, field)| field)
}

pub(super) fn printed(field: Field) -> &'static str {
    PRINTED.iter().find(|&&(_, known)| known == field).map_or(field.name(), |&(name, _)| name)
}

pub(super) fn is_foreign_field(name: &str) -> bool {
    FOREIGN_FIELDS.iter().any(|start| name.starts_with(start))
}
