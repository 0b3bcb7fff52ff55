//! What counts as one flow, and the rules that carry one.

use std::hash::{BuildHasher, Hash};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ringway_flow::{Field, Header, Mac, Match, Priority, RuleKey, TableId, ether_type};
use rustc_hash::FxBuildHasher;

/// The fields that make a flow of IP packets. The Ethernet destination is among them because it
/// decides where the flow goes.
const IP_ADDRESSES: &[Field] = &[
    Field::EthDst,
    Field::EthType,
    Field::Ipv4Src,
    Field::Ipv4Dst,
    Field::Ipv6Src,
    Field::Ipv6Dst,
];

/// The rest of a 5-tuple. With the ICMP type, no flow's rule takes a neighbour solicitation away
/// from the controller. A fragment's ports read as 0, so a datagram's fragments share a flow.
const TRANSPORT: &[Field] =
    &[Field::IpProto, Field::TpSrc, Field::TpDst, Field::IcmpType, Field::IcmpCode];

/// The fields that make any other flow. The ARP operation is there for the ICMP type's reason.
const NOT_IP: &[Field] = &[Field::EthSrc, Field::EthDst, Field::EthType, Field::ArpOp];

/// Packets that take one path, by one rule in each switch on it.
///
/// The ingress port is no part of a flow, so a flow is the same at every switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Flow(RuleKey);

impl Flow {
    /// The flow of a packet. If its report ended before its ports did (`complete` is false), that
    /// is all traffic between its addresses, below the 5-tuples.
    pub(crate) fn of(header: &Header, complete: bool) -> Self {
        let is_ip = header.has(Field::IpProto);
        let (fields, priority): (&[&[Field]], _) = match (is_ip, complete) {
            (true, true) => (&[IP_ADDRESSES, TRANSPORT], 2),
            (true, false) => (&[IP_ADDRESSES], 1),
            (false, _) => (&[NOT_IP], 1),
        };
        let mut matches = Match::default();
        for &field in fields.iter().copied().flatten().filter(|&&field| header.has(field)) {
            let set = matches.set(field, header.get(field));
            set.expect("each field comes once, after those of its prerequisite");
        }
        Self(RuleKey { table: TableId::REACTIVE, priority: Priority(priority), matches })
    }

    /// The flow that a rule with this key is for, if it is one that [`Flow::of`] gives.
    pub(crate) fn of_key(key: &RuleKey) -> Option<Self> {
        let mut flows =
            [true, false].into_iter().map(|complete| Self::of(key.matches.value(), complete));
        flows.find(|flow| flow.0 == *key)
    }

    pub(crate) fn key(&self) -> RuleKey {
        self.0
    }

    pub(crate) fn eth_dst(&self) -> Mac {
        Mac::from_bits(self.value(Field::EthDst) as u64)
    }

    /// It is part only of a flow that is not IP.
    pub(crate) fn eth_src(&self) -> Mac {
        Mac::from_bits(self.value(Field::EthSrc) as u64)
    }

    pub(crate) fn ip_src(&self) -> Option<IpAddr> {
        self.address(Field::Ipv4Src, Field::Ipv6Src)
    }

    pub(crate) fn ip_dst(&self) -> Option<IpAddr> {
        self.address(Field::Ipv4Dst, Field::Ipv6Dst)
    }

    fn address(&self, ipv4: Field, ipv6: Field) -> Option<IpAddr> {
        match self.value(Field::EthType) as u16 {
            ether_type::IPV4 => Some(Ipv4Addr::from(self.value(ipv4) as u32).into()),
            ether_type::IPV6 => Some(Ipv6Addr::from(self.value(ipv6)).into()),
            _ => None,
        }
    }

    /// Picks one of `choices` at the place `at`: evenly over flows, independently from place to
    /// place, and the same in every run of the controller.
    pub(crate) fn pick(&self, at: impl Hash, choices: usize) -> usize {
        let hash = FxBuildHasher.hash_one((self.0.matches.value(), at));
        // That hash is nearly linear in its input. Without a mix, a choice would give away the next.
        let mixed = (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        ((mixed * choices as u64) >> 32) as usize
    }

    fn value(&self, field: Field) -> u128 {
        self.0.matches.value().get(field)
    }
}
