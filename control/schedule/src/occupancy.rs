//! How many entries a switch holds at each priority, which is all that costs depend on.

use std::sync::Arc;

use ringway_flow::{Priority, RuleKey, TableId};

use crate::{Kind, Operation};

const BLOCK: usize = 256;

/// The counts of one table, in blocks of priorities with a total for each, so that the entries
/// below a priority are two short sums. Blocks appear as they are needed, and copies share them.
#[derive(Clone, Debug, Default)]
struct Counts {
    entries: usize,
    totals: Vec<usize>,
    blocks: Vec<Arc<Vec<usize>>>,
}

/// The number of entries at each priority of each of a switch's tables.
#[derive(Clone, Debug, Default)]
pub struct Occupancy([Counts; TableId::ALL.len()]);

fn place(priority: Priority) -> (usize, usize) {
    (usize::from(priority.0) / BLOCK, usize::from(priority.0) % BLOCK)
}

impl Occupancy {
    /// Counts `entries` more.
    pub fn add(&mut self, table: TableId, priority: Priority, entries: usize) {
        let (counts, (block, within)) = (&mut self.0[table.index()], place(priority));
        if counts.blocks.len() <= block {
            counts.blocks.resize(block + 1, Arc::default());
            counts.totals.resize(block + 1, 0);
        }
        let each = Arc::make_mut(&mut counts.blocks[block]);
        each.resize(BLOCK, 0);
        each[within] += entries;
        counts.totals[block] += entries;
        counts.entries += entries;
    }

    /// Counts one entry less, and says whether there was one.
    pub fn remove(&mut self, table: TableId, priority: Priority) -> bool {
        let held = self.at(table, priority) > 0;
        if held {
            let (counts, (block, within)) = (&mut self.0[table.index()], place(priority));
            Arc::make_mut(&mut counts.blocks[block])[within] -= 1;
            counts.totals[block] -= 1;
            counts.entries -= 1;
        }
        held
    }

    /// Counts what an operation does, and says whether that is anything.
    pub fn apply(&mut self, operation: &Operation) -> bool {
        match operation.kind {
            Kind::Add => self.add(operation.table, operation.priority, 1),
            Kind::Delete => return self.remove(operation.table, operation.priority),
            Kind::Modify | Kind::Other => return false,
        }
        true
    }

    /// Takes back an operation that changed the counts.
    pub(crate) fn undo(&mut self, operation: &Operation) {
        match operation.kind {
            Kind::Add => drop(self.remove(operation.table, operation.priority)),
            Kind::Delete => self.add(operation.table, operation.priority, 1),
            Kind::Modify | Kind::Other => {}
        }
    }

    /// The entries of a table.
    pub fn entries(&self, table: TableId) -> usize {
        self.0[table.index()].entries
    }

    /// Those of exactly this priority.
    pub fn at(&self, table: TableId, priority: Priority) -> usize {
        let (block, within) = place(priority);
        let block = self.0[table.index()].blocks.get(block);
        block.and_then(|block| block.get(within)).copied().unwrap_or(0)
    }

    /// Those of lower priority.
    pub fn below(&self, table: TableId, priority: Priority) -> usize {
        let (counts, (block, within)) = (&self.0[table.index()], place(priority));
        let first =
            |counts: &[usize], n: usize| counts[..n.min(counts.len())].iter().sum::<usize>();
        first(&counts.totals, block) + counts.blocks.get(block).map_or(0, |it| first(it, within))
    }

    /// Those of higher priority.
    pub fn above(&self, table: TableId, priority: Priority) -> usize {
        self.entries(table) - self.below(table, priority) - self.at(table, priority)
    }
}

impl<'a> FromIterator<&'a RuleKey> for Occupancy {
    fn from_iter<I: IntoIterator<Item = &'a RuleKey>>(keys: I) -> Self {
        let mut held = Self::default();
        keys.into_iter().for_each(|key| held.add(key.table, key.priority, 1));
        held
    }
}
