//! Turns updates into writes, which are then committed or rolled back together.

use std::time::Instant;

use ringway_flow::{Rule, RuleKey, TableId};

use crate::gate::Gate;
use crate::layout::Mark;
use crate::tables::TABLES;
use crate::{Route, RuleId, Tables, Write};

/// A change to the logical tables. To change a priority, insert the new rule and delete the old.
#[derive(Clone, Copy, Debug)]
pub enum Update<'a> {
    /// Adds a rule whose key is new.
    Insert(&'a Rule),
    /// Replaces the rule that has this one's key. It keeps its number, and so its counters.
    Modify(&'a Rule),
    /// Removes a rule.
    Delete(&'a RuleKey),
}

/// An update that was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Done {
    /// The rule.
    pub rule: RuleId,
    /// For an insert, where it went.
    pub route: Option<Route>,
}

/// Why an update was not made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// An insert of a key that is there.
    #[error("a rule with this match and priority exists")]
    Exists,
    /// A modify or delete of a key that is not.
    #[error("no rule has this match and priority")]
    Missing,
    /// An insert beyond [`Tables::capacity`].
    #[error("the table is full")]
    Full,
}

/// Changes that are made in the logical tables, and whose writes the target has yet to make.
///
/// After each of the writes, every packet meets the rule that it did before the update in hand or
/// the one that it will after it. Dropping a batch undoes it, as if no write had been made.
#[derive(Debug)]
#[must_use]
pub struct Batch<'a> {
    tables: &'a mut Tables,
    started: Instant,
    /// The Gate Keepers as they were, until the batch is committed.
    gates: Option<[Gate; TABLES]>,
    expected: [usize; TABLES],
    overflowed: [bool; TABLES],
    /// Whether an insert paid for a place in a main table.
    slow: bool,
    updates: u32,
}

impl Tables {
    /// Starts a batch of updates. `now` is when the switch took them up.
    pub fn batch(&mut self, now: Instant) -> Batch<'_> {
        let (gates, expected, overflowed) = (Some(self.gates), [0; TABLES], [false; TABLES]);
        Batch { tables: self, started: now, gates, expected, overflowed, slow: false, updates: 0 }
    }
}

impl Batch<'_> {
    /// Says that an insert into `table` is to come. More than its shadow part holds are a bulk load.
    pub fn expect(&mut self, table: TableId) {
        self.expected[table.index()] += 1;
    }

    /// Makes one update. One that is refused changes nothing.
    pub fn apply(&mut self, update: Update) -> Result<Done, Refusal> {
        if self.updates == 0 {
            self.tables.layout.writes.reserve(self.expected.iter().sum());
        }
        self.updates += 1;
        match update {
            Update::Insert(rule) => self.insert(rule),
            Update::Modify(rule) => self.modify(rule),
            Update::Delete(key) => self.delete(key),
        }
    }

    /// The tables, with the updates so far.
    pub fn tables(&self) -> &Tables {
        self.tables
    }

    /// The writes that the target is to make.
    pub fn writes(&self) -> &[Write] {
        &self.tables.layout.writes
    }

    /// Makes the batch final. `now` is when packets saw the last write.
    pub fn commit(mut self, now: Instant) {
        let each = now.duration_since(self.started) / self.updates.max(1);
        for (index, before) in self.gates.take().iter().flatten().enumerate() {
            let (gate, before) = (&mut self.tables.gates[index], &before.counts);
            let counts = &mut gate.counts;
            if gate.promise.as_ref().is_some_and(|(guarantee, _)| each > guarantee.latency) {
                counts.violations = before.violations + (counts.guaranteed - before.guaranteed);
            }
            let (entries, overflowed) = (counts.pieces - before.pieces, self.overflowed[index]);
            if entries > 0 || overflowed {
                self.tables.managers[index].arrived(entries as usize, overflowed, now);
            }
        }
        self.tables.layout.commit();
        self.tables.review(now);
        if self.slow {
            self.tables.withhold_tokens(now);
        }
    }

    /// Undoes the batch, of which the target made the first `applied` writes. The target must make
    /// the writes that are returned before any others.
    #[must_use]
    pub fn roll_back(self, applied: usize) -> Vec<Write> {
        self.tables.layout.undo(Mark::default(), applied)
    }

    fn insert(&mut self, rule: &Rule) -> Result<Done, Refusal> {
        if self.tables.find(&rule.key).is_some() {
            return Err(Refusal::Exists);
        }
        let full = self.tables.len() >= self.tables.capacity();
        let Tables { layout, gates, config, .. } = &mut *self.tables;
        if full || layout.store.ids.in_use() >= 2 * config.capacity {
            return Err(Refusal::Full);
        }
        let (id, gate) = (layout.create(rule), &mut gates[rule.key.table.index()]);
        let bulk = self.expected[rule.key.table.index()] > gate.size;
        let (route, pieces) = gate.admit(layout, id, config.costs.as_ref(), bulk, self.started);
        match pieces {
            Some(pieces) => layout.set_pieces(id, &pieces),
            None => {
                layout.clear_beneath(id);
                layout.add_main(id);
            }
        }
        self.overflowed[rule.key.table.index()] |= route == Route::Overflow;
        self.slow |= matches!(route, Route::Exempt | Route::OverRate | Route::Splintered);
        Ok(Done { rule: id, route: Some(route) })
    }

    fn modify(&mut self, rule: &Rule) -> Result<Done, Refusal> {
        let id = self.tables.find(&rule.key).ok_or(Refusal::Missing)?;
        self.tables.layout.rewrite(id, rule);
        Ok(Done { rule: id, route: None })
    }

    fn delete(&mut self, key: &RuleKey) -> Result<Done, Refusal> {
        let id = self.tables.find(key).ok_or(Refusal::Missing)?;
        let (layout, gate) = (&mut self.tables.layout, &self.tables.gates[key.table.index()]);
        if layout.store[id].main.is_some() {
            layout.unpartition(id, gate.size.saturating_sub(gate.leaving));
        }
        layout.delete(id);
        Ok(Done { rule: id, route: None })
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        if let Some(gates) = self.gates {
            self.tables.layout.undo(Mark::default(), 0);
            self.tables.gates = gates;
        }
    }
}
