//! The VLAN tags of a packet on its way.
//!
//! A switch reads one tag, so pushing a second hides the IP header from the next switch, and
//! popping one can uncover another. Nothing is assumed of the tags that a packet entered with
//! until a rule edits them. Its set is then divided by what they are.

use ringway_flow::{Edits, Field, VLAN_PRESENT, VlanType, ether_type};

use crate::sets::{LAYERS, Node, Space, Var, View};

/// A packet that gathers more tags than this is taken to be on a loop.
const MAX_TAGS: usize = 8;

const KINDS: [VlanType; 2] = [VlanType::Customer, VlanType::Service];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Id {
    Set(u16),
    /// The id that the tag at this depth had as the packet entered.
    Entered(u8),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Tags {
    /// Whether `stack` says which tags there are. Until then the packet is as it entered.
    opened: bool,
    /// The tags in front of the EtherType of `layer`, outermost first.
    stack: [Option<(VlanType, Id)>; MAX_TAGS],
    layer: u8,
    /// The second tag of the stack as this switch parsed it, which hides all behind it.
    hiding: Option<VlanType>,
    /// This switch has popped a tag, and takes the packet for untagged.
    popped: bool,
}

/// The packets with a tag at this depth.
pub(super) fn tagged(space: &mut Space, layer: u8) -> Node {
    space.between(Var::Id(layer), VLAN_PRESENT, VLAN_PRESENT | 0xfff)
}

/// The packets whose EtherType at this depth is one that a frame can have, other than a tag's.
pub(super) fn last_layer(space: &mut Space, layer: u8) -> Node {
    let any = space.between(Var::Type(layer), ether_type::NONE, u16::MAX);
    let tags = KINDS.map(|kind| space.equal(Var::Type(layer), kind as u16));
    tags.into_iter().fold(any, |rest, tag| space.minus(rest, tag))
}

impl Tags {
    /// Where the EtherType that this switch reads comes from, unless it reads a tag's.
    pub(super) fn visible_type(&self) -> Option<Var> {
        self.hiding.is_none().then_some(Var::Type(self.layer))
    }

    pub(super) fn is_overgrown(&self) -> bool {
        self.stack[MAX_TAGS - 1].is_some()
    }

    pub(super) fn show(&self, view: &mut View) {
        if !self.opened {
            return;
        }
        match self.hiding {
            Some(kind) => view.fix(Field::EthType, (kind as u16).into()),
            None => view.show(Field::EthType, Var::Type(self.layer)),
        }
        match self.stack[0].filter(|_| !self.popped) {
            Some((_, Id::Set(id))) => view.fix(Field::VlanVid, (VLAN_PRESENT | id).into()),
            Some((_, Id::Entered(layer))) => view.show(Field::VlanVid, Var::Id(layer)),
            None => view.fix(Field::VlanVid, 0),
        }
    }

    pub(super) fn are_edited_by(edits: &Edits) -> bool {
        edits.pop_vlan || edits.push_vlan.is_some() || edits.vlan_vid.is_some()
    }

    pub(super) fn edit(self, space: &mut Space, set: Node, edits: &Edits) -> Vec<(Self, Node)> {
        let mut parts = self.open(space, set);
        for (tags, _) in &mut parts {
            if edits.pop_vlan && tags.has_tag() {
                tags.stack[0] = None;
                tags.stack.rotate_left(1);
                tags.popped = true;
            }
            let lacking = edits.vlan_vid.is_some() && !tags.has_tag();
            if let Some(kind) = edits.push_vlan.or(lacking.then_some(VlanType::Customer)) {
                tags.stack.rotate_right(1);
                tags.stack[0] = Some((kind, Id::Set(0)));
                tags.popped = false;
            }
            if let (Some(new), Some((_, id))) = (edits.vlan_vid, &mut tags.stack[0]) {
                *id = Id::Set(new);
            }
        }
        parts
    }

    /// The tags as the next switch parses them.
    pub(super) fn parse(mut self, space: &mut Space, set: Node) -> Vec<(Self, Node)> {
        self.hiding = self.stack[1].map(|(kind, _)| kind);
        if !std::mem::take(&mut self.popped) || self.stack[0].is_some() {
            return vec![(self, set)];
        }
        let last = last_layer(space, self.layer);
        let mut parts = self.deepen(space, set);
        parts.push((self, space.and(set, last)));
        parts.retain(|(_, set)| !set.is_empty());
        parts
    }

    /// The packets of `set` that have the same tags either way.
    pub(super) fn agree(self, other: Self, space: &mut Space, set: Node) -> Node {
        if (self.opened, self.stack, self.layer) == (other.opened, other.stack, other.layer) {
            return set;
        }
        let parts = match (self.opened, self.layer).cmp(&(other.opened, other.layer)) {
            std::cmp::Ordering::Greater => return other.agree(self, space, set),
            std::cmp::Ordering::Less if self.opened => self.deepen(space, set),
            std::cmp::Ordering::Less => self.open(space, set),
            std::cmp::Ordering::Equal => return self.agree_in_ids(other, space, set),
        };
        let same: Vec<_> = parts.iter().map(|(own, set)| own.agree(other, space, *set)).collect();
        space.union(&same)
    }

    fn agree_in_ids(self, other: Self, space: &mut Space, mut set: Node) -> Node {
        for pair in self.stack.into_iter().zip(other.stack).filter(|(own, other)| own != other) {
            let same = match pair {
                (Some((own, Id::Set(id))), Some((other, Id::Entered(layer))))
                | (Some((own, Id::Entered(layer))), Some((other, Id::Set(id))))
                    if own == other =>
                {
                    space.equal(Var::Id(layer), VLAN_PRESENT | id)
                }
                _ => Node::EMPTY,
            };
            set = space.and(set, same);
        }
        set
    }

    fn has_tag(&self) -> bool {
        self.stack[0].is_some() && !self.popped
    }

    fn open(self, space: &mut Space, set: Node) -> Vec<(Self, Node)> {
        if self.opened {
            return vec![(self, set)];
        }
        let (tagged, customer) = (tagged(space, 0), space.equal(Var::Service, 0u8));
        let (bare, tagged) = (Self { opened: true, ..self }, space.and(set, tagged));
        let mut parts = vec![
            (bare, space.minus(set, tagged)),
            (bare.with_inner(VlanType::Customer), space.and(tagged, customer)),
            (bare.with_inner(VlanType::Service), space.minus(tagged, customer)),
        ];
        parts.retain(|(_, set)| !set.is_empty());
        parts
    }

    /// The packets that have a tag behind those of the stack, with that tag added.
    fn deepen(self, space: &mut Space, set: Node) -> Vec<(Self, Node)> {
        let deeper = Self { layer: self.layer + 1, ..self };
        if deeper.layer == LAYERS {
            return Vec::new();
        }
        let tagged = tagged(space, deeper.layer);
        let typed = space.between(Var::Type(deeper.layer), ether_type::NONE, u16::MAX);
        let parts = KINDS.map(|kind| {
            let of_kind = space.equal(Var::Type(self.layer), kind as u16);
            let set = [of_kind, tagged, typed].into_iter().fold(set, |a, b| space.and(a, b));
            (deeper.with_inner(kind), set)
        });
        parts.into_iter().filter(|(_, set)| !set.is_empty()).collect()
    }

    fn with_inner(mut self, kind: VlanType) -> Self {
        if let Some(free) = self.stack.iter_mut().find(|tag| tag.is_none()) {
            *free = Some((kind, Id::Entered(self.layer)));
        }
        self
    }
}
