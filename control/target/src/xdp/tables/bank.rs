//! One version of one table: a main table that was built once, with a chain in front of it.

use std::mem::offset_of;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_abi::{Entry, Snapshot, State};
use ringway_table::Layer;
use rustc_hash::FxHashMap;

use super::build::{Built, Placed, build};
use super::chain::Chain;
use super::slots::Slots;
use super::space::{Arrays, Lease, Sizes};

/// A bank is built anew at this age, long before an entry's lifetime or the epoch could wrap.
const MAX_EPOCHS: u32 = Entry::LIVING / 2;

/// A smaller build says little about how long a large one takes.
const TIMED_ENTRIES: u32 = 4096;

pub(super) struct Bank {
    pub(super) lease: Lease,
    placed: Arc<Vec<Placed>>,
    /// How many of `placed` have been removed.
    dead: usize,
    chain: Chain,
    /// The cell of each live entry of the chain, by slot.
    loose: FxHashMap<u32, u32>,
    /// Whether the chain has taken an entry that belongs in the main table.
    pub(super) has_migrants: bool,
    born: u32,
    /// The time that its build took for each entry, if it had enough of them to tell.
    pub(super) build_time: Option<Duration>,
}

/// What goes into a new main table. It is cheap to make, and can be sent to another thread.
pub(super) struct Order {
    placed: Arc<Vec<Placed>>,
    /// The entries that the old main table lacks.
    added: Vec<Entry>,
    /// The most entries that there will be.
    pub(super) size: usize,
}

impl Order {
    pub(super) fn empty() -> Self {
        Self { placed: Arc::default(), added: Vec::new(), size: 0 }
    }

    pub(super) fn extend(&mut self, entries: impl Iterator<Item = Entry>) {
        let before = self.added.len();
        self.added.extend(entries);
        self.size += self.added.len() - before;
    }

    /// Builds a bank whose entries exist from `epoch` on. An entry that is removed meanwhile may or
    /// may not be in it.
    pub(super) fn fill(self, mut lease: Lease, epoch: u32, sizes: Sizes, arrays: &Arrays) -> Bank {
        let (started, mut entries) = (Instant::now(), self.added);
        entries.reserve_exact(self.size - entries.len());
        let old = self.placed.iter().map(|placed| arrays.cells.entry(placed.cell));
        entries.extend(old.filter(|entry| entry.lifetime == Entry::LIVING));
        entries.iter_mut().for_each(|entry| (entry.born, entry.lifetime) = (epoch, Entry::LIVING));

        let Built { root, placed } = build(entries, &mut lease.main, arrays);
        let count = placed.len() as u32;
        let build_time = (count >= TIMED_ENTRIES).then(|| started.elapsed() / count);
        let (placed, chain, loose) = (placed.into(), Chain::new(root, sizes), FxHashMap::default());
        let bank = Bank {
            lease,
            placed,
            dead: 0,
            chain,
            loose,
            has_migrants: false,
            born: epoch,
            build_time,
        };
        bank.publish_root(arrays);
        bank
    }
}

impl Bank {
    pub(super) fn live(&self) -> usize {
        self.placed.len() - self.dead + self.loose.len()
    }

    /// The entry of a live slot.
    pub(super) fn entry(&self, slot: u32, arrays: &Arrays) -> Entry {
        let cell = self.loose.get(&slot).copied().or_else(|| self.main_cell(slot));
        arrays.cells.entry(cell.expect("a live slot has a cell"))
    }

    /// Adds an entry that exists from `epoch` on.
    pub(super) fn add(&mut self, entry: Entry, epoch: u32, slots: &Slots, arrays: &Arrays) {
        let (slot, entry) =
            (entry.head.verdict.slot(), Entry { born: epoch, lifetime: Entry::LIVING, ..entry });
        self.loose.insert(slot, self.chain.add(entry, &mut self.lease.chain, arrays));
        self.has_migrants |= slots.get(slot).layer == Layer::Main;
        self.publish_root(arrays);
    }

    /// Makes a slot's entry, if there is one, end before `epoch`.
    pub(super) fn remove(&mut self, slot: u32, epoch: u32, arrays: &Arrays) {
        let cell = self.loose.remove(&slot);
        if let Some(cell) = cell.or_else(|| self.main_cell(slot).inspect(|_| self.dead += 1)) {
            arrays.cells.set_lifetime(cell, epoch.wrapping_sub(arrays.cells.entry(cell).born));
        }
    }

    /// Whether it cannot take this many additions and removals at `epoch`.
    pub(super) fn is_outgrown(
        &self,
        added: usize,
        removed: usize,
        epoch: u32,
        sizes: Sizes,
    ) -> bool {
        self.chain.length + added > sizes.chain()
            || self.dead + removed > sizes.dead(self.live() - removed)
            || epoch.wrapping_sub(self.born) > MAX_EPOCHS
    }

    /// Whether lookups would be faster, or space be freed, by building it anew.
    pub(super) fn is_untidy(&self) -> bool {
        self.has_migrants || self.chain.length > self.loose.len() || self.dead > self.live() / 16
    }

    /// Whether it is on its way to being outgrown, which would make a write wait for a build.
    pub(super) fn is_pressed(&self, sizes: Sizes) -> bool {
        self.chain.length >= sizes.shadow || self.dead > sizes.dead(self.live()) / 2
    }

    /// The entries of its chain, dead ones included.
    pub(super) fn chain_length(&self) -> usize {
        self.chain.length
    }

    /// Orders a main table with all that belongs in one.
    pub(super) fn order(&self, slots: &Slots, arrays: &Arrays) -> Order {
        let migrants = self.loose.iter().filter(|&(&slot, _)| slots.get(slot).layer == Layer::Main);
        let added: Vec<_> = migrants.map(|(_, &cell)| arrays.cells.entry(cell)).collect();
        let size = self.placed.len() - self.dead + added.len();
        Order { placed: self.placed.clone(), added, size }
    }

    /// Takes over the entries of `old`'s chain that this bank's main table lacks.
    pub(super) fn inherit(&mut self, old: &Self, slots: &Slots, arrays: &Arrays) {
        for (&slot, &cell) in &old.loose {
            if self.main_cell(slot).is_none() {
                self.add(arrays.cells.entry(cell), self.born, slots, arrays);
            }
        }
    }

    fn main_cell(&self, slot: u32) -> Option<u32> {
        let found = self.placed.binary_search_by_key(&slot, |placed| placed.slot);
        found.ok().map(|index| self.placed[index].cell)
    }

    fn publish_root(&self, arrays: &Arrays) {
        let root = Snapshot::root_of(self.lease.table, self.lease.bank);
        arrays.state.publish(
            0,
            offset_of!(State, roots) + root * size_of::<u32>(),
            self.chain.root,
        );
    }
}
