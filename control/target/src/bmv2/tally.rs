//! Reads the counters of `p4/counters.p4`, and keeps them rising when BMv2 starts again from zero.

use std::collections::HashMap;

use ringway_flow::Usage;
use ringway_flow::fabric::{Counter, LOOP_TAG_BYTES};
use ringway_p4runtime::raw::v1::entity::Entity;
use ringway_table::RuleId;

use super::program::Program;
use super::session::Session;
use crate::Error;

pub(super) const USAGE: &str = "usage";
pub(super) const CELLS_PER_RULE: usize = 4;

/// The cells that count a rule's traffic.
pub(super) fn cells(program: &Program, rule: RuleId) -> impl Iterator<Item = Entity> {
    let first = rule.0 as usize * CELLS_PER_RULE;
    (first..first + CELLS_PER_RULE).map(|index| program.cell(USAGE, index))
}

/// A count over the lives of several BMv2 processes.
#[derive(Clone, Copy, Default)]
struct Total {
    earlier: u64,
    latest: u64,
}

impl Total {
    fn get(self) -> u64 {
        self.earlier + self.latest
    }

    fn restart(&mut self) {
        *self = Self { earlier: self.get(), latest: 0 };
    }
}

#[derive(Default)]
pub(super) struct Tally {
    events: [Total; Counter::ALL.len()],
    /// Packets and bytes.
    rules: HashMap<RuleId, [Total; 2]>,
}

impl Tally {
    pub(super) fn read_events(&mut self, to: &Session, program: &Program) -> Result<(), Error> {
        let cells = (0..Counter::ALL.len()).map(|index| program.cell("events", index));
        for (total, cell) in self.events.iter_mut().zip(to.read_cells(cells)?) {
            total.latest = cell.packets;
        }
        Ok(())
    }

    pub(super) fn read_usage(
        &mut self,
        session: &Session,
        program: &Program,
        rules: &[RuleId],
    ) -> Result<(), Error> {
        let read = session.read_cells(rules.iter().flat_map(|&rule| cells(program, rule)))?;
        for (&rule, cells) in rules.iter().zip(read.as_chunks::<CELLS_PER_RULE>().0) {
            let [as_received, less_a_loop_tag, less_four_bytes, plus_four_bytes] = cells;
            let less =
                less_a_loop_tag.packets * u64::from(LOOP_TAG_BYTES) + less_four_bytes.packets * 4;
            let [packets, bytes] = self.rules.entry(rule).or_default();
            packets.latest = as_received.packets;
            // The cells are read one after the other, while packets pass.
            let read = (as_received.bytes + plus_four_bytes.packets * 4).saturating_sub(less);
            bytes.latest = bytes.latest.max(read);
        }
        Ok(())
    }

    pub(super) fn events(&self) -> impl Iterator<Item = (Counter, u64)> {
        Counter::ALL.iter().copied().zip(self.events.map(Total::get))
    }

    pub(super) fn usage(&self, rule: RuleId) -> Usage {
        let [packets, bytes] = self.rules.get(&rule).copied().unwrap_or_default().map(Total::get);
        Usage { packets, bytes }
    }

    pub(super) fn retire(&mut self, rule: RuleId) {
        self.rules.remove(&rule);
    }

    /// Notes that BMv2 counts from zero again.
    pub(super) fn restart(&mut self) {
        self.events.iter_mut().chain(self.rules.values_mut().flatten()).for_each(Total::restart);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_p4_program_numbers_the_counters_as_rust_does() {
        let source = include_str!("../../../../p4/counters.p4");
        for (index, counter) in Counter::ALL.iter().enumerate() {
            let line = format!("const bit<32> {} = {index};", counter.name().to_uppercase());
            assert!(source.contains(&line), "p4/counters.p4 lacks {line}");
        }
        assert!(source.contains(&format!("counter({}, ", Counter::ALL.len())));
    }
}
