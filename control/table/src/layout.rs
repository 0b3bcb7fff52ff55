//! Which entries each rule has, changed in steps that can be undone.
//!
//! Every change is noted in a journal. Undoing it walks back through the same states, so the writes
//! that undo a failed batch are as safe as the batch was.

use std::collections::BTreeMap;
use std::sync::Arc;

use ringway_flow::{Actions, Match, Priority, Rule, RuleKey, TableId};

use crate::ids::Ids;
use crate::index::OverlapIndex;
use crate::store::{Body, Store};
use crate::{Config, Entry, EntryId, Layer, Overlap, RuleId, Write};

/// A shadow entry: a whole rule, or a piece of one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub(crate) entry: EntryId,
    pub(crate) matches: Match,
}

/// The two parts of one logical table.
#[derive(Debug, Default)]
pub(crate) struct Parts {
    /// The rules of the shadow table, lowest first. One that is wholly covered has no pieces.
    pub(crate) shadow: BTreeMap<(Priority, RuleId), Vec<Piece>>,
    pub(crate) shadow_entries: usize,
    pub(crate) main_entries: usize,
    /// How many main entries have each priority. Kept only on a TCAM.
    pub(crate) priorities: Option<BTreeMap<Priority, u32>>,
    /// Kept only where a shadow hit is final.
    pub(crate) index: Option<OverlapIndex>,
}

impl Parts {
    /// How full the shadow table is. Covered rules count, since they too wait to be migrated.
    pub(crate) fn occupancy(&self) -> usize {
        self.shadow_entries.max(self.shadow.len())
    }
}

#[derive(Debug)]
enum Change {
    Created,
    Deleted,
    Rewritten(Body),
    EnteredShadow,
    LeftShadow,
    AddedMain,
    RemovedMain,
    AddedPiece(EntryId),
    RemovedPiece(Box<Match>),
    Modified(EntryId, Arc<Actions>),
}

/// A point in the journal.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    changes: usize,
    pub(crate) writes: usize,
}

#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) store: Store,
    pub(crate) parts: [Parts; TableId::ALL.len()],
    pub(crate) writes: Vec<Write>,
    /// Deleted rules whose numbers the target still counts under.
    pub(crate) retiring: Vec<RuleId>,
    entries: Ids,
    journal: Vec<(RuleId, Change)>,
}

impl Layout {
    pub(crate) fn new(config: &Config) -> Self {
        let parts = |_| Parts {
            priorities: config.tcam().map(|_| BTreeMap::new()),
            index: (config.overlap == Overlap::Partition).then(OverlapIndex::default),
            ..Parts::default()
        };
        Self {
            store: Store::new(config.capacity),
            parts: std::array::from_fn(parts),
            writes: Vec::new(),
            retiring: Vec::new(),
            entries: Ids::default(),
            journal: Vec::new(),
        }
    }

