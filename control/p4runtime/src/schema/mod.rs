//! The objects of Ringway's pipeline, and their ids.
//!
//! Clients rely on every id, name and width here. Add to the end of a list, and change nothing.

mod actions;
mod info;
mod verify;

use ringway_flow::fabric::Counter;
use ringway_flow::{Field, Format, TableId};

pub(crate) use actions::Action;
pub use info::p4info;
pub(crate) use info::{Abilities, device_info};
pub(crate) use verify::verify;

/// A named number: an action's parameter, an exact key or a packet's metadata. Ids count from 1.
pub(crate) struct Slot {
    pub(crate) name: &'static str,
    pub(crate) width: u32,
    format: Format,
    meaning: &'static str,
}

const fn slot(name: &'static str, width: u32, meaning: &'static str) -> Slot {
    Slot { name, width, format: Format::Decimal, meaning }
}

const IN_PORT: Slot = slot("in_port", 16, "The port that packets come in on.");
const LOOP_ID: Slot = slot("loop_id", 16, "The waiting loop.");

pub(crate) const PACKET_IN: &[Slot] = &[
    slot("ingress_port", 16, "The port that it came in on."),
    slot("reason", 8, "1: first miss of a flow, cut short. 2: a miss, whole. 3: a rule's action."),
    slot("length", 16, "The length of the whole frame."),
];
pub(crate) const PACKET_OUT: &[Slot] = &[slot("egress_port", 16, "The port that it leaves by.")];

/// Rules are ranked from 0, and P4Runtime's priorities from 1.
pub(crate) const PRIORITY_OFFSET: i32 = 1;

/// The ids of the range fields, in the order of `Match::RANGE_FIELDS`, clear of future fields.
pub(crate) const RANGE_IDS: [u32; 2] = [101, 102];

pub(crate) fn field_id(field: Field) -> u32 {
    field as u32 + 1
}

/// Whether the rules of a table may match a field.
pub(crate) fn has_field(table: TableId, field: Field) -> bool {
    field != Field::HeldAt || table == TableId::REACTIVE
}

pub(crate) fn counter_id(counter: Counter) -> u32 {
    0x1200_0001 + counter as u32
}

pub(crate) fn counter_by_id(id: u32) -> Option<Counter> {
    Counter::ALL.iter().copied().find(|&counter| counter_id(counter) == id)
}

/// A table of the P4Info.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Table {
    Rules(TableId),
    FabricPort,
    LoopHop,
    Miss,
    Proxy,
}

impl Table {
    pub(crate) const FABRIC: [Self; 3] = [Self::FabricPort, Self::LoopHop, Self::Miss];

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        TableId::ALL.into_iter().map(Self::Rules).chain(Self::FABRIC).chain([Self::Proxy])
    }

    pub(crate) fn by_id(id: u32) -> Option<Self> {
        Self::all().find(|table| table.id() == id)
    }

    pub(crate) fn id(self) -> u32 {
        match self {
            Self::Rules(table) => 0x0200_0001 + table.index() as u32,
            Self::FabricPort => 0x0200_0101,
            Self::LoopHop => 0x0200_0102,
            Self::Miss => 0x0200_0103,
            Self::Proxy => 0x0200_0104,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Rules(table) => {
                ["table0", "table1", "table2", "table3", "reactive"][table.index()]
            }
            Self::FabricPort => "fabric_port",
            Self::LoopHop => "loop_hop",
            Self::Miss => "miss",
            Self::Proxy => "proxy",
        }
    }

    /// Its exact match fields. A table of rules has none.
    pub(crate) fn exact_keys(self) -> &'static [Slot] {
        match self {
            Self::FabricPort => const { &[slot("port", 16, "A port that leads to a switch.")] },
            Self::LoopHop => &[LOOP_ID, IN_PORT],
            Self::Rules(_) | Self::Miss | Self::Proxy => &[],
        }
    }

    /// Whether it has only a default entry, which clients may modify. All others are constant.
    pub(crate) fn is_keyless(self) -> bool {
        matches!(self, Self::Miss | Self::Proxy)
    }

    /// The actions that a client may give its entries, or if it is keyless its default entry.
    pub(crate) fn actions(self) -> &'static [Action] {
        use Action::*;
        match self {
            Self::Rules(table) if table.index() < 3 => {
                &[Drop, Output, Controller, GotoTable, OutputTimed, Apply, ApplyVersion]
            }
            Self::Rules(_) => &[Drop, Output, Controller, OutputTimed, Apply, ApplyVersion],
            Self::FabricPort => &[Pace],
            Self::LoopHop => &[NextHop],
            Self::Miss => &[Drop, Controller, Report, Hold],
            Self::Proxy => &[Nothing, Keep, KeepAtNeighbour],
        }
    }

    /// What a miss does: for ever, or in a keyless table until it is modified.
    pub(crate) fn default_action(self) -> Action {
        match self {
            Self::Rules(TableId::FIRST | TableId::REACTIVE) | Self::FabricPort | Self::Proxy => {
                Action::Nothing
            }
            Self::Rules(_) | Self::LoopHop | Self::Miss => Action::Drop,
        }
    }
}
