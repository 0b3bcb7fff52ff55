//! Turning writes into the entries to add and the slots to remove, before packets see any of it.

use ringway_abi::{Entry, TABLES, Verdict};
use ringway_flow::Actions;
use ringway_table::{EntryId, Layer, Overlap, Write};
use rustc_hash::FxHashMap;

use super::{Tables, encode};

/// What one batch does to one table.
#[derive(Default)]
pub(super) struct Change {
    /// By slot.
    pub(super) added: FxHashMap<u32, Entry>,
    /// Slots whose entries packets can see.
    pub(super) removed: Vec<u32>,
}

#[derive(Default)]
pub(super) struct Batch {
    pub(super) changes: [Change; TABLES],
    /// Every slot that was given up.
    pub(super) vacated: Vec<u32>,
}

impl Tables {
    /// The slots that `writes` take, and the entries that there are afterwards.
    pub(super) fn demand(&self, writes: &[Write]) -> (usize, usize) {
        let live = self.banks.iter().map(|bank| bank.live()).sum();
        writes.iter().fold((0, live), |(slots, entries), write| match write {
            Write::Add(..) => (slots + 1, entries + 1),
            Write::Remove(_) => (slots, entries - 1),
            Write::Modify(..) => (slots + 1, entries),
            Write::Promote(_) if self.overlap == Overlap::Partition => (slots + 1, entries),
            Write::Promote(_) | Write::Retire(_) => (slots, entries),
        })
    }

    pub(super) fn stage(&mut self, write: &Write, batch: &mut Batch) {
        match write {
            Write::Add(id, layer, entry) => self.stage_add(*id, *layer, entry, batch),
            Write::Modify(id, actions) => self.restage(*id, Some(actions), batch),
            // A shadow hit is final there, so the entry's verdict changes.
            Write::Promote(id) if self.overlap == Overlap::Partition => {
                self.slots.promote(self.slot_of[id.0 as usize]);
                self.restage(*id, None, batch);
            }
            // Its rank is the same in either layer, so the next build can move it unnoticed.
            Write::Promote(id) => {
                let slot = self.slot_of[id.0 as usize];
                self.slots.promote(slot);
                self.banks[usize::from(self.slots.get(slot).table)].has_migrants = true;
            }
            Write::Remove(id) => self.vacate(self.slot_of[id.0 as usize], batch),
            Write::Retire(rule) => self.slots.retire(*rule),
        }
    }

    fn stage_add(
        &mut self,
        id: EntryId,
        layer: Layer,
        new: &ringway_table::Entry,
        batch: &mut Batch,
    ) {
        let slot = self.slots.take(new.key.table.index() as u8, layer, new.rule);
        let (entry, wide) = encode::matches(&new.key);
        let mut verdict = self.with_actions(Verdict::new(new.key.priority.0, slot), &new.actions);
        if let Some(wide) = wide {
            self.arrays.wide.set(slot, wide);
            verdict = verdict.with_wide();
        }
        self.place(id, entry, verdict, batch);
    }

    /// Moves an entry to a new slot, with new actions or its old ones.
    fn restage(&mut self, id: EntryId, actions: Option<&Actions>, batch: &mut Batch) {
        let old_slot = self.slot_of[id.0 as usize];
        let owner = self.slots.get(old_slot);
        let table = usize::from(owner.table);
        let staged = batch.changes[table].added.get(&old_slot).copied();
        let entry = staged.unwrap_or_else(|| self.banks[table].entry(old_slot, &self.arrays));
        self.vacate(old_slot, batch);

        let (old, slot) =
            (entry.head.verdict, self.slots.take(owner.table, owner.layer, owner.rule()));
        let mut verdict = match actions {
            Some(actions) => self.with_actions(Verdict::new(old.priority(), slot), actions),
            None => {
                self.arrays.recipes.set(slot, self.arrays.recipes.get(old_slot));
                old.moved(slot)
            }
        };
        if old.is_wide() {
            self.arrays.wide.set(slot, self.arrays.wide.get(old_slot));
            verdict = verdict.with_wide();
        }
        self.place(id, entry, verdict, batch);
    }

    fn with_actions(&self, verdict: Verdict, actions: &Actions) -> Verdict {
        let (verdict, recipe) = encode::actions(verdict, actions);
        if let Some(recipe) = recipe {
            self.arrays.recipes.set(verdict.slot(), recipe);
        }
        verdict
    }

    fn place(&mut self, id: EntryId, mut entry: Entry, verdict: Verdict, batch: &mut Batch) {
        let (index, slot) = (id.0 as usize, verdict.slot());
        let owner = self.slots.get(slot);
        let is_final = self.overlap == Overlap::Partition && owner.layer == Layer::Shadow;
        entry.head.verdict = if is_final { verdict.with_final() } else { verdict };
        batch.changes[usize::from(owner.table)].added.insert(slot, entry);
        if self.slot_of.len() <= index {
            self.slot_of.resize(index + 1, 0);
        }
        self.slot_of[index] = slot;
    }

    fn vacate(&mut self, slot: u32, batch: &mut Batch) {
        let change = &mut batch.changes[usize::from(self.slots.get(slot).table)];
        if change.added.remove(&slot).is_none() {
            change.removed.push(slot);
        }
        batch.vacated.push(slot);
    }
}
