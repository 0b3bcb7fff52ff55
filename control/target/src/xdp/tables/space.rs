//! How large the arrays are, and who has which part of them.

use std::ops::Range;

use ringway_abi::{Bucket, Cell, Recipe, Snapshot, State, TABLES, Traffic, Wide};

use crate::xdp::shared::Shared;

/// Cells are handed out in runs of this many.
pub(super) const PAGE: usize = 64;
/// The most nodes in a chain.
pub(super) const CHAIN_NODES: usize = 32;

/// The arrays that hold the tables.
pub(in crate::xdp) struct Arrays {
    pub(in crate::xdp) state: Shared<State>,
    pub(in crate::xdp) cells: Shared<Cell>,
    pub(in crate::xdp) buckets: Shared<Bucket>,
    pub(in crate::xdp) wide: Shared<Wide>,
    pub(in crate::xdp) recipes: Shared<Recipe>,
    pub(in crate::xdp) traffic: Shared<Traffic>,
}

/// Sizes that follow from a switch's capacity. They leave room to replace a full switch's rules in
/// one step, whatever those rules are.
#[derive(Clone, Copy, Debug)]
pub(in crate::xdp) struct Sizes {
    /// The entries of one shadow table.
    pub(in crate::xdp) shadow: usize,
    /// The entries of all shadow and main tables.
    pub(super) entries: usize,
}

impl Sizes {
    pub(in crate::xdp) fn new(capacity: usize) -> Self {
        let shadow = (capacity / 64).next_power_of_two().clamp(32, 2048);
        Self { shadow, entries: capacity + TABLES * shadow }
    }

    /// The entries of a chain: the shadow table, and those that wait for a build or have died.
    pub(super) fn chain(self) -> usize {
        4 * self.shadow
    }

    /// The buckets of one node of a chain.
    pub(super) fn chain_buckets(self) -> usize {
        self.shadow
    }

    /// The most dead entries that a table with this many live ones may keep.
    pub(super) fn dead(self, live: usize) -> usize {
        live / 4 + self.shadow
    }

    /// The most nodes that a build of this many entries makes.
    pub(super) fn nodes(entries: usize) -> usize {
        entries / 4 + 16
    }

    fn chain_pages(self) -> usize {
        (self.chain() + CHAIN_NODES).div_ceil(PAGE)
    }

    fn bank_pages(self, entries: usize) -> usize {
        self.chain_pages() + (entries + Self::nodes(entries)).div_ceil(PAGE)
    }

    /// Old banks with all the dead entries that they may keep, and new ones beside them.
    pub(in crate::xdp) fn cells(self) -> usize {
        let old = self.entries + self.dead(self.entries) + TABLES * self.shadow;
        let per_bank = self.bank_pages(0) + 1;
        (1 + self.bank_pages(old) + self.bank_pages(self.entries) + 2 * TABLES * per_bank) * PAGE
    }

    /// Enough that the largest gap between banks always fits a chain.
    pub(in crate::xdp) fn buckets(self) -> usize {
        14 * self.entries + (4 * TABLES + 2) * self.chain_region()
    }

    pub(in crate::xdp) fn slots(self) -> usize {
        2 * self.entries
    }

    fn chain_region(self) -> usize {
        CHAIN_NODES * self.chain_buckets()
    }
}

/// Pages of cells and a range of buckets, handed out in order.
#[derive(Debug, Default)]
pub(super) struct Plot {
    pages: Vec<u32>,
    cells_used: usize,
    buckets: Range<u32>,
    buckets_used: u32,
}

impl Plot {
    pub(super) fn take_cell(&mut self) -> u32 {
        let index = self.cells_used;
        self.cells_used += 1;
        self.pages[index / PAGE] * PAGE as u32 + (index % PAGE) as u32
    }

    pub(super) fn spare_buckets(&self) -> usize {
        self.buckets.len() - self.buckets_used as usize
    }

    /// Takes buckets and empties them, and returns the index of the first.
    pub(super) fn take_buckets(&mut self, count: usize, arrays: &Arrays) -> u32 {
        assert!(count <= self.spare_buckets(), "a plot has run out of buckets");
        let base = self.buckets.start + self.buckets_used;
        self.buckets_used += count as u32;
        (base..base + count as u32).for_each(|index| arrays.buckets.set(index, Bucket::default()));
        base
    }
}

/// All that one version of one table occupies.
#[derive(Debug)]
pub(super) struct Lease {
    pub(super) table: usize,
    pub(super) bank: usize,
    pub(super) chain: Plot,
    pub(super) main: Plot,
}

/// What is free.
pub(super) struct Space {
    sizes: Sizes,
    pages: Vec<u32>,
    /// In order, and none touching another.
    gaps: Vec<Range<u32>>,
    banks: [Vec<usize>; TABLES],
}

impl Space {
    pub(super) fn new(sizes: Sizes) -> Self {
        // Page 0 holds the cell that ends a search.
        let pages = (1..(sizes.cells() / PAGE) as u32).rev().collect();
        let all = 0..sizes.buckets() as u32;
        let banks = std::array::from_fn(|_| (0..Snapshot::BANKS).collect());
        Self { sizes, pages, gaps: vec![all], banks }
    }

    /// Takes room for a table of `entries`. Unless `in_need`, it must come with all the buckets
    /// that the table could use; with fewer, lookups are slower.
    pub(super) fn lease(&mut self, table: usize, entries: usize, in_need: bool) -> Option<Lease> {
        let (least, wanted) = (self.sizes.chain_region(), self.sizes.chain_region() + 5 * entries);
        let first_page = self.pages.len().checked_sub(self.sizes.bank_pages(entries))?;
        let fitting = (0..self.gaps.len()).find(|&gap| self.gaps[gap].len() >= wanted);
        let largest = (0..self.gaps.len()).max_by_key(|&gap| self.gaps[gap].len());
        let gap = &mut self.gaps[fitting.or(largest.filter(|_| in_need))?];
        if gap.len() < least {
            return None;
        }
        let bank = self.banks[table].pop()?;

        let (start, middle) = (gap.start, gap.start + least as u32);
        gap.start += gap.len().min(wanted) as u32;
        let mut pages = self.pages.split_off(first_page);
        pages.sort_unstable();
        let chain_pages = pages.split_off(pages.len() - self.sizes.chain_pages());
        let chain = Plot { pages: chain_pages, buckets: start..middle, ..Plot::default() };
        let main = Plot { pages, buckets: middle..gap.start, ..Plot::default() };
        Some(Lease { table, bank, chain, main })
    }

    /// Takes back what a plot has not used.
    pub(super) fn trim(&mut self, plot: &mut Plot) {
        self.pages.extend(plot.pages.drain(plot.cells_used.div_ceil(PAGE)..).rev());
        let end = plot.buckets.start + plot.buckets_used;
        self.gaps.push(end..std::mem::replace(&mut plot.buckets.end, end));
        self.gaps.retain(|gap| !gap.is_empty());
        self.gaps.sort_unstable_by_key(|gap| gap.start);
        self.gaps.dedup_by(|later, earlier| {
            let touches = earlier.end == later.start;
            if touches {
                earlier.end = later.end;
            }
            touches
        });
    }

    /// Takes back a lease that no packet can reach.
    pub(super) fn release(&mut self, lease: Lease) {
        self.banks[lease.table].push(lease.bank);
        for plot in [lease.chain, lease.main] {
            self.trim(&mut Plot { cells_used: 0, buckets_used: 0, ..plot });
        }
    }
}
