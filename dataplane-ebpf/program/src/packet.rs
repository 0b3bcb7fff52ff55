//! What the stages know about the packet in hand.

use ringway_abi::tag::HeldTag;
use ringway_abi::{Counter, Ingress, Search, State};

use crate::checksum::CrcShift;
use crate::frame::Frame;
use crate::maps;

/// Where a packet comes from.
#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub enum Origin {
    /// A port: it has not been held here.
    Port,
    /// This switch's loop, after a lap.
    Loop,
    /// A proxy.
    Proxy,
    /// The loop of another switch, and a release rule may take it.
    PassingInTurn,
    /// The loop of another switch, on which it stays.
    Passing,
    /// This switch's loop, as the echo of an early release.
    Echo,
}

/// It lives in a per-processor map and not on the stack. The verifier does not track what a map
/// holds, so it checks each stage once, and not once for each path through the stages before.
#[repr(C)]
pub struct Packet {
    /// Its fields, and the lookup in progress.
    pub search: Search,
    /// The rules that it sees, in every table.
    pub snapshot: ringway_abi::Snapshot,
    /// The key's last word before parsing: the fields that come from tags.
    pub marks: u64,
    /// Its held tag, unless it comes from a port.
    pub tag: HeldTag,
    /// Where its IP header starts, or 0 if it has no sound one.
    pub network: u32,
    /// Where its transport header starts, or 0 if it has no sound one.
    pub transport: u32,
    /// The bytes from there to the end of the IP packet.
    pub transport_length: u32,
    pub in_port: u16,
    /// The port that its outputs skip, or 0.
    pub barred_port: u16,
    /// Where its loop goes on, if it is passing.
    pub next_port: u16,
    pub origin: Origin,
    pub from_fabric: bool,
    pub is_fragment: bool,
    /// Whether an IPv6 routing header holds its last destination.
    pub is_routed: bool,
    /// Whether bytes 12 and 13 would make a neighbour look for tags.
    pub is_mpls: bool,
    pub crc: CrcShift,
}

impl Packet {
    #[inline(always)]
    pub fn arrive(frame: Frame) -> Result<&'static mut Self, Counter> {
        let state: &State = maps::state()?;
        let ingress = match frame.ifindex() {
            index if index == state.agent_ifindex => Ingress { port: 0, fabric: 1 },
            index => maps::ingress(index.wrapping_sub(state.first_ifindex))?,
        };
        let packet = maps::packet()?;
        packet.snapshot = state.snapshot;
        (packet.in_port, packet.barred_port) = (ingress.port as u16, ingress.port as u16);
        packet.from_fabric = ingress.fabric != 0;
        (packet.origin, packet.marks, packet.tag.flags) = (Origin::Port, 0, 0);
        Ok(packet)
    }

    /// Whether it is looked up in table 0.
    #[inline(always)]
    pub fn meets_policy(&self) -> bool {
        self.origin as u8 <= Origin::Proxy as u8
    }

    /// Whether it is looked up in the reactive table.
    #[inline(always)]
    pub fn meets_paths(&self) -> bool {
        self.origin as u8 <= Origin::PassingInTurn as u8
    }

    #[inline(always)]
    pub fn is_new(&self) -> bool {
        self.origin == Origin::Port
    }

    #[inline(always)]
    pub fn version(&self) -> u8 {
        self.get(Field::VERSION) as u8
    }

    /// Its flow: the ingress port, and every field but DSCP, TCP flags and those of tags.
    #[inline(always)]
    pub fn flow(&self) -> u64 {
        const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
        let mix = |hash: u64, word: &u64| (hash ^ hash >> 32 ^ word).wrapping_mul(MULTIPLIER);
        let key = &self.search.key;
        key[1..Field::TCP_FLAGS.word].iter().fold(mix(0, &(key[0] & !Field::DSCP.of(!0))), mix)
    }

    #[inline(always)]
    pub fn get(&self, field: Field) -> u64 {
        self.search.key[field.word] >> field.shift & field.mask()
    }

    #[inline(always)]
    pub fn set(&mut self, field: Field, value: u64) {
        let word = &mut self.search.key[field.word];
        *word = *word & !(field.mask() << field.shift) | field.of(value);
    }
}

/// A field's place in the key.
#[derive(Clone, Copy)]
pub struct Field {
    pub word: usize,
    shift: u32,
    width: u32,
}

impl Field {
    pub const TP_DST: Self = Self::at(0, 0, 16);
    /// Also the ICMP type.
    pub const TP_SRC: Self = Self::at(0, 16, 16);
    /// Also the ARP operation.
    pub const PROTOCOL: Self = Self::at(0, 32, 8);
    pub const DSCP: Self = Self::at(0, 40, 6);
    pub const ETH_TYPE: Self = Self::at(0, 48, 16);
    /// Also the ARP target.
    pub const IPV4_DST: Self = Self::at(1, 0, 32);
    /// Also the ARP sender.
    pub const IPV4_SRC: Self = Self::at(1, 32, 32);
    pub const ARP_SHA: Self = Self::at(2, 0, 48);
    pub const ARP_THA: Self = Self::at(3, 0, 48);
    pub const ETH_DST: Self = Self::at(5, 0, 48);
    pub const IN_PORT: Self = Self::at(5, 48, 16);
    pub const ETH_SRC: Self = Self::at(6, 0, 48);
    pub const VLAN: Self = Self::at(6, 48, 13);
    pub const TCP_FLAGS: Self = Self::at(7, 0, 12);
    pub const VERSION: Self = Self::at(7, 16, 8);
    pub const HELD_AT: Self = Self::at(7, 32, 32);
    /// The word that holds the low half of the IPv6 destination. The next holds the high half.
    pub const IPV6_DST: usize = 1;
    /// Likewise for the source.
    pub const IPV6_SRC: usize = 3;

    const fn at(word: usize, shift: u32, width: u32) -> Self {
        Self { word, shift, width }
    }

    #[inline(always)]
    const fn mask(self) -> u64 {
        (1 << self.width) - 1
    }

    /// A word that has `value` in this field, and nothing else.
    #[inline(always)]
    pub const fn of(self, value: u64) -> u64 {
        (value & self.mask()) << self.shift
    }
}

/// The numbers that name protocols.
pub mod number {
    pub const IPV4: u16 = 0x0800;
    pub const ARP: u16 = 0x0806;
    pub const RARP: u16 = 0x8035;
    pub const VLAN: u16 = 0x8100;
    pub const IPV6: u16 = 0x86dd;
    pub const SERVICE_VLAN: u16 = 0x88a8;
    /// In the VLAN field, tells id 0 from no tag.
    pub const VLAN_PRESENT: u64 = 0x1000;

    pub const ICMP: u8 = 1;
    pub const TCP: u8 = 6;
    pub const UDP: u8 = 17;
    pub const ICMPV6: u8 = 58;
    pub const SCTP: u8 = 132;
}
