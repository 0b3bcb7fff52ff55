//! The probe's rules and frames, which use only addresses that no host has: the IPv4 range for
//! benchmarks (RFC 2544) and the Ethernet range for documentation (RFC 7042).

use ringway_flow::{
    Fate, Field, Mac, Match, Priority, Rule, RuleKey, TableId, ether_type, ip_proto,
};
use ringway_table::region::overlap;

/// The cookie of every rule that a probe writes: "rw-probe".
pub const COOKIE: u64 = u64::from_be_bytes(*b"rw-probe");

/// How far from [`USUAL`] a probe's priorities go, either way.
pub(crate) const SPAN: usize = 2048;

/// High, so that the switch's own rules do not take the probe's packets.
pub(crate) const USUAL: Priority = Priority(u16::MAX - SPAN as u16);

const SOURCE_MAC: Mac = Mac([0, 0, 0x5e, 0, 0x53, 1]);
const DESTINATION_MAC: Mac = Mac([0, 0, 0x5e, 0, 0x53, 2]);
const MODIFIED_MAC: Mac = Mac([0, 0, 0x5e, 0, 0x53, 3]);
const SOURCES: u32 = u32::from_be_bytes([198, 18, 0, 0]);
const DESTINATIONS: u32 = u32::from_be_bytes([198, 19, 0, 0]);
const FRAME_BYTES: usize = 60;

/// Whether a probe sent this frame. A controller that hears it is to ignore it.
pub fn is_probe_frame(frame: &[u8]) -> bool {
    frame.get(6..12) == Some(&SOURCE_MAC.0) && frame.get(26..28) == Some(&[198, 18])
}

/// One of the probe's rules, and the packets that it alone matches.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    pub(crate) number: u32,
    pub(crate) priority: Priority,
}

impl Flow {
    /// Its priority is `offset` above the usual one.
    pub(crate) fn new(number: u32, offset: i16) -> Self {
        Self { number, priority: Priority(USUAL.0.saturating_add_signed(offset)) }
    }

    pub(crate) fn key(self) -> RuleKey {
        let (source, destination) = self.addresses();
        let matches = matching(source, destination, u32::MAX);
        RuleKey { table: TableId::FIRST, priority: self.priority, matches }
    }

    pub(crate) fn rule(self) -> Rule {
        Rule { cookie: COOKIE, ..Rule::new(self.key(), Fate::CONTROLLER) }
    }

    /// The rule with other actions, which still lead only to the controller.
    pub(crate) fn modified(self) -> Rule {
        let mut rule = self.rule();
        rule.actions.edits.eth_dst = Some(MODIFIED_MAC);
        rule
    }

    /// A UDP frame with a TTL of 1. Its ports are `serial`, which tells it from any other frame
    /// and keeps it out of a cache of whole headers, such as BMv2 has.
    pub(crate) fn frame(self, serial: u32) -> Vec<u8> {
        let (source, destination) = self.addresses();
        let mut ip = [0x45, 0, 0, 28, 0, 0, 0, 0, 1, ip_proto::UDP, 0, 0].to_vec();
        ip.extend([source, destination].into_iter().flat_map(u32::to_be_bytes));
        let sum: u32 = ip.chunks(2).map(|it| u32::from(it[0]) << 8 | u32::from(it[1])).sum();
        let checksum = !((sum % 0xffff) as u16);
        ip[10..12].copy_from_slice(&checksum.to_be_bytes());
        let ethernet = [&DESTINATION_MAC.0[..], &SOURCE_MAC.0, &ether_type::IPV4.to_be_bytes()];
        let mut frame = [&ethernet.concat()[..], &ip, &serial.to_be_bytes(), &[0, 8]].concat();
        frame.resize(FRAME_BYTES, 0);
        frame
    }

    fn addresses(self) -> (u32, u32) {
        (SOURCES | self.number >> 16, DESTINATIONS | self.number & 0xffff)
    }
}

/// Whether a rule of someone else's could take a probe's packet, and so send it to a host.
pub(crate) fn could_take_packets(key: &RuleKey) -> bool {
    let ours = matching(SOURCES, DESTINATIONS, 0xffff_0000);

    key.table == TableId::FIRST
        && key.priority >= Flow::new(0, -(SPAN as i16)).priority
        && overlap(&ours, &key.matches)
}

fn matching(source: u32, destination: u32, mask: u32) -> Match {
    let mut matches = Match::default();
    matches
        .set(Field::EthType, ether_type::IPV4.into())
        .and_then(|()| matches.set_masked(Field::Ipv4Src, source.into(), mask.into()))
        .and_then(|()| matches.set_masked(Field::Ipv4Dst, destination.into(), mask.into()))
        .expect("an IPv4 packet can be matched on its addresses");
    matches
}
