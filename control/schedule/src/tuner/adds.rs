//! Adds entries in the order that the switch prefers, at the levels that are assigned to them.

use std::cmp::Reverse;

use ringway_flow::{Priority, RuleKey, TableId};
use ringway_table::{EntryId, Layer};

use super::Tuner;
use super::levels::{Headroom, View};
use super::store::Slot;
use crate::{Kind, Operation};

/// Whether assigning priorities is worth while in one table.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Account {
    /// The seconds that it has saved, less those that moving entries has cost.
    saved: f64,
    /// It was given up, until the table is next empty.
    closed: bool,
}

impl Tuner {
    /// Adds entries that are all for one layer of one table, and are still at their own priorities.
    pub(super) fn add_all(&mut self, mut slots: Vec<Slot>) {
        let Some(&Slot { entry, layer, .. }) = slots.first() else { return };
        let table = entry.key.table;
        if self.store.own.entries(table) == 0 {
            self.accounts[table.index()] = Account::default();
        }
        let view = View::preferred(&self.store, table);
        if layer == Layer::Main && !self.is_shadowed(table) {
            if self.assigns(table) {
                let keys: Vec<_> = slots.iter().map(|slot| &slot.entry.key).collect();
                let sequence = view.sequence(&keys);
                return sequence.into_iter().for_each(|(at, room)| self.assign(slots[at], room));
            }
            slots.sort_by_key(|slot| view.height(slot.level));
        }
        self.sweep_all();
        self.restore(table);
        slots.into_iter().for_each(|slot| self.put(slot));
    }

    /// Whether a table's entries may have other priorities than their own.
    pub(super) fn assigns(&self, table: TableId) -> bool {
        !self.is_shadowed(table) && !self.accounts[table.index()].closed
    }

    fn assign(&mut self, slot: Slot, room: Headroom) {
        let key = &slot.entry.key;
        let view = View::preferred(&self.store, key.table);
        let placed = self.pays(key).then(|| view.place(key, room)).flatten();
        let Some((level, moves)) = placed else {
            self.accounts[key.table.index()].closed = true;
            self.restore(key.table);
            return self.put(slot);
        };
        let (plain, before) = (self.plain_time(Kind::Add, key), self.store.spent);
        self.shift(moves);
        self.put(Slot { level, ..slot });
        self.accounts[key.table.index()].saved += plain - (self.store.spent - before).as_secs_f64();
    }

    /// Assignment goes on until it has lost as much as undoing it would cost, which bounds the loss
    /// on a table whose new rules keep landing between old ones.
    fn pays(&self, key: &RuleKey) -> bool {
        let Account { saved, closed } = self.accounts[key.table.index()];
        let each = self.plain_time(Kind::Add, key) + self.plain_time(Kind::Delete, key);
        !closed && -saved <= each * self.store.tables[key.table.index()].reassigned as f64
    }

    /// The seconds that an operation would take if every entry had its own priority.
    fn plain_time(&self, kind: Kind, key: &RuleKey) -> f64 {
        self.store.costs.time(&Operation::new(kind, key), &self.store.own).as_secs_f64()
    }

    /// Gives every entry of a table its own priority.
    pub(super) fn restore(&mut self, table: TableId) {
        if self.store.tables[table.index()].reassigned > 0 {
            self.sweep_all();
            let strays = self.store.iter().filter(|(_, slot)| {
                slot.entry.key.table == table && slot.level != slot.entry.key.priority
            });
            self.shift(strays.map(|(id, slot)| (id, slot.entry.key.priority)).collect());
        }
    }

    /// Moves entries to other levels. Those that rise go highest first, and then those that sink
    /// go lowest first, so that no two that overlap are ever out of order.
    fn shift(&mut self, mut moves: Vec<(EntryId, Priority)>) {
        moves.sort_by_key(|&(id, level)| match level > self.store[id].level {
            true => Ok(Reverse(level)),
            false => Err(level),
        });
        for (id, level) in moves {
            self.put(Slot { level, ..self.store[id] });
            self.take(id);
        }
    }
}
