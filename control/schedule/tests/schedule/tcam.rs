//! Logical tables over a list of entries that is searched from end to end, with or without a tuner.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use ringway_flow::{Actions, Header, Rule, TableId};
use ringway_schedule::{Kind, Occupancy, Operation, SwitchCosts, Tuner};
use ringway_table::{Config, Entry, EntryId, Layer, Overlap, RuleId, Tables, Update, Write};

/// What a packet meets: the rule that counts it, and the actions.
pub(crate) type Verdict = Option<(RuleId, Actions)>;

#[derive(Clone, Default)]
pub(crate) struct Tcam {
    pub(crate) entries: BTreeMap<EntryId, Entry>,
    costs: SwitchCosts,
    held: Occupancy,
    pub(crate) spent: Duration,
}

impl Tcam {
    pub(crate) fn make(&mut self, write: &Write) {
        let (kind, key) = match *write {
            Write::Add(id, _, entry) => {
                assert!(self.entries.insert(id, entry).is_none(), "a number is used twice");
                (Kind::Add, entry.key)
            }
            Write::Modify(id, actions) => {
                self.entries.get_mut(&id).unwrap().actions = actions;
                (Kind::Modify, self.entries[&id].key)
            }
            Write::Remove(id) => (Kind::Delete, self.entries.remove(&id).unwrap().key),
            Write::Promote(_) | Write::Retire(_) => return,
        };
        self.spent += self.costs.time_in_order([&Operation::new(kind, &key)], &mut self.held);
    }

    /// The entries of the highest priority that match. Several are a tie.
    pub(crate) fn winners(&self, table: TableId, header: &Header) -> Vec<&Entry> {
        let fits = |it: &&Entry| it.key.table == table && it.key.matches.matches(header);
        let mut hits: Vec<_> = self.entries.values().filter(fits).collect();
        let top = hits.iter().map(|it| it.key.priority).max();
        hits.retain(|it| Some(it.key.priority) == top);
        hits
    }

    /// Fails on a tie between different rules.
    pub(crate) fn verdict(&self, table: TableId, header: &Header) -> Verdict {
        let winners = self.winners(table, header);
        assert!(winners.len() <= 1, "a tie: {winners:?}");
        winners.first().map(|it| (it.rule, it.actions))
    }
}

pub(crate) struct Switch {
    pub(crate) tables: Tables,
    pub(crate) tuner: Tuner,
    /// What the switch holds, and what it would without the tuner.
    pub(crate) tuned: Tcam,
    pub(crate) plain: Tcam,
}

impl Switch {
    pub(crate) fn new(costs: SwitchCosts, room: usize) -> Self {
        let tables = Tables::new(Config::new(room - 1, 0, Overlap::Arbitrate));
        let tcam = Tcam { costs, ..Tcam::default() };
        Self { tables, tuner: Tuner::new(costs, room).unwrap(), tuned: tcam.clone(), plain: tcam }
    }

    /// Makes a batch, and returns the writes that the switch was given.
    pub(crate) fn write<'a>(
        &mut self,
        updates: impl IntoIterator<Item = Update<'a>>,
    ) -> Vec<Write> {
        let (mut batch, mut made) = (self.tables.batch(Instant::now()), Vec::new());
        updates.into_iter().for_each(|update| _ = batch.apply(update).unwrap());
        batch.writes().iter().for_each(|write| self.plain.make(write));
        let make = |writes: &[Write]| {
            made.extend(writes);
            Ok::<_, (usize, ())>(())
        };
        self.tuner.write(batch.writes(), make).unwrap();
        batch.commit(Instant::now());
        let _counted_nowhere = self.tables.retire();
        assert!(made.iter().all(|write| !matches!(write, Write::Add(_, Layer::Shadow, _))));
        made.iter().for_each(|write| self.tuned.make(write));
        made
    }

    pub(crate) fn insert(&mut self, rules: &[Rule]) -> Vec<Write> {
        self.write(rules.iter().map(Update::Insert))
    }
}

impl Tcam {
    /// Makes all of some writes, as the tuner asks.
    pub(crate) fn make_all(&mut self, writes: &[Write]) -> Result<(), (usize, ())> {
        writes.iter().for_each(|write| self.make(write));
        Ok(())
    }
}
