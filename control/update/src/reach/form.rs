//! What rules have done to a packet since it entered.

use ringway_flow::{Edits, Field, Port, Version, ether_type, ip_proto};

use super::tags::Tags;
use crate::sets::{Node, Shape, Space, Var, View};

/// The edits that a set of packets has had. Every packet of the set has the fields that they set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Form {
    /// Addresses and ports only.
    written: Edits,
    tags: Tags,
    /// How often the TTL was decremented.
    pub(crate) aged: u16,
    pub(crate) version: Option<Version>,
}

/// A header that a packet may lack, so that an edit of it does nothing.
#[derive(Clone, Copy)]
enum Part {
    Ipv4,
    Ipv6,
    Ports,
}

impl Part {
    fn is_edited_by(self, edits: &Edits) -> bool {
        match self {
            Self::Ipv4 => edits.dec_ttl || edits.ipv4_src.or(edits.ipv4_dst).is_some(),
            Self::Ipv6 => edits.dec_ttl || edits.ipv6_src.or(edits.ipv6_dst).is_some(),
            Self::Ports => edits.tp_src.or(edits.tp_dst).is_some(),
        }
    }

    /// The packets that have it, if `eth_type` is what the switch reads.
    fn holders(self, space: &mut Space, eth_type: Var) -> Node {
        use {Field::*, ether_type::*, ip_proto::*};
        let (types, protos, shape, blank): (&[u16], &[u8], _, &[Field]) = match self {
            Self::Ipv4 => (&[IPV4], &[], Shape::Damaged, &[Ipv4Src, Ipv4Dst, IpProto, IpDscp]),
            Self::Ipv6 => (&[IPV6], &[], Shape::Damaged, &[Ipv6Src, Ipv6Dst, IpProto, IpDscp]),
            Self::Ports => (&[IPV4, IPV6], &[TCP, UDP, SCTP], Shape::Fragment, &[TpSrc, TpDst]),
        };
        let types: Vec<_> = types.iter().map(|&value| space.equal(eth_type, value)).collect();
        let mut holders = space.union(&types);
        if !protos.is_empty() {
            let protos = protos.iter().map(|&value| space.equal(Var::Field(IpProto), value));
            let protos: Vec<_> = protos.collect();
            let protos = space.union(&protos);
            holders = space.and(holders, protos);
        }
        let mut unread = space.equal(Var::Shape, shape as u8);
        for &field in blank {
            let zero = space.equal(Var::Field(field), 0u8);
            unread = space.and(unread, zero);
        }
        space.minus(holders, unread)
    }

    fn edit(self, form: &mut Form, edits: &Edits) {
        let written = &mut form.written;
        match self {
            Self::Ipv4 => {
                written.ipv4_src = edits.ipv4_src.or(written.ipv4_src);
                written.ipv4_dst = edits.ipv4_dst.or(written.ipv4_dst);
            }
            Self::Ipv6 => {
                written.ipv6_src = edits.ipv6_src.or(written.ipv6_src);
                written.ipv6_dst = edits.ipv6_dst.or(written.ipv6_dst);
            }
            Self::Ports => {
                written.tp_src = edits.tp_src.or(written.tp_src);
                written.tp_dst = edits.tp_dst.or(written.tp_dst);
                return;
            }
        }
        form.aged = form.aged.saturating_add(edits.dec_ttl.into());
    }
}

impl Form {
    /// What a table sees. `port` is the fabric port that the packets came in by, if they did.
    pub(crate) fn view(&self, port: Option<Port>) -> View {
        let mut view = View::PLAIN;
        let version = self.version.map_or(0, Version::get);
        let own = [
            (Field::InPort, port.map(|port| port.get().into())),
            (Field::Version, Some(version.into())),
            (Field::HeldAt, Some(0)),
        ];
        for (field, value) in self.written.assignments().into_iter().chain(own) {
            value.into_iter().for_each(|value| view.fix(field, value));
        }
        self.tags.show(&mut view);
        view
    }

    /// Makes the edits. They divide the set where they do different things to its packets.
    pub(crate) fn edit(mut self, space: &mut Space, set: Node, edits: &Edits) -> Vec<(Self, Node)> {
        self.written.eth_src = edits.eth_src.or(self.written.eth_src);
        self.written.eth_dst = edits.eth_dst.or(self.written.eth_dst);
        let mut parts = vec![(self, set)];
        if Tags::are_edited_by(edits) {
            parts = self.with_each(self.tags.edit(space, set, edits));
        }
        let Some(eth_type) = self.tags.visible_type() else { return parts };
        let edited = [Part::Ipv4, Part::Ipv6, Part::Ports].into_iter();
        for part in edited.filter(|part| part.is_edited_by(edits)) {
            let holders =
                space.remembered((part as u8, eth_type), |space| part.holders(space, eth_type));
            for (mut form, set) in std::mem::take(&mut parts) {
                for (held, set) in space.split(set, holders, &View::PLAIN) {
                    // Label 0 comes first, so the packets that lack the part keep their form.
                    if held != 0 {
                        part.edit(&mut form, edits);
                    }
                    parts.push((form, set));
                }
            }
        }
        parts
    }

    /// The packets as the next switch parses them.
    pub(crate) fn cross(self, space: &mut Space, set: Node) -> Vec<(Self, Node)> {
        self.with_each(self.tags.parse(space, set))
    }

    /// Whether every table treats packets of the two forms alike.
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        Self { aged: other.aged, ..*self } == *other
    }

    pub(crate) fn is_overgrown(&self) -> bool {
        self.tags.is_overgrown()
    }

    pub(crate) fn edits_tags(edits: &Edits) -> bool {
        Tags::are_edited_by(edits)
    }

    /// The packets of `set` that leave the fabric with the same headers in either form.
    pub(crate) fn agree(&self, other: &Self, space: &mut Space, mut set: Node) -> Node {
        let pairs = self.written.assignments().into_iter().zip(other.written.assignments());
        for ((field, own), (_, other)) in pairs.filter(|(own, other)| own != other) {
            let same = own.xor(other).map(|value| space.equal(Var::Field(field), value));
            set = space.and(set, same.unwrap_or(Node::EMPTY));
        }
        if self.aged == other.aged { self.tags.agree(other.tags, space, set) } else { Node::EMPTY }
    }

    fn with_each(self, parts: Vec<(Tags, Node)>) -> Vec<(Self, Node)> {
        parts.into_iter().map(|(tags, set)| (Self { tags, ..self }, set)).collect()
    }
}
