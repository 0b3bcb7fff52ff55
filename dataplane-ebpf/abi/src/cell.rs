//! The cells that a table is made of, each one cache line.
//!
//! The simplest table is a list of [`Entry`] cells, best first. A [`Node`] stands in such a list for
//! many rules that all care about some bits: it hashes those bits and has a list for each bucket,
//! which may hold further nodes. Each rule is in exactly one list, so size is linear in the rules.
//!
//! BPF has no stack to spare for coming back from a bucket. So the last cell of a bucket's list
//! points at the cell that follows its node, and a search is one loop over one cursor.

#![allow(unsafe_code)]

use crate::search::fresh;
use crate::{Key, Verdict, WORDS};

/// The cursor of a search that is over. Cell 0 is never used.
pub const END: u32 = 0;

/// What both kinds of cell start with.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Head {
    /// An entry's verdict, or the bound of a node's.
    pub verdict: Verdict,
    /// Where to go on.
    pub next: u32,
    /// Where to go when nothing from here to the end of a sorted list can be better.
    pub skip: u32,
}

/// One rule.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Entry {
    /// Its place.
    pub head: Head,
    /// The value of key words 0 and 1, which hold an IPv4 5-tuple.
    pub value: [u64; 2],
    /// Their mask.
    pub mask: [u64; 2],
    /// The lowest destination and source port.
    pub low: [u16; 2],
    /// How far above that each may be.
    pub width: [u16; 2],
    /// The first epoch in which it exists.
    pub born: u32,
    /// The number of epochs for which it does.
    pub lifetime: u32,
}

impl Entry {
    /// The lifetime of an entry that has not been removed. Its table is compiled anew before then.
    pub const LIVING: u32 = 1 << 31;

    /// Whether it matches in words 0 and 1 and exists, without a branch to mispredict.
    #[inline(always)]
    pub(crate) fn admits(&self, first: u64, second: u64, epoch: u32) -> bool {
        let differs =
            (first & self.mask[0] ^ self.value[0]) | (second & self.mask[1] ^ self.value[1]);
        // Each difference is negative, and so has its top bit set, where the check fails.
        let spare = |limit: u64, used: u64| limit.wrapping_sub(used);
        let port = |index: usize| {
            let above = ((first >> (16 * index)) as u16).wrapping_sub(self.low[index]);
            spare(self.width[index].into(), above.into())
        };
        let age = u64::from(epoch.wrapping_sub(self.born));
        differs | (port(0) | port(1) | spare(self.lifetime.into(), age + 1)) >> 63 == 0
    }
}

/// A hash table over some bits of up to four key words.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Node {
    /// Its place.
    pub head: Head,
    /// The bits of words 0 and 1, and of the two in `others`.
    pub mask: [u64; 4],
    /// An odd multiplier. It is random, so that nobody can send flows that collide.
    pub seed: u64,
    /// The index of its first bucket.
    pub base: u32,
    /// 64 less the logarithm of its number of buckets.
    pub shift: u16,
    /// Two more key words, the first of them 0 if there are none.
    pub others: [u8; 2],
}

impl Node {
    /// The hash of a key.
    #[inline(always)]
    pub fn hash(&self, key: &Key) -> u64 {
        let (first, second) = (fresh(&key[0]), fresh(&key[1]));
        let mix = |hash: u64| (hash ^ hash >> 32).wrapping_mul(self.seed);
        let mut hash = (first & self.mask[0]).wrapping_mul(self.seed) ^ second & self.mask[1];
        if self.others[0] != 0 {
            hash = mix(hash) ^ key[usize::from(self.others[0]) % WORDS] & self.mask[2];
            hash = mix(hash) ^ key[usize::from(self.others[1]) % WORDS] & self.mask[3];
        }
        mix(hash)
    }

    /// The index of a hash's bucket.
    #[inline(always)]
    pub fn bucket(&self, hash: u64) -> u32 {
        self.base.wrapping_add((hash >> (self.shift % 64)) as u32)
    }
}

/// The first cell of a list, and an 8-bit Bloom filter that spares most misses the trip there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Bucket(u32);

impl Bucket {
    /// The same bucket, with `cell` first.
    pub fn starting_at(self, cell: u32) -> Self {
        Self(cell << 8 | self.0 & 0xff)
    }

    /// The same bucket, with a key of this hash in it.
    pub fn holding(self, hash: u64) -> Self {
        Self(self.0 | 1 << Self::bit(hash))
    }

    /// The first cell, which is [`END`] in an empty bucket.
    #[inline(always)]
    pub fn cell(self) -> u32 {
        self.0 >> 8
    }

    #[inline(always)]
    pub(crate) fn may_hold(self, hash: u64) -> bool {
        self.0 >> Self::bit(hash) & 1 != 0
    }

    #[inline(always)]
    fn bit(hash: u64) -> u32 {
        (hash >> 37) as u32 & 7
    }
}

/// An entry or a node, told apart by its verdict.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub union Cell {
    head: Head,
    entry: Entry,
    node: Node,
}

const _: () = assert!(size_of::<Entry>() == 64 && size_of::<Node>() == 64);

/// A view of a [`Cell`].
pub enum Kind<'a> {
    /// One rule.
    Entry(&'a Entry),
    /// Many.
    Node(&'a Node),
}

impl Cell {
    /// What both kinds start with.
    #[inline(always)]
    pub fn head(&self) -> &Head {
        // SAFETY: every cell is 64 bytes of integers with no padding, so any view of it is valid.
        unsafe { &self.head }
    }

    /// The rest.
    #[inline(always)]
    pub fn kind(&self) -> Kind<'_> {
        // SAFETY: as in `head`.
        unsafe {
            match self.head.verdict.is_bound() {
                true => Kind::Node(&self.node),
                false => Kind::Entry(&self.entry),
            }
        }
    }
}

impl From<Entry> for Cell {
    fn from(entry: Entry) -> Self {
        Self { entry }
    }
}

impl From<Node> for Cell {
    fn from(node: Node) -> Self {
        Self { node }
    }
}
