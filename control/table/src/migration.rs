//! The background work: moving rules to the main table (Hermes, section 5.2), and retiring numbers.

use std::time::Instant;

use crate::layout::Mark;
use crate::tables::TABLES;
use crate::{Tables, Write};

/// One step of migration, whose writes the target has yet to make. They change no packet's fate.
///
/// Dropping it undoes it, as if no write had been made.
#[derive(Debug)]
#[must_use]
pub struct Migration<'a> {
    tables: &'a mut Tables,
    table: usize,
    now: Instant,
    /// Where each rule's move ends.
    moves: Vec<Mark>,
    held: usize,
}

impl Tables {
    /// When to call [`Tables::migrate`], if any shadow table holds a rule.
    pub fn next_migration(&self) -> Option<Instant> {
        self.managers.iter().filter_map(|manager| manager.due()).min()
    }

    /// The next step of migration, if one is due. The target must have finished the last.
    ///
    /// The lowest rules go first: where a shadow hit is final, they would hide any other that went.
    pub fn migrate(&mut self, now: Instant) -> Option<Migration<'_>> {
        self.gates.iter_mut().for_each(|gate| gate.leaving = 0);
        self.review(now);
        let due = (0..TABLES).filter_map(|table| Some((self.managers[table].due()?, table)));
        let (_, table) = due.min().filter(|&(at, _)| at <= now)?;
        let (layout, mut moves) = (&mut self.layout, Vec::new());
        let held = layout.parts[table].occupancy();
        while moves.len() < self.config.migration_step
            && let Some((&(_, rule), _)) = layout.parts[table].shadow.first_key_value()
        {
            layout.promote(rule);
            moves.push(layout.mark());
        }
        Some(Migration { tables: self, table, now, moves, held })
    }

    /// Frees the numbers of deleted rules. The target must make the writes that are returned
    /// before any later batch's.
    #[must_use]
    pub fn retire(&mut self) -> Vec<Write> {
        let rules = std::mem::take(&mut self.layout.retiring);
        rules.iter().for_each(|rule| self.layout.store.ids.give(rule.0));
        rules.into_iter().map(Write::Retire).collect()
    }
}

impl Migration<'_> {
    /// The writes that the target is to make.
    pub fn writes(&self) -> &[Write] {
        &self.tables.layout.writes
    }

    /// Keeps the moves that the first `applied` writes complete, and undoes the rest. The target
    /// must make the writes that are returned before any others. There are none if all were applied.
    #[must_use]
    pub fn finish(self, applied: usize) -> Vec<Write> {
        let moved = self.moves.partition_point(|mark| mark.writes <= applied);
        let kept = self.moves[..moved].last().copied().unwrap_or_default();
        let undo = self.tables.layout.undo(kept, applied);
        let Tables { gates, managers, layout, config } = &mut *self.tables;
        let (gate, manager) = (&mut gates[self.table], &mut managers[self.table]);
        gate.counts.migrated += moved as u64;
        gate.counts.migrations += u64::from(!manager.running);
        (manager.running, manager.urgent) = (true, Some(self.now));
        if config.tcam().is_some() {
            gate.leaving = self.held - layout.parts[self.table].occupancy();
        }
        self.tables.review(self.now);
        undo
    }
}

impl Drop for Migration<'_> {
    fn drop(&mut self) {
        self.tables.layout.undo(Mark::default(), 0);
    }
}
