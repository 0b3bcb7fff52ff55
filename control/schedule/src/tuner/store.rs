//! The entries that a switch really holds, changed in steps that can be undone.

use std::collections::BTreeSet;
use std::time::Duration;

use ringway_flow::{Actions, Priority, RuleKey, TableId};
use ringway_table::region::overlap;
use ringway_table::{Entry, EntryId, Layer, Overlaps, Write};
use rustc_hash::FxHashMap;

use crate::{Kind, Occupancy, Operation, SwitchCosts};

/// An entry of the switch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    /// What the logical tables call it. They have forgotten a *leftover*, which is an entry that
    /// no packet reaches and whose delete has been put off.
    pub(super) name: Option<EntryId>,
    pub(super) layer: Layer,
    /// As the logical tables wrote it.
    pub(super) entry: Entry,
    /// The priority that it has in the switch.
    pub(super) level: Priority,
}

impl Slot {
    /// Its key in the switch.
    pub(super) fn key(&self) -> RuleKey {
        RuleKey { priority: self.level, ..self.entry.key }
    }

    fn add(&self, id: EntryId) -> Write {
        Write::Add(id, self.layer, Entry { key: self.key(), ..self.entry })
    }
}

#[derive(Debug, Default)]
pub(super) struct Table {
    index: Overlaps,
    pub(super) levels: BTreeSet<Priority>,
    /// How many entries are not at their own priority, and how many are in the shadow table.
    pub(super) reassigned: usize,
    pub(super) shadowed: usize,
}

/// A point in the journal.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mark {
    changes: usize,
    pub(super) writes: usize,
}

#[derive(Debug, Default)]
pub(super) struct Store {
    pub(super) costs: SwitchCosts,
    slots: Vec<Option<Slot>>,
    free: BTreeSet<EntryId>,
    named: FxHashMap<EntryId, EntryId>,
    pub(super) leftovers: BTreeSet<EntryId>,
    pub(super) tables: [Table; TableId::ALL.len()],
    /// All entries by level, the same without the leftovers, and those by their own priorities.
    pub(super) held: Occupancy,
    live: Occupancy,
    pub(super) own: Occupancy,
    /// The expected time of all writes so far, and how much of it leftovers have caused.
    pub(super) spent: Duration,
    pub(super) drag: Duration,
    /// The writes that the switch has yet to make, and what undoes each.
    pub(super) writes: Vec<Write>,
    inverses: Vec<Option<Write>>,
    journal: Vec<(EntryId, Option<Slot>)>,
}

impl std::ops::Index<EntryId> for Store {
    type Output = Slot;

    fn index(&self, id: EntryId) -> &Slot {
        self.slots[id.0 as usize].as_ref().expect("only entries that are held are indexed")
    }
}

