//! The shadow table: cells that are put in front of a main table, each in constant time.
//!
//! A chain only grows at its front, by one store, so a packet sees it whole before or after. Its
//! nodes have fixed sizes and coarse masks, and are not in order. That makes it slower to search
//! than a main table, which is why it is kept short.

use ringway_abi::{END, Entry, Head, Key, Node, WORDS};

use super::pattern::{Pattern, Seeds, node_for};
use super::space::{Arrays, CHAIN_NODES, Plot, Sizes};

/// A bucket with this many entries makes a rule look for a finer mask.
const CROWDED: u16 = 4;

/// A node of the chain.
struct Link {
    cell: u32,
    node: Node,
    mask: Key,
    /// The entries in each bucket.
    lengths: Vec<u16>,
}

pub(super) struct Chain {
    /// The first cell, which is the main table's while the chain is empty.
    pub(super) root: u32,
    /// The entries that it has taken, dead ones included.
    pub(super) length: usize,
    links: Vec<Link>,
    buckets: usize,
    seeds: Seeds,
}

impl Chain {
    pub(super) fn new(main: u32, sizes: Sizes) -> Self {
        let (buckets, seeds) = (sizes.chain_buckets(), Seeds::default());
        Self { root: main, length: 0, links: Vec::new(), buckets, seeds }
    }

    /// Adds an entry that is not born yet, and returns its cell. [`Chain::root`] may change.
    pub(super) fn add(&mut self, mut entry: Entry, plot: &mut Plot, arrays: &Arrays) -> u32 {
        let pattern = Pattern::<WORDS>::of(&entry, arrays);
        let (link, cell) = (self.link_for(&pattern, plot, arrays), plot.take_cell());
        let mut write = |next| {
            entry.head = Head { next, skip: next, ..entry.head };
            arrays.cells.set(cell, entry.into());
            entry.head.verdict.as_bound()
        };
        self.length += 1;
        let Some(Link { cell: node_cell, node, lengths, .. }) = link.map(|at| &mut self.links[at])
        else {
            write(std::mem::replace(&mut self.root, cell));
            return cell;
        };

        let hash = pattern.hash(node);
        let (index, bucket) = (node.bucket(hash), arrays.buckets.get(node.bucket(hash)));
        let bound = write(if bucket.cell() == END { node.head.next } else { bucket.cell() });
        node.head.verdict = node.head.verdict.max(bound);
        arrays.cells.set_bound(*node_cell, node.head.verdict);
        arrays.buckets.publish(index, 0, bucket.holding(hash).starting_at(cell));
        lengths[(index - node.base) as usize] += 1;
        cell
    }

    /// The node with the shortest list for this rule, or a new one if that list is crowded.
    fn link_for(
        &mut self,
        rule: &Pattern<WORDS>,
        plot: &mut Plot,
        arrays: &Arrays,
    ) -> Option<usize> {
        let fitting = self.links.iter().enumerate().filter(|(_, link)| rule.fixes(&link.mask));
        let lengths = fitting.map(|(index, Link { node, lengths, .. })| {
            (lengths[(node.bucket(rule.hash(node)) - node.base) as usize], index)
        });
        let best = lengths.min();
        let is_new = |mask: &Key| *mask != [0; WORDS] && self.links.iter().all(|l| l.mask != *mask);
        if best.is_none_or(|(length, _)| length >= CROWDED)
            && self.links.len() < CHAIN_NODES
            && let Some(mask) = masks_for(&rule.mask).into_iter().find(is_new)
        {
            self.add_link(mask, plot, arrays);
            return Some(self.links.len() - 1);
        }
        best.map(|(_, index)| index)
    }

    fn add_link(&mut self, mask: Key, plot: &mut Plot, arrays: &Arrays) {
        let (cell, mut node) = (plot.take_cell(), node_for(&mask, &mut self.seeds));
        let next = std::mem::replace(&mut self.root, cell);
        node.head = Head { verdict: node.head.verdict.as_bound(), next, skip: next };
        node.base = plot.take_buckets(self.buckets, arrays);
        node.shift = 64 - self.buckets.ilog2() as u16;
        arrays.cells.set(cell, node.into());
        self.links.push(Link { cell, node, mask, lengths: vec![0; self.buckets] });
    }
}

/// Masks that a rule fixes, from one that many other rules will fix as well to its own.
fn masks_for(own: &Key) -> [Key; 3] {
    let whole_bytes = own.map(|word| {
        u64::from_ne_bytes(word.to_ne_bytes().map(|byte| if byte == 0xff { byte } else { 0 }))
    });
    // The first two bytes of whichever IPv4 address is the more specific.
    let halves = [0xffff_0000, 0xffff_0000 << 32].map(|half| whole_bytes[1] & half);
    let mut address = [0; WORDS];
    address[1] = halves[usize::from(halves[1].count_ones() > halves[0].count_ones())];
    [address, whole_bytes, *own]
}
