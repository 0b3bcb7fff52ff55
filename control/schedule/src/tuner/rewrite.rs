//! Mazu's rewrites of modifies and deletes, and the leftovers that they make.
//!
//! A leftover always lies wholly beneath one live entry, so that no packet reaches it or is counted
//! for it.

use ringway_flow::{Actions, TableId};
use ringway_table::region::covers;
use ringway_table::{Entry, EntryId};

use super::Tuner;
use super::levels::View;
use super::store::Slot;
use crate::{Kind, Line};

/// Leftovers take no more than this fraction of the room.
const LEFTOVER_SHARE: usize = 4;

/// Where every entry slows modifies and deletes, they are no more than this fraction of the entries.
const COSTLY_LEFTOVER_SHARE: usize = 100;

impl Tuner {
    pub(super) fn modify(&mut self, id: EntryId, actions: Actions) {
        let old = self.store[id];
        match self.successor(&old) {
            Some(new) => {
                self.put(Slot { entry: Entry { actions, ..new.entry }, ..new });
                self.delete(id);
            }
            None => self.store.modify(id, actions),
        }
    }

    /// A copy of an entry at another level, if adding that is quicker than modifying the entry.
    fn successor(&self, old: &Slot) -> Option<Slot> {
        let (key, store) = (&old.entry.key, &self.store);
        let [modify, delete] = [Kind::Modify, Kind::Delete].map(|kind| store.time(kind, key));
        if !self.assigns(key.table) || store.len() >= self.room {
            return None;
        }
        // Either of two rules that tie may win, but a modify should not change which.
        if store.rivals(key).filter(|(_, it)| it.entry.key.priority == key.priority).count() > 1 {
            return None;
        }
        let view = View::upright(store, key.table);
        let ((low, high), own) = (view.bounds(key), view.height(old.level));
        // Only a copy above the old entry hides it, and lets its delete wait.
        let copies = [(own, high, self.may_defer()), (low, own, false)];
        let timed = copies.into_iter().filter_map(|(low, high, deferred)| {
            let copy = Slot { level: view.between(low, high, 0)?, ..*old };
            Some((store.time(Kind::Add, &copy.key()) + delete * u32::from(!deferred), copy))
        });
        timed.min_by_key(|it| it.0).filter(|it| it.0 < modify).map(|it| it.1)
    }

    pub(super) fn delete(&mut self, id: EntryId) {
        let slot = &self.store[id];
        let pays = !self.store.time(Kind::Delete, &slot.key()).is_zero();
        if pays && self.may_defer() && self.is_hidden(slot, id) {
            self.store.abandon(id);
        } else {
            self.take(id);
        }
    }

    /// A guaranteed insert must not wait for a leftover's delete.
    fn may_defer(&self) -> bool {
        let is_shadowed = TableId::ALL.into_iter().any(|it| self.is_shadowed(it));
        let costs = &self.store.costs;
        // A learnt slope is seldom exactly zero.
        let grows = |line: Line| line.at(self.room) > 1.25 * line.at(0);
        let most = match grows(costs.modify) || grows(costs.delete) {
            true => self.store.len() / COSTLY_LEFTOVER_SHARE,
            false => self.room / LEFTOVER_SHARE,
        };
        !is_shadowed && self.store.leftovers.len() < most
    }

    /// Whether a live entry other than `without` takes all of a slot's packets.
    fn is_hidden(&self, slot: &Slot, without: EntryId) -> bool {
        self.store.rivals(&slot.entry.key).any(|(id, rival)| {
            let is_above = id != without && rival.level > slot.level;
            is_above && covers(&rival.entry.key.matches, &slot.entry.key.matches)
        })
    }

    /// Adds an entry, after any leftover that is in its way.
    pub(super) fn put(&mut self, slot: Slot) {
        let key = slot.key();
        self.sweep_near(&slot, |_, leftover| leftover.key() == key);
        // Leftovers also go once they have slowed other writes by as much as deleting one takes.
        while let Some(&id) = self.store.leftovers.first() {
            let delete = self.store.time(Kind::Delete, &self.store[id].key());
            if self.store.len() < self.room && self.store.drag < delete {
                break;
            }
            self.store.drag = self.store.drag.saturating_sub(delete);
            self.store.remove(id);
        }
        self.store.add(slot);
    }

    /// Removes an entry, after the leftovers that it alone hides.
    pub(super) fn take(&mut self, id: EntryId) {
        let slot = self.store[id];
        self.sweep_near(&slot, |tuner, leftover| !tuner.is_hidden(leftover, id));
        self.store.remove(id);
    }

    fn sweep_near(&mut self, slot: &Slot, unwanted: impl Fn(&Self, &Slot) -> bool) {
        if self.store.leftovers.is_empty() {
            self.store.drag = Default::default();
            return;
        }
        let near = self.store.overlapping(&slot.entry.key);
        let found = near.filter(|(_, other)| other.name.is_none() && unwanted(self, other));
        let found: Vec<_> = found.map(|(id, _)| id).collect();
        found.into_iter().for_each(|id| self.store.remove(id));
    }

    pub(super) fn sweep_all(&mut self) {
        while let Some(&id) = self.store.leftovers.first() {
            self.store.remove(id);
        }
    }
}
