//! The ordering oracle of Tango's Algorithm 3: it scores patterns on a set of independent requests
//! with the switch's learnt costs, and applies the best.

use std::time::Duration;

use crate::Kind::{self, Add, Delete, Modify};
use crate::{Occupancy, Operation, Order, SwitchCosts};

/// An order for the kinds of operation, and for the priorities of the adds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pattern {
    kinds: [Kind; 3],
    adds: Order,
}

impl Pattern {
    /// The best wherever costs grow with the table: every operation meets it at its emptiest.
    pub(crate) fn preferred(costs: &SwitchCosts) -> Self {
        Self { kinds: [Delete, Modify, Add], adds: costs.order }
    }

    /// Deletes stay ahead of adds in all of them, since the adds may need their room. No order of
    /// adds is scored but the switch's own, which displaces none of the batch.
    fn all(costs: &SwitchCosts) -> [Self; 3] {
        [[Delete, Modify, Add], [Modify, Delete, Add], [Delete, Add, Modify]]
            .map(|kinds| Self { kinds, adds: costs.order })
    }

    /// Operations are made in rising order of this. What is not a rule goes first.
    pub(crate) fn place(&self, operation: &Operation) -> u32 {
        let kind = self.kinds.iter().position(|&kind| kind == operation.kind);
        let within = match (operation.kind, self.adds) {
            (Add, Order::Ascending) => operation.priority.0,
            (Add, Order::Descending) => !operation.priority.0,
            _ => 0,
        };
        kind.map_or(0, |kind| kind as u32 + 1) << u16::BITS | u32::from(within)
    }

    fn score(
        &self,
        operations: &mut [Operation],
        costs: &SwitchCosts,
        held: &mut Occupancy,
    ) -> Duration {
        operations.sort_by_key(|operation| self.place(operation));
        let (mut time, mut made) = (Duration::ZERO, Vec::with_capacity(operations.len()));
        for operation in &*operations {
            time += costs.time(operation, held);
            made.extend(held.apply(operation).then_some(operation));
        }
        made.into_iter().rev().for_each(|operation| held.undo(operation));
        time
    }
}

/// Puts independent requests in the pattern that scores best. `held` is left as it was.
pub(crate) fn arrange<R>(
    requests: &mut [R],
    operation: impl Fn(&R) -> &Operation,
    costs: &SwitchCosts,
    held: &mut Occupancy,
) {
    let mut best = Pattern::preferred(costs);
    // The patterns differ only in where the modifies go.
    let modifies = requests.iter().filter(|it| operation(it).kind == Modify).count();
    if (1..requests.len()).contains(&modifies) && costs.modify.per_entry_ms != 0.0 {
        let mut operations: Vec<_> = requests.iter().map(|it| *operation(it)).collect();
        let score = |pattern: &Pattern| pattern.score(&mut operations, costs, held);
        best = Pattern::all(costs).into_iter().min_by_key(score).unwrap_or(best);
    }
    requests.sort_by_key(|it| best.place(operation(it)));
}