impl Store {
    pub(super) fn new(costs: SwitchCosts) -> Self {
        Self { costs, ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// The entry that the logical tables call `name`.
    pub(super) fn find(&self, name: EntryId) -> EntryId {
        *self.named.get(&name).expect("the logical tables change only entries that they added")
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (EntryId, &Slot)> {
        (0..).zip(&self.slots).filter_map(|(id, slot)| Some((EntryId(id), slot.as_ref()?)))
    }

    /// The entries that have a packet in common with `key`, whatever their priority.
    pub(super) fn overlapping(&self, key: &RuleKey) -> impl Iterator<Item = (EntryId, &Slot)> {
        let near = self.tables[key.table.index()].index.near(&key.matches);
        near.map(|id| (id, &self[id])).filter(|it| overlap(&it.1.entry.key.matches, &key.matches))
    }

    /// The same, without the leftovers.
    pub(super) fn rivals(&self, key: &RuleKey) -> impl Iterator<Item = (EntryId, &Slot)> {
        self.overlapping(key).filter(|(_, slot)| slot.name.is_some())
    }

    /// What an operation on the entry with this key would take now.
    pub(super) fn time(&self, kind: Kind, key: &RuleKey) -> Duration {
        self.costs.time(&Operation::new(kind, key), &self.held)
    }

    pub(super) fn add(&mut self, slot: Slot) {
        let id = self.free.first().copied().unwrap_or(EntryId(self.slots.len() as u32));
        self.charge(Kind::Add, &slot);
        self.write(slot.add(id), Some(Write::Remove(id)));
        self.set(id, Some(slot));
    }

    pub(super) fn modify(&mut self, id: EntryId, actions: Actions) {
        let old = self[id];
        self.charge(Kind::Modify, &old);
        self.write(Write::Modify(id, actions), Some(Write::Modify(id, old.entry.actions)));
        self.set(id, Some(Slot { entry: Entry { actions, ..old.entry }, ..old }));
    }

    pub(super) fn remove(&mut self, id: EntryId) {
        let old = self[id];
        self.charge(Kind::Delete, &old);
        self.write(Write::Remove(id), Some(old.add(id)));
        self.set(id, None);
    }

    pub(super) fn promote(&mut self, id: EntryId) {
        self.write(Write::Promote(id), None);
        self.set(id, Some(Slot { layer: Layer::Main, ..self[id] }));
    }

    /// Makes an entry a leftover.
    pub(super) fn abandon(&mut self, id: EntryId) {
        self.set(id, Some(Slot { name: None, ..self[id] }));
    }

    /// Notes a write. One with no inverse must be the last of its step.
    pub(super) fn write(&mut self, write: Write, inverse: Option<Write>) {
        self.writes.push(write);
        self.inverses.push(inverse);
    }

    pub(super) fn mark(&self) -> Mark {
        Mark { changes: self.journal.len(), writes: self.writes.len() }
    }

    /// Makes every change final, and frees what a bulk load took.
    pub(super) fn commit(&mut self) {
        (self.journal, self.writes, self.inverses) = Default::default();
    }

    /// Undoes the changes after `mark`. Returns the writes that undo those among the first `applied`.
    pub(super) fn undo(&mut self, mark: Mark, applied: usize) -> Vec<Write> {
        for (id, before) in self.journal.split_off(mark.changes).into_iter().rev() {
            self.set(id, before);
        }
        let made = self.inverses.iter().take(applied).skip(mark.writes);
        let inverses = made.rev().flatten().copied().collect();
        self.commit();
        inverses
    }

    fn charge(&mut self, kind: Kind, slot: &Slot) {
        let time = self.time(kind, &slot.key());
        self.spent += time;
        if slot.name.is_some() && !self.leftovers.is_empty() {
            let without = self.costs.time(&Operation::new(kind, &slot.key()), &self.live);
            self.drag += time.saturating_sub(without);
        }
    }

    fn set(&mut self, id: EntryId, slot: Option<Slot>) {
        if self.slots.len() == id.0 as usize {
            self.slots.push(None);
        }
        let before = std::mem::replace(&mut self.slots[id.0 as usize], slot);
        before.inspect(|before| self.count(id, before, false));
        slot.inspect(|slot| self.count(id, slot, true));
        toggle(&mut self.free, id, slot.is_none());
        self.journal.push((id, before));
    }

    /// Enters a slot in every count and index, or takes it out.
    fn count(&mut self, id: EntryId, slot: &Slot, held: bool) {
        let key = &slot.entry.key;
        let tally = |counts: &mut Occupancy, priority| match held {
            true => counts.add(key.table, priority, 1),
            false => drop(counts.remove(key.table, priority)),
        };
        let step = |count: &mut usize, applies: bool| match held {
            true => *count += usize::from(applies),
            false => *count -= usize::from(applies),
        };
        let table = &mut self.tables[key.table.index()];
        table.index.set(id, &key.matches, held);
        tally(&mut self.held, slot.level);
        toggle(&mut table.levels, slot.level, self.held.at(key.table, slot.level) > 0);
        step(&mut table.shadowed, slot.layer == Layer::Shadow);
        let Some(name) = slot.name else { return toggle(&mut self.leftovers, id, held) };
        step(&mut table.reassigned, slot.level != key.priority);
        tally(&mut self.live, slot.level);
        tally(&mut self.own, key.priority);
        // While an entry moves there are two of it, and the name is the newer one's.
        if held {
            self.named.insert(name, id);
        } else if self.named.get(&name) == Some(&id) {
            self.named.remove(&name);
        }
    }
}

fn toggle<T: Ord>(set: &mut BTreeSet<T>, item: T, held: bool) {
    let _ = if held { set.insert(item) } else { set.remove(&item) };
}
