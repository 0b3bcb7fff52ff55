//! The physical tables of an XDP switch, kept in arrays that the program reads.
//!
//! A table is a [`Bank`]: a main table that is built for fast lookups and never reshaped, with a
//! [`chain`] in front that takes new entries in constant time. Every entry says in which epochs it
//! exists, and a packet reads the epoch once. So a batch is written unseen, under the next epoch,
//! and one store publishes it whole. Another thread builds a bank with the chain merged in, which
//! one store puts in force. Memory is used again only after packets in flight have left it.

mod background;
mod bank;
mod batch;
mod build;
mod chain;
mod choose;
mod encode;
mod pattern;
mod slots;
mod space;
#[cfg(test)]
mod tests;

use std::mem::offset_of;
use std::sync::Arc;

use ringway_abi::{Snapshot, State, TABLES};
use ringway_flow::Usage;
use ringway_table::{Layer, Overlap, RuleId, Write};

use crate::Error;
use background::Background;
use bank::{Bank, Order};
use batch::{Batch, Change};
use slots::Slots;
pub(super) use space::{Arrays, Sizes};
use space::{Lease, Space};

pub(super) struct Tables {
    arrays: Arc<Arrays>,
    sizes: Sizes,
    overlap: Overlap,
    /// The last one published.
    epoch: u32,
    banks: [Bank; TABLES],
    space: Space,
    slots: Slots,
    /// By entry id.
    slot_of: Vec<u32>,
    background: Background,
}

impl Tables {
    pub(super) fn new(arrays: Arc<Arrays>, sizes: Sizes, overlap: Overlap) -> Self {
        // The epoch wraps within the first few batches, so that every run shows that it can.
        let (epoch, mut space) = (u32::MAX - 8, Space::new(sizes));
        let banks = std::array::from_fn(|table| {
            let lease = space.lease(table, 0, true).expect("there is room for empty tables");
            Order::empty().fill(lease, epoch, sizes, &arrays)
        });
        let (slots, background) = (Slots::new(sizes.slots()), Background::default());
        let tables = Self {
            arrays,
            sizes,
            overlap,
            epoch,
            banks,
            space,
            slots,
            slot_of: vec![],
            background,
        };
        tables.publish();
        tables
    }

    /// Makes all the writes in one step, or none.
    pub(super) fn write(&mut self, writes: &[Write]) -> Result<(), Error> {
        let (slots, entries) = self.demand(writes);
        if entries <= self.sizes.entries && slots > self.slots.spare() {
            self.reclaim();
        }
        if entries > self.sizes.entries || slots > self.slots.spare() {
            return Err(Error::Full);
        }
        let mut batch = Batch::default();
        writes.iter().for_each(|write| self.stage(write, &mut batch));

        let epoch = self.epoch.wrapping_add(1);
        let leases = self.make_room(&batch.changes, epoch);
        let mut replaced = Vec::new();
        for (table, (change, lease)) in batch.changes.into_iter().zip(leases).enumerate() {
            replaced.extend(self.apply(table, change, lease, epoch));
        }
        self.epoch = epoch;
        self.publish();
        self.background.garbage.slots.extend(batch.vacated);
        self.background.garbage.leases.extend(replaced);
        Ok(())
    }

    pub(super) fn usage(&self, rule: RuleId) -> Usage {
        self.slots.usage(rule, &self.arrays)
    }

    /// Finds room for a new bank for each table whose change is too large for its chain.
    fn make_room(&mut self, changes: &[Change; TABLES], epoch: u32) -> [Option<Lease>; TABLES] {
        let new_size = |tables: &Self, table: usize| {
            let (added, removed) = (changes[table].added.len(), changes[table].removed.len());
            let bank = &tables.banks[table];
            bank.is_outgrown(added, removed, epoch, tables.sizes)
                .then(|| bank.live() + added - removed)
        };
        if (0..TABLES).all(|table| new_size(self, table).is_none()) {
            return Default::default();
        }
        self.finish_job();
        std::array::from_fn(|table| {
            let size = new_size(self, table)?;
            let lease = self.space.lease(table, size, false).or_else(|| {
                self.reclaim();
                self.space.lease(table, size, true)
            });
            Some(lease.expect("the arrays are sized for an old and a new bank of every table"))
        })
    }

    /// Makes a change that takes effect at `epoch`. With a lease it goes into a new bank, and the
    /// old bank's lease is returned.
    fn apply(
        &mut self,
        table: usize,
        change: Change,
        lease: Option<Lease>,
        epoch: u32,
    ) -> Option<Lease> {
        let Change { mut added, removed } = change;
        removed.iter().for_each(|&slot| self.banks[table].remove(slot, epoch, &self.arrays));
        self.background.note_removals(table, &removed);

        let replaced = lease.map(|lease| {
            let mut order = self.banks[table].order(&self.slots, &self.arrays);
            let main = added.extract_if(|&slot, _| self.slots.get(slot).layer == Layer::Main);
            order.extend(main.map(|(_, entry)| entry));
            self.replace(order.fill(lease, epoch, self.sizes, &self.arrays))
        });
        for entry in added.into_values() {
            self.banks[table].add(entry, epoch, &self.slots, &self.arrays);
        }
        replaced
    }

    /// Makes `bank` its table's, from the next snapshot on, and returns the old bank's lease.
    fn replace(&mut self, mut bank: Bank) -> Lease {
        let current = &mut self.banks[bank.lease.table];
        self.space.trim(&mut bank.lease.main);
        bank.inherit(current, &self.slots, &self.arrays);
        std::mem::replace(current, bank).lease
    }

    fn publish(&self) {
        let snapshot = Snapshot::new(self.epoch, self.banks.each_ref().map(|bank| bank.lease.bank));
        self.arrays.state.publish(0, offset_of!(State, snapshot), snapshot);
    }
}
