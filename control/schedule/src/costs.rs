//! What one switch's writes cost, as probing learns it.

use std::time::Duration;

use ringway_flow::{Priority, TableId};
use serde::{Deserialize, Serialize};

use crate::{Kind, Occupancy, Operation};

/// No estimate is longer, so that sums of them cannot overflow whatever a stored score says.
const LONGEST_MS: f64 = 3.6e6;

/// Mazu's model of a cost that grows with a number of entries: max(a, b + c × entries).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Line {
    /// a: the least that it takes.
    pub floor_ms: f64,
    /// b, which may be negative.
    pub base_ms: f64,
    /// c.
    pub per_entry_ms: f64,
}

impl Line {
    /// The same time for any number of entries.
    pub const fn flat(ms: f64) -> Self {
        Self { floor_ms: ms, base_ms: ms, per_entry_ms: 0.0 }
    }

    /// The milliseconds for this many entries.
    pub fn at(&self, entries: usize) -> f64 {
        self.floor_ms.max(self.base_ms + self.per_entry_ms * entries as f64)
    }
}

/// The order of priorities in which a switch takes adds most quickly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    /// An add displaces nothing.
    #[default]
    Any,
    /// An add displaces the entries of higher priority.
    Ascending,
    /// An add displaces the entries of lower priority.
    Descending,
}

/// The expected times of one switch's writes. The default stands for a switch that has not been
/// probed: a software one, on which a call costs as much as twenty writes and order is nothing.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SwitchCosts {
    /// The order that it prefers, which also says what an add displaces.
    pub order: Order,
    /// An add, by the entries that it displaces.
    pub add: Line,
    /// What an add costs on top for each entry in its table, displaced or not.
    #[serde(default)]
    pub add_per_held_ms: f64,
    /// What an add costs on top if no entry of its table has its priority.
    #[serde(default)]
    pub new_priority_ms: f64,
    /// A modify, by the entries in its table.
    pub modify: Line,
    /// A delete, by the entries in its table.
    pub delete: Line,
    /// The round trip of a batch, whatever it holds.
    #[serde(default)]
    pub batch_ms: f64,
}

impl Default for SwitchCosts {
    fn default() -> Self {
        let write = Line::flat(0.01);
        Self { batch_ms: 0.2, ..Self::new(Order::Any, write, write, write) }
    }
}

impl SwitchCosts {
    /// A switch with these costs and no others.
    pub fn new(order: Order, add: Line, modify: Line, delete: Line) -> Self {
        let (add_per_held_ms, new_priority_ms, batch_ms) = (0.0, 0.0, 0.0);
        Self { order, add, add_per_held_ms, new_priority_ms, modify, delete, batch_ms }
    }

    /// Whether the cost of an add depends on its priority.
    pub fn depends_on_priority(&self) -> bool {
        (self.order != Order::Any && self.add.per_entry_ms > 0.0) || self.new_priority_ms > 0.0
    }

    /// How many of the entries `held` an add would move.
    pub fn displaced(&self, held: &Occupancy, table: TableId, priority: Priority) -> usize {
        match self.order {
            Order::Any => 0,
            Order::Ascending => held.above(table, priority),
            Order::Descending => held.below(table, priority),
        }
    }

    /// The time of one operation on a switch that has the entries `held`.
    pub fn time(&self, operation: &Operation, held: &Occupancy) -> Duration {
        let Operation { kind, table, priority, .. } = *operation;
        duration(match kind {
            Kind::Add => {
                let is_new = held.at(table, priority) == 0;
                self.add.at(self.displaced(held, table, priority))
                    + self.add_per_held_ms * held.entries(table) as f64
                    + if is_new { self.new_priority_ms } else { 0.0 }
            }
            Kind::Modify => self.modify.at(held.entries(table)),
            Kind::Delete => self.delete.at(held.entries(table)),
            Kind::Other => self.modify.at(0),
        })
    }

    /// The time of these operations in the order given, without the round trip. They are made in
    /// `held`.
    pub fn time_in_order<'a>(
        &self,
        operations: impl IntoIterator<Item = &'a Operation>,
        held: &mut Occupancy,
    ) -> Duration {
        let make = |operation| {
            let time = self.time(operation, held);
            held.apply(operation);
            time
        };
        operations.into_iter().map(make).sum()
    }

    /// The time of independent operations as one batch, in the order that the scheduler gives them.
    pub fn batch_time(&self, operations: &[Operation], held: &Occupancy) -> Duration {
        let mut operations = operations.to_vec();
        crate::pattern::arrange(&mut operations, |it| it, self, &mut held.clone());
        self.round_trip() + self.time_in_order(&operations, &mut held.clone())
    }

    pub(crate) fn round_trip(&self) -> Duration {
        duration(self.batch_ms)
    }
}

/// A negative time, or one that is not a number, counts as none.
fn duration(ms: f64) -> Duration {
    Duration::from_nanos((ms.clamp(0.0, LONGEST_MS) * 1e6).round() as u64)
}
