//! Finding a packet's best rule.

use crate::{Bucket, Cell, END, Kind, Verdict, Wide};

/// The number of words in a [`Key`].
pub const WORDS: usize = 8;

/// A packet's fields, laid out as `ringway_flow::Header` lays them out.
pub type Key = [u64; WORDS];

/// The arrays that hold the tables.
pub trait Memory {
    /// A cell.
    fn cell(&self, index: u32) -> Option<&Cell>;
    /// A bucket.
    fn bucket(&self, index: u32) -> Option<&Bucket>;
    /// The rest of a slot's match.
    fn wide(&self, slot: u32) -> Option<&Wide>;
    /// Hears that a slot's rule is the best so far, and so will probably count the packet.
    fn expect(&self, _slot: u32) {}
}

/// A lookup in progress. It can be paused, since the verifier allows only short loops.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Search {
    /// The packet.
    pub key: Key,
    /// The best rule so far.
    pub best: Verdict,
    /// The next cell, or [`END`].
    pub cursor: u32,
    /// The instant whose rules the packet sees.
    pub epoch: u32,
}

/// Reads a value from memory, even if the compiler knows it.
///
/// The verifier does not follow values through a map, so all paths to a visit look alike to it, and
/// it checks each visit once. BPF also has too few registers to hold a key.
#[inline(always)]
#[expect(unsafe_code)]
pub(crate) fn fresh<T: Copy>(value: &T) -> T {
    // SAFETY: a reference is valid.
    unsafe { core::ptr::read_volatile(value) }
}

impl Search {
    /// The best rule so far.
    #[inline(always)]
    pub fn best(&self) -> Verdict {
        fresh(&self.best)
    }

    /// Visits up to `steps` cells, and says whether the search is over.
    #[inline(always)]
    pub fn advance(&mut self, memory: &impl Memory, steps: u32) -> bool {
        let mut cursor = self.cursor;
        for _ in 0..steps {
            if cursor == END {
                break;
            }
            cursor = self.visit(memory, cursor).unwrap_or(END);
        }
        self.cursor = cursor;
        cursor == END
    }

    #[inline(always)]
    fn visit(&mut self, memory: &impl Memory, cursor: u32) -> Option<u32> {
        let cell = memory.cell(cursor)?;
        let (head, key) = (cell.head(), &self.key);
        if head.verdict <= self.best() {
            return Some(head.skip);
        }
        match cell.kind() {
            Kind::Node(node) => {
                let hash = node.hash(key);
                let bucket = *memory.bucket(node.bucket(hash))?;
                if !bucket.may_hold(hash) {
                    return Some(head.next);
                }
                // A list's second cell usually lies just before its first. Asking for both at once
                // saves a wait for memory.
                if let Some(second) = memory.cell(bucket.cell() - 1) {
                    fresh(&second.head().next);
                }
                Some(bucket.cell())
            }
            Kind::Entry(entry) => {
                let verdict = head.verdict;
                if entry.admits(fresh(&key[0]), fresh(&key[1]), self.epoch)
                    && (!verdict.is_wide() || memory.wide(verdict.slot())?.admits(key))
                {
                    self.best = verdict;
                    memory.expect(verdict.slot());
                    return Some(head.skip);
                }
                Some(head.next)
            }
        }
    }
}
