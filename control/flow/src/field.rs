//! The one table of header fields.

/// EtherTypes that the pipeline knows.
pub mod ether_type {
    /// IPv4.
    pub const IPV4: u16 = 0x0800;
    /// ARP.
    pub const ARP: u16 = 0x0806;
    /// Reverse ARP, which has ARP's fields.
    pub const RARP: u16 = 0x8035;
    /// IPv6.
    pub const IPV6: u16 = 0x86dd;
    /// Stands for the type of an 802.3 frame that has none.
    pub const NONE: u16 = 0x05ff;
}

/// IP protocol numbers that the pipeline knows.
pub mod ip_proto {
    /// ICMP.
    pub const ICMP: u8 = 1;
    /// TCP.
    pub const TCP: u8 = 6;
    /// UDP.
    pub const UDP: u8 = 17;
    /// ICMPv6.
    pub const ICMPV6: u8 = 58;
    /// SCTP.
    pub const SCTP: u8 = 132;
}

/// The bit of [`Field::VlanVid`] that says that there is a tag.
pub const VLAN_PRESENT: u16 = 0x1000;

/// How a field's value is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A decimal number.
    Decimal,
    /// A hexadecimal number.
    Hex,
    /// An Ethernet address.
    Mac,
    /// An IPv4 address.
    Ipv4,
    /// An IPv6 address.
    Ipv6,
}

/// What a packet must be to have a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prerequisite {
    /// Any frame.
    None,
    /// IPv4.
    Ipv4,
    /// IPv6.
    Ipv6,
    /// IPv4 or IPv6.
    Ip,
    /// ARP or reverse ARP.
    Arp,
    /// TCP, UDP or SCTP.
    Ports,
    /// TCP.
    Tcp,
    /// ICMP over IPv4, or ICMPv6 over IPv6.
    Icmp,
}

impl Prerequisite {
    /// Whether packets of this EtherType and IP protocol qualify. `None` stands for "any".
    pub fn is_met(self, eth_type: Option<u16>, proto: Option<u8>) -> bool {
        use {ether_type::*, ip_proto::*};
        let ip = matches!(eth_type, Some(IPV4 | IPV6));
        match self {
            Self::None => true,
            Self::Ipv4 => eth_type == Some(IPV4),
            Self::Ipv6 => eth_type == Some(IPV6),
            Self::Ip => ip,
            Self::Arp => matches!(eth_type, Some(ARP | RARP)),
            Self::Ports => ip && matches!(proto, Some(TCP | UDP | SCTP)),
            Self::Tcp => ip && proto == Some(TCP),
            Self::Icmp => matches!(eth_type.zip(proto), Some((IPV4, ICMP) | (IPV6, ICMPV6))),
        }
    }

    /// The shorthands that satisfy it, for error messages.
    pub fn shorthands(self) -> &'static str {
        match self {
            Self::None => "nothing",
            Self::Ipv4 => "ip",
            Self::Ipv6 => "ipv6",
            Self::Ip => "ip or ipv6",
            Self::Arp => "arp",
            Self::Ports => "tcp, udp or sctp",
            Self::Tcp => "tcp",
            Self::Icmp => "icmp or icmp6",
        }
    }
}

struct Spec {
    name: &'static str,
    width: u32,
    offset: u32,
    format: Format,
    prerequisite: Prerequisite,
    maskable: bool,
}

