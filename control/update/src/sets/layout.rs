//! Which byte of a packet each level of a diagram tests.

use std::ops::Range;
use std::sync::LazyLock;

use ringway_flow::{Field, Header, VLAN_PRESENT, ether_type};

/// How many VLAN tags an entering packet may have.
pub(crate) const LAYERS: u8 = 3;

/// Room for the bytes of every [`Var`].
pub(super) const LEVELS: usize = 128;

/// Something that is true of a packet as it enters the fabric.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Var {
    /// A field. The VLAN id and the EtherType are those of layer 0.
    Field(Field),
    /// The id of the tag at this depth, with its present bit.
    Id(u8),
    /// The EtherType behind the tag at this depth.
    Type(u8),
    /// The outer tag's own EtherType, which no rule can match: 0 for 802.1Q.
    Service,
    /// A [`Shape`].
    Shape,
}

/// Why the fields of a packet may be 0 and stay so, whatever a rule sets them to.
#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Whole,
    /// If its ports are 0, it is a fragment.
    Fragment,
    /// If its IP fields are 0, its IP header is damaged.
    Damaged,
}

/// The fields that tell most rules apart come first, so that a lookup ends early and sets share
/// their lower parts. Those not named follow in the order of their table.
pub(super) const LEADING: [Field; 8] = {
    use Field::*;
    [Ipv4Dst, Ipv4Src, Ipv6Dst, Ipv6Src, EthDst, IpProto, TpDst, TpSrc]
};

pub(super) struct Layout {
    /// The first level of each field, by its number. The fields with layers have all of theirs.
    starts: Vec<u8>,
    /// The fields, from the deepest level up.
    pub(super) upwards: Vec<Field>,
    end: u8,
}

pub(super) static LAYOUT: LazyLock<Layout> = LazyLock::new(|| {
    let mut order = Field::ALL.to_vec();
    order.sort_by_key(|field| match field {
        Field::EthType => 0,
        Field::InPort => usize::MAX,
        _ => 1 + LEADING.iter().position(|leading| leading == field).unwrap_or(LEADING.len()),
    });
    let (mut starts, mut end) = (vec![0; order.len()], 0);
    for &field in &order {
        starts[field as usize] = end;
        let layered = matches!(field, Field::EthType | Field::VlanVid);
        end += field.width().div_ceil(8) as u8 * if layered { LAYERS } else { 1 };
    }
    order.reverse();
    Layout { starts, upwards: order, end }
});

impl Var {
    /// Its levels, the most significant byte first.
    pub(super) fn levels(self) -> Range<usize> {
        let start = |field: Field| LAYOUT.starts[field as usize];
        let (start, bytes) = match self {
            Self::Field(field) => (start(field), field.width().div_ceil(8) as usize),
            Self::Id(layer) => (start(Field::VlanVid) + 2 * layer, 2),
            Self::Type(layer) => (start(Field::EthType) + 2 * layer, 2),
            Self::Service => (LAYOUT.end, 1),
            Self::Shape => (LAYOUT.end + 1, 1),
        };
        start.into()..usize::from(start) + bytes
    }

    /// Its levels from the deepest up, each with the byte that `value` has there.
    pub(super) fn bytes(self, value: u128) -> impl Iterator<Item = (usize, u8)> {
        self.levels().rev().zip(value.to_le_bytes())
    }
}

/// One packet.
#[derive(Clone)]
pub(crate) struct Point(pub(super) [u8; LEVELS]);

impl Point {
    /// The packet with these fields. Any further tags have id 0, and nothing known behind them.
    pub(crate) fn new(header: &Header) -> Self {
        let mut point = Self([0; LEVELS]);
        let mut set = |var: Var, value| var.bytes(value).for_each(|(at, byte)| point.0[at] = byte);
        for &field in Field::ALL.iter().filter(|&&field| header.has(field)) {
            set(Var::Field(field), header.get(field));
        }
        for layer in 1..LAYERS {
            set(Var::Id(layer), VLAN_PRESENT.into());
            set(Var::Type(layer), ether_type::NONE.into());
        }
        point
    }

    pub(crate) fn get(&self, var: Var) -> u128 {
        self.0[var.levels()].iter().fold(0, |value, &byte| value << 8 | u128::from(byte))
    }

    /// The fields that a table sees.
    pub(crate) fn header(&self, view: &View) -> Header {
        let seen = Self(view.0.map(|source| match source {
            Source::Level(level) => self.0[usize::from(level)],
            Source::Byte(byte) => byte,
        }));
        let mut header = Header::default();
        for &field in Field::ALL {
            if header.has(field) {
                header.set(field, seen.get(Var::Field(field)));
            }
        }
        header
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Source {
    Level(u8),
    Byte(u8),
}

/// What a table sees of a packet: for each level, a byte of the packet as it entered or a byte
/// that a rule has written since. Levels keep their order.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct View(pub(super) [Source; LEVELS]);

impl View {
    /// The packet as it entered.
    pub(crate) const PLAIN: Self = {
        let (mut sources, mut level) = ([Source::Byte(0); LEVELS], 0);
        while level < LEVELS {
            sources[level] = Source::Level(level as u8);
            level += 1;
        }
        Self(sources)
    };

    pub(crate) fn fix(&mut self, field: Field, value: u128) {
        Var::Field(field).bytes(value).for_each(|(level, byte)| self.0[level] = Source::Byte(byte));
    }

    /// Shows a layer of a field in its place.
    pub(crate) fn show(&mut self, field: Field, layer: Var) {
        for (level, source) in Var::Field(field).levels().zip(layer.levels()) {
            self.0[level] = Source::Level(source as u8);
        }
    }
}