    pub(crate) fn pieces(&self, rule: RuleId) -> &[Piece] {
        let key = &self.store[rule].key;
        self.parts[key.table.index()].shadow.get(&(key.priority, rule)).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn create(&mut self, rule: &Rule) -> RuleId {
        let id = self.store.create(rule);
        self.journal.push((id, Change::Created));
        id
    }

    /// Removes a rule with all its entries.
    pub(crate) fn delete(&mut self, rule: RuleId) {
        match self.store[rule].main {
            Some(_) => {
                let write = self.take_main(rule);
                self.note(rule, Change::RemovedMain, write);
            }
            None => self.leave_shadow(rule),
        }
        self.store.unlink(rule);
        self.retiring.push(rule);
        self.journal.push((rule, Change::Deleted));
    }

    pub(crate) fn rewrite(&mut self, id: RuleId, rule: &Rule) {
        let body = self.store.body(rule);
        let old = std::mem::replace(&mut self.store[id].body, body);
        if *old.actions != rule.actions {
            let pieces = self.pieces(id).iter().map(|piece| piece.entry);
            for entry in pieces.chain(self.store[id].main).collect::<Vec<_>>() {
                let change = Change::Modified(entry, old.actions.clone());
                self.note(id, change, Write::Modify(entry, rule.actions));
            }
        }
        self.journal.push((id, Change::Rewritten(old)));
    }

    pub(crate) fn add_main(&mut self, rule: RuleId) {
        let write = self.put_main(rule);
        self.note(rule, Change::AddedMain, write);
    }

    /// Makes these a rule's shadow entries. New ones come before old ones go.
    pub(crate) fn set_pieces(&mut self, rule: RuleId, pieces: &[Match]) {
        let key = self.store[rule].key;
        if !self.parts[key.table.index()].shadow.contains_key(&(key.priority, rule)) {
            self.set_resident(rule, true);
            self.journal.push((rule, Change::EnteredShadow));
        }
        let old = self.pieces(rule).to_vec();
        for &matches in pieces.iter().filter(|&new| old.iter().all(|old| old.matches != *new)) {
            let (entry, write) = self.put_piece(rule, matches);
            self.note(rule, Change::AddedPiece(entry), write);
        }
        for piece in old.iter().filter(|old| !pieces.contains(&old.matches)) {
            let write = self.take_piece(rule, piece.entry);
            self.note(rule, Change::RemovedPiece(Box::new(piece.matches)), write);
        }
    }

    /// Moves a shadow rule to the main table, in writes that can be undone.
    pub(crate) fn move_to_main(&mut self, rule: RuleId) {
        self.add_main(rule);
        self.leave_shadow(rule);
    }

    /// Moves a shadow rule to the main table, in one write if it is whole. That write has no
    /// inverse, so once it is in force the journal must not be undone past it.
    pub(crate) fn promote(&mut self, rule: RuleId) {
        let &[piece] = self.pieces(rule) else { return self.move_to_main(rule) };
        if piece.matches != self.store[rule].key.matches {
            return self.move_to_main(rule);
        }
        // The entry's number is given back and taken again at once.
        self.take_piece(rule, piece.entry);
        self.set_resident(rule, false);
        self.put_main(rule);
        self.note(rule, Change::RemovedPiece(Box::new(piece.matches)), Write::Promote(piece.entry));
        self.journal.extend([(rule, Change::LeftShadow), (rule, Change::AddedMain)]);
    }

    pub(crate) fn mark(&self) -> Mark {
        Mark { changes: self.journal.len(), writes: self.writes.len() }
    }

    /// Makes every change final, and frees what a bulk load took.
    pub(crate) fn commit(&mut self) {
        (self.journal, self.writes) = Default::default();
    }

    /// Undoes the changes after `mark`. Returns the writes that undo those among the first `applied`.
    pub(crate) fn undo(&mut self, mark: Mark, applied: usize) -> Vec<Write> {
        let (mut inverses, applied) = (Vec::new(), applied.min(self.writes.len()));
        for (rule, change) in self.journal.split_off(mark.changes).into_iter().rev() {
            inverses.extend(self.revert(rule, change));
        }
        self.commit();
        inverses.split_off(inverses.len() - applied.saturating_sub(mark.writes))
    }

    fn revert(&mut self, rule: RuleId, change: Change) -> Option<Write> {
        match change {
            Change::AddedMain => return Some(self.take_main(rule)),
            Change::RemovedMain => return Some(self.put_main(rule)),
            Change::AddedPiece(entry) => return Some(self.take_piece(rule, entry)),
            Change::RemovedPiece(matches) => return Some(self.put_piece(rule, *matches).1),
            Change::Modified(entry, actions) => return Some(Write::Modify(entry, *actions)),
            Change::EnteredShadow => self.set_resident(rule, false),
            Change::LeftShadow => self.set_resident(rule, true),
            Change::Rewritten(body) => self.store[rule].body = body,
            Change::Created => {
                // Packets may have been counted for it meanwhile.
                self.store.unlink(rule);
                self.retiring.push(rule);
            }
            Change::Deleted => {
                let place = self.retiring.iter().rposition(|&other| other == rule)?;
                self.retiring.swap_remove(place);
                self.store.link(rule);
            }
        }
        None
    }

    fn note(&mut self, rule: RuleId, change: Change, write: Write) {
        self.journal.push((rule, change));
        self.writes.push(write);
    }

    fn leave_shadow(&mut self, rule: RuleId) {
        self.set_pieces(rule, &[]);
        self.set_resident(rule, false);
        self.journal.push((rule, Change::LeftShadow));
    }

    fn set_resident(&mut self, rule: RuleId, resident: bool) {
        let key = &self.store[rule].key;
        let (shadow, place) = (&mut self.parts[key.table.index()].shadow, (key.priority, rule));
        let _ = if resident { shadow.insert(place, Vec::new()) } else { shadow.remove(&place) };
    }

    fn put_piece(&mut self, rule: RuleId, matches: Match) -> (EntryId, Write) {
        let (entry, record) = (EntryId(self.entries.take()), &self.store[rule]);
        let parts = &mut self.parts[record.key.table.index()];
        parts.shadow.entry((record.key.priority, rule)).or_default().push(Piece { entry, matches });
        parts.shadow_entries += 1;
        let (key, actions) = (RuleKey { matches, ..record.key }, *record.body.actions);
        (entry, Write::Add(entry, Layer::Shadow, Entry { rule, key, actions }))
    }

    fn take_piece(&mut self, rule: RuleId, entry: EntryId) -> Write {
        let key = &self.store[rule].key;
        let parts = &mut self.parts[key.table.index()];
        parts.shadow.entry((key.priority, rule)).or_default().retain(|piece| piece.entry != entry);
        parts.shadow_entries -= 1;
        self.entries.give(entry.0);
        Write::Remove(entry)
    }

    fn put_main(&mut self, rule: RuleId) -> Write {
        let (entry, record) = (EntryId(self.entries.take()), &mut self.store[rule]);
        record.main = Some(entry);
        let (key, parts) = (record.key, &mut self.parts[record.key.table.index()]);
        parts.main_entries += 1;
        if let Some(counts) = &mut parts.priorities {
            *counts.entry(key.priority).or_default() += 1;
        }
        if let Some(index) = &mut parts.index {
            index.set(rule, key.priority, &key.matches, true);
        }
        Write::Add(entry, Layer::Main, Entry { rule, key, actions: *record.body.actions })
    }

    fn take_main(&mut self, rule: RuleId) -> Write {
        let record = &mut self.store[rule];
        let entry = record.main.take().expect("the rule is in the main table");
        let (key, parts) = (&record.key, &mut self.parts[record.key.table.index()]);
        parts.main_entries -= 1;
        if let Some(counts) = &mut parts.priorities
            && let Some(count @ 2..) = counts.remove(&key.priority)
        {
            counts.insert(key.priority, count - 1);
        }
        if let Some(index) = &mut parts.index {
            index.set(rule, key.priority, &key.matches, false);
        }
        self.entries.give(entry.0);
        Write::Remove(entry)
    }
}