macro_rules! fields {
    ($($(#[$doc:meta])* $field:ident $name:literal $width:literal @ $word:literal + $bit:literal,
        $format:ident, $prerequisite:ident, $maskable:literal;)*) => {
        /// A header field that a rule can match.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Field { $($(#[$doc])* $field),* }

        impl Field {
            /// Every field, each after those that its prerequisite depends on. The order is fixed,
            /// since the P4Info numbers fields by it.
            pub const ALL: &[Field] = &[$(Field::$field),*];
        }

        const SPECS: &[Spec] = &[$(Spec {
            name: $name,
            width: $width,
            offset: $word * 64 + $bit,
            format: Format::$format,
            prerequisite: Prerequisite::$prerequisite,
            maskable: $maskable,
        }),*];
    };
}

// Fields that no packet has together share bits. Words 0 and 1 hold an IPv4 5-tuple.
// Columns: name, width @ word + bit, format, prerequisite, maskable.
fields! {
    /// The port that the packet came in on.
    InPort   "in_port"   16  @ 5 + 48, Decimal, None,  false;
    /// The Ethernet source.
    EthSrc   "eth_src"   48  @ 6 + 0,  Mac,     None,  true;
    /// The Ethernet destination.
    EthDst   "eth_dst"   48  @ 5 + 0,  Mac,     None,  true;
    /// The EtherType, behind one VLAN tag if there is one.
    EthType  "eth_type"  16  @ 0 + 48, Hex,     None,  false;
    /// The outer VLAN id plus 0x1000, or 0 for an untagged frame.
    VlanVid  "vlan_vid"  13  @ 6 + 48, Hex,     None,  true;
    /// The IPv4 source.
    Ipv4Src  "ipv4_src"  32  @ 1 + 32, Ipv4,    Ipv4,  true;
    /// The IPv4 destination.
    Ipv4Dst  "ipv4_dst"  32  @ 1 + 0,  Ipv4,    Ipv4,  true;
    /// The IPv6 source.
    Ipv6Src  "ipv6_src"  128 @ 3 + 0,  Ipv6,    Ipv6,  true;
    /// The IPv6 destination.
    Ipv6Dst  "ipv6_dst"  128 @ 1 + 0,  Ipv6,    Ipv6,  true;
    /// The IP protocol, behind any IPv6 extension headers.
    IpProto  "ip_proto"  8   @ 0 + 32, Decimal, Ip,    false;
    /// The differentiated services code point.
    IpDscp   "ip_dscp"   6   @ 0 + 40, Decimal, Ip,    false;
    /// The TCP, UDP or SCTP source port.
    TpSrc    "tp_src"    16  @ 0 + 16, Decimal, Ports, true;
    /// The TCP, UDP or SCTP destination port.
    TpDst    "tp_dst"    16  @ 0 + 0,  Decimal, Ports, true;
    /// The TCP flags.
    TcpFlags "tcp_flags" 12  @ 7 + 0,  Hex,     Tcp,   true;
    /// The ICMP or ICMPv6 type.
    IcmpType "icmp_type" 8   @ 0 + 16, Decimal, Icmp,  false;
    /// The ICMP or ICMPv6 code.
    IcmpCode "icmp_code" 8   @ 0 + 0,  Decimal, Icmp,  false;
    /// The ARP operation, or 0 for one above 255.
    ArpOp    "arp_op"    8   @ 0 + 32, Decimal, Arp,   false;
    /// The ARP sender's IPv4 address.
    ArpSpa   "arp_spa"   32  @ 1 + 32, Ipv4,    Arp,   true;
    /// The ARP target's IPv4 address.
    ArpTpa   "arp_tpa"   32  @ 1 + 0,  Ipv4,    Arp,   true;
    /// The ARP sender's Ethernet address.
    ArpSha   "arp_sha"   48  @ 2 + 0,  Mac,     Arp,   true;
    /// The ARP target's Ethernet address.
    ArpTha   "arp_tha"   48  @ 3 + 0,  Mac,     Arp,   true;
    /// The [`Version`](crate::Version) that the packet was given at the edge, or 0 for none.
    Version  "version"   8   @ 7 + 16, Decimal, None,  false;
    /// The [entrance](crate::fabric::held_at) of a packet that is passing by on its waiting loop.
    HeldAt   "held_at"   32  @ 7 + 32, Hex,     None,  false;
}

impl Field {
    fn spec(self) -> &'static Spec {
        &SPECS[self as usize]
    }

    /// The field's name in the P4Info. Flow files accept it too.
    pub fn name(self) -> &'static str {
        self.spec().name
    }

    /// Whether it comes from the fabric's own tags, which no host can set.
    pub fn is_tag(self) -> bool {
        matches!(self, Self::Version | Self::HeldAt)
    }

    /// The width in bits.
    pub fn width(self) -> u32 {
        self.spec().width
    }

    /// The mask that covers the whole field.
    pub fn full_mask(self) -> u128 {
        u128::MAX >> (128 - self.width())
    }

    /// How its values are written.
    pub fn format(self) -> Format {
        self.spec().format
    }

    /// What a packet must be to have it.
    pub fn prerequisite(self) -> Prerequisite {
        self.spec().prerequisite
    }

    /// Whether a match may cover only some of its bits.
    pub fn is_maskable(self) -> bool {
        self.spec().maskable
    }

    /// The word of a [`Header`](crate::Header) that holds its lowest bit, and that bit's position.
    pub(crate) fn place(self) -> (usize, u32) {
        (self.spec().offset as usize / 64, self.spec().offset % 64)
    }
}
