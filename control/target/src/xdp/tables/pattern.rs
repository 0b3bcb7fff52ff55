//! The bits of a rule that a node may hash.

use std::hash::{BuildHasher, RandomState};

use ringway_abi::{Entry, Head, Key, Node, WORDS};

use super::space::Arrays;

/// The bits that are the same in every packet that a rule matches, in the first `W` key words.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pattern<const W: usize> {
    pub(super) value: [u64; W],
    pub(super) mask: [u64; W],
}

impl<const W: usize> Pattern<W> {
    /// A port range contributes the leading bits that its two ends share.
    pub(super) fn of(entry: &Entry, arrays: &Arrays) -> Self {
        let (mut value, mut mask) = ([0; W], [0; W]);
        value[..2].copy_from_slice(&entry.value);
        mask[..2].copy_from_slice(&entry.mask);
        for (index, (low, width)) in entry.low.into_iter().zip(entry.width).enumerate() {
            let shared = !u16::MAX.unbounded_shr((low ^ (low + width)).leading_zeros());
            value[0] |= u64::from(low & shared) << (16 * index);
            mask[0] |= u64::from(shared) << (16 * index);
        }
        if W > 2 && entry.head.verdict.is_wide() {
            let wide = arrays.wide.get(entry.head.verdict.slot());
            value[2..].copy_from_slice(&wide.value[..W - 2]);
            mask[2..].copy_from_slice(&wide.mask[..W - 2]);
        }
        Self { value, mask }
    }

    /// Whether the rule fixes every bit of `mask`, and so belongs in one bucket of such a node.
    pub(super) fn fixes(&self, mask: &[u64; W]) -> bool {
        (0..W).fold(0, |missing, word| missing | mask[word] & !self.mask[word]) == 0
    }

    /// The hash that the rule's packets have in a node whose mask it fixes.
    pub(super) fn hash(&self, node: &Node) -> u64 {
        let mut key: Key = [0; WORDS];
        key[..W].copy_from_slice(&self.value);
        node.hash(&key)
    }
}

/// A node with no place and no buckets yet. It hashes `mask` in words 0 and 1, and in the first two
/// other words that have any of it.
pub(super) fn node_for(mask: &[u64], seeds: &mut Seeds) -> Node {
    let (seed, head) = (seeds.next(), Head::default());
    let mut node = Node { head, mask: [mask[0], mask[1], 0, 0], seed, ..Node::default() };
    for (index, word) in (2..mask.len()).filter(|&word| mask[word] != 0).take(2).enumerate() {
        (node.others[index], node.mask[2 + index]) = (word as u8, mask[word]);
    }
    node
}

/// Odd multipliers that nobody outside the process can guess.
#[derive(Default)]
pub(super) struct Seeds {
    key: RandomState,
    drawn: u64,
}

impl Seeds {
    fn next(&mut self) -> u64 {
        self.drawn += 1;
        self.key.hash_one(self.drawn) | 1
    }
}
