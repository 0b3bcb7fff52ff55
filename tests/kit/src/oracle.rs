//! What a switch must do, by `docs/data-plane.md`, worked out the slow and obvious way.

use ringway_flow::fabric::Counter;
use ringway_flow::{
    Edits, Fate, Field, Header, Parsed, Piece, Port, Rule, TableId, VLAN_PRESENT, Version, VlanType,
};

use crate::checksum::Checksum;
use crate::frames::extension;

/// What becomes of one frame at a switch that drops misses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// The index of each rule that it matched, in the order met.
    pub matched: Vec<usize>,
    /// The bytes that each of those rules counts.
    pub counted_bytes: Vec<usize>,
    /// The frame after the edits.
    pub frame: Vec<u8>,
    /// The ports that it leaves by.
    pub ports: Vec<Port>,
    /// Whether the controller gets it.
    pub controller: bool,
    /// Why it goes nowhere.
    pub dropped: Option<Counter>,
}

/// The kind of port that a frame comes in on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// An edge port, whose frames take the stamps of the rules that they meet.
    Edge,
    /// A fabric port, whose frames keep the version of their tag.
    Fabric(Option<Version>),
}

/// The index of the highest rule of `table` that matches. Of equals, the first.
pub fn lookup(rules: &[Rule], table: TableId, header: &Header) -> Option<usize> {
    let fits = |&index: &usize| {
        rules[index].key.table == table && rules[index].key.matches.matches(header)
    };
    (0..rules.len()).rev().filter(fits).max_by_key(|&index| rules[index].key.priority)
}

/// Sends a frame through a switch that holds `rules`, and has every port that they name.
pub fn run(rules: &[Rule], in_port: Port, frame: &[u8]) -> Outcome {
    run_from(rules, Source::Edge, in_port, frame).0
}

/// Does the same for a frame whose tags have been taken off, and also tells the version with which
/// it leaves by fabric ports.
pub fn run_from(
    rules: &[Rule],
    source: Source,
    in_port: Port,
    frame: &[u8],
) -> (Outcome, Option<Version>) {
    let mut parsed = Header::parse(frame, frame.len(), in_port);
    if let Source::Fabric(Some(version)) = source {
        parsed.header.set(Field::Version, version.get().into());
    }
    let mut packet = Packet { bytes: frame.to_vec(), parsed, source };
    let mut outcome = Outcome::default();
    outcome.dropped = walk(rules, in_port, &mut packet, &mut outcome).err();
    let version = Version::new(packet.parsed.header.get(Field::Version) as u8);
    (Outcome { frame: packet.bytes, ..outcome }, version)
}

fn walk(
    rules: &[Rule],
    in_port: Port,
    packet: &mut Packet,
    outcome: &mut Outcome,
) -> Result<(), Counter> {
    if packet.parsed.malformed {
        return Err(Counter::DroppedMalformed);
    }
    let mut tables = vec![TableId::FIRST, TableId::REACTIVE];
    loop {
        let found = tables.iter().find_map(|&table| lookup(rules, table, &packet.parsed.header));
        let index = found.ok_or(Counter::DroppedNoRule)?;
        outcome.matched.push(index);
        outcome.counted_bytes.push(packet.bytes.len());
        packet.edit(&rules[index].actions.edits)?;
        if let (Source::Edge, Some(version)) = (packet.source, rules[index].actions.fate.stamp()) {
            packet.parsed.header.set(Field::Version, version.get().into());
        }
        match rules[index].actions.fate.with_stamp(None) {
            Fate::Drop => return Err(Counter::DroppedByRule),
            Fate::Goto(table) => {
                tables = vec![table];
                continue;
            }
            Fate::InPort => outcome.ports.push(in_port),
            Fate::Output(outputs) => {
                outcome.ports.extend(outputs.ports().filter(|&port| port != in_port));
                outcome.controller = outputs.controller();
            }
        }
        let sent = outcome.controller || !outcome.ports.is_empty();
        return if sent { Ok(()) } else { Err(Counter::DroppedInPort) };
    }
}

/// A frame and its fields, which edits keep in step. It is never parsed again.
struct Packet {
    bytes: Vec<u8>,
    parsed: Parsed,
    source: Source,
}

/// Where the outer VLAN tag starts.
const TAG: usize = 12;

impl Packet {
    fn edit(&mut self, edits: &Edits) -> Result<(), Counter> {
        self.edit_tags(edits);
        self.set(Field::EthDst, 0, edits.eth_dst.map(|mac| mac.to_bits()));
        self.set(Field::EthSrc, 6, edits.eth_src.map(|mac| mac.to_bits()));
        if self.parsed.piece.is_none() {
            return Ok(());
        }
        let before = self.right_checksums();
        self.edit_ip(edits)?;
        for ((checksum, start, before), (.., now)) in before.into_iter().zip(self.right_checksums())
        {
            checksum.follow(before, now, &mut self.bytes[start..]);
        }
        Ok(())
    }

    fn set(&mut self, field: Field, offset: usize, value: Option<impl Into<u128>>) {
        if let Some(value) = value.map(Into::into).filter(|_| self.parsed.header.has(field)) {
            let bytes = field.width() as usize / 8;
            self.bytes[offset..][..bytes].copy_from_slice(&value.to_be_bytes()[16 - bytes..]);
            self.parsed.header.set(field, value);
        }
    }

    fn edit_tags(&mut self, edits: &Edits) {
        if edits.pop_vlan && self.is_tagged() {
            self.replace_at_tag(4, &[], 0);
        }
        let needs_tag = edits.vlan_vid.is_some() && !self.is_tagged();
        if let Some(kind) = edits.push_vlan.or(needs_tag.then_some(VlanType::Customer)) {
            let [high, low] = (kind as u16).to_be_bytes();
            self.replace_at_tag(0, &[high, low, 0, 0], VLAN_PRESENT);
        }
        if let Some(id) = edits.vlan_vid {
            let tci = self.word(TAG + 2) as u16 & 0xf000 | id;
            self.bytes[TAG + 2..TAG + 4].copy_from_slice(&tci.to_be_bytes());
            self.parsed.header.set(Field::VlanVid, (VLAN_PRESENT | id).into());
        }
    }

    fn is_tagged(&self) -> bool {
        self.parsed.header.get(Field::VlanVid) != 0
    }

    fn replace_at_tag(&mut self, removed: usize, added: &[u8], vlan_vid: u16) {
        self.bytes.splice(TAG..TAG + removed, added.iter().copied());
        let Parsed { network_offset, transport_offset, .. } = &mut self.parsed;
        for offset in [network_offset].into_iter().chain(transport_offset) {
            *offset = *offset + added.len() - removed;
        }
        self.parsed.header.set(Field::VlanVid, vlan_vid.into());
    }

    fn edit_ip(&mut self, edits: &Edits) -> Result<(), Counter> {
        let ip = self.parsed.network_offset;
        self.set(Field::Ipv4Src, ip + 12, edits.ipv4_src.map(u32::from));
        self.set(Field::Ipv4Dst, ip + 16, edits.ipv4_dst.map(u32::from));
        self.set(Field::Ipv6Src, ip + 8, edits.ipv6_src);
        self.set(Field::Ipv6Dst, ip + 24, edits.ipv6_dst);
        if let Some(transport) = self.parsed.transport_offset {
            let unedited = self.parsed.header;
            self.set(Field::TpSrc, transport, edits.tp_src);
            self.set(Field::TpDst, transport + 2, edits.tp_dst);
            if self.parsed.piece == Some(Piece::First) {
                // In every table, a fragment's ports count as 0.
                self.parsed.header = unedited;
            }
        }
        if edits.dec_ttl {
            let ttl = ip + if self.is_ipv4() { 8 } else { 7 };
            if self.bytes[ttl] <= 1 {
                return Err(Counter::DroppedTtl);
            }
            self.bytes[ttl] -= 1;
        }
        Ok(())
    }

    fn is_ipv4(&self) -> bool {
        self.parsed.header.has(Field::Ipv4Src)
    }

    fn word(&self, offset: usize) -> usize {
        u16::from_be_bytes([self.bytes[offset], self.bytes[offset + 1]]).into()
    }

    /// Each checksum of an IP packet, where its header starts, and the value that it should have.
    fn right_checksums(&self) -> Vec<(Checksum, usize, u32)> {
        let ip = self.parsed.network_offset;
        let mut checksums = Vec::new();
        let (addresses, end) = if self.is_ipv4() {
            let header = &self.bytes[ip..][..usize::from(self.bytes[ip] & 0xf) * 4];
            checksums.push((Checksum::Ipv4Header, ip, Checksum::Ipv4Header.right(&[], header)));
            (ip + 12..ip + 20, ip + self.word(ip + 2))
        } else {
            // While a route is unfinished, the checksum covers its end instead of the destination.
            (
                ip + 8..ip + if self.has_segments_left() { 24 } else { 40 },
                ip + 40 + self.word(ip + 4),
            )
        };
        if let Some(start) = self.parsed.transport_offset {
            let checksum = Checksum::Transport(self.parsed.header.get(Field::IpProto) as u8);
            let right = checksum.right(&self.bytes[addresses], &self.bytes[start..end]);
            checksums.push((checksum, start, right));
        }
        checksums
    }

    fn has_segments_left(&self) -> bool {
        let ip = self.parsed.network_offset;
        let (mut kind, mut at) = (self.bytes[ip + 6], ip + 40);
        while self.parsed.transport_offset.is_some_and(|transport| at < transport) {
            let length = usize::from(self.bytes[at + 1]);
            let bytes = match kind {
                extension::ROUTING if self.bytes[at + 3] > 0 => return true,
                extension::FRAGMENT => 8,
                extension::AUTHENTICATION => (length + 2) * 4,
                _ => (length + 1) * 8,
            };
            (kind, at) = (self.bytes[at], at + bytes);
        }
        false
    }
}
