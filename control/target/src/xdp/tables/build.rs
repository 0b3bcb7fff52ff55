//! Compiling a main table.
//!
//! A list that is too long to scan is split into nodes, each for the rules that fix some mask. As
//! in TupleMerge, a node serves rules with many different masks by hashing only bits that they all
//! fix. Where that leaves a bucket crowded, the bucket's list is split in the same way.

use std::cmp::Reverse;

use ringway_abi::{Bucket, END, Entry, Head, Node, Verdict, WORDS};

use super::choose::Chooser;
use super::pattern::{Pattern, Seeds, node_for};
use super::space::{Arrays, Plot, Sizes};

/// A list this short is scanned.
const SHORT: usize = 3;
/// A node is worth its visit if it stands for this many rules.
const WORTHWHILE: usize = 3;
/// Bounds on the work that a rule set can cause. Past them, lists are scanned.
const MAX_DEPTH: usize = 12;
const MAX_NODES_IN_A_LIST: usize = 128;

/// Where a slot's entry is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub(super) slot: u32,
    pub(super) cell: u32,
}

/// A main table that no packet has seen yet.
pub(super) struct Built {
    pub(super) root: u32,
    /// In the order of the slots.
    pub(super) placed: Vec<Placed>,
}

/// Writes a table of `entries` into `plot`.
pub(super) fn build(mut entries: Vec<Entry>, plot: &mut Plot, arrays: &Arrays) -> Built {
    entries.sort_unstable_by_key(|entry| Reverse(entry.head.verdict));
    if entries.iter().any(|entry| entry.head.verdict.is_wide()) {
        Builder::<WORDS>::run(&entries, plot, arrays)
    } else {
        Builder::<2>::run(&entries, plot, arrays)
    }
}

/// A member of a list. Rules are known by their rank, so a list in ascending order is best first.
enum Item {
    Rule(u32),
    Node(Group),
}

/// A node and its rules.
struct Group {
    node: Node,
    /// The top half of each rule's hash, above its rank; in order.
    keyed: Vec<u64>,
}

struct Builder<'a, const W: usize> {
    entries: &'a [Entry],
    patterns: Vec<Pattern<W>>,
    plot: &'a mut Plot,
    arrays: &'a Arrays,
    chooser: Chooser<W>,
    seeds: Seeds,
    spare_nodes: usize,
    placed: Vec<Placed>,
    /// For each enclosing node that is not the last of its list, the cell that follows it.
    afterwards: Vec<(u32, Verdict)>,
}

impl<'a, const W: usize> Builder<'a, W> {
    fn run(entries: &'a [Entry], plot: &'a mut Plot, arrays: &'a Arrays) -> Built {
        let mut builder = Self {
            entries,
            patterns: entries.iter().map(|entry| Pattern::of(entry, arrays)).collect(),
            plot,
            arrays,
            chooser: Chooser::new(),
            seeds: Seeds::default(),
            spare_nodes: Sizes::nodes(entries.len()),
            placed: Vec::with_capacity(entries.len()),
            afterwards: Vec::new(),
        };
        let root = builder.list(&(0..entries.len() as u32).collect::<Vec<_>>(), 0);
        builder.placed.sort_unstable_by_key(|placed| placed.slot);
        Built { root, placed: builder.placed }
    }

    /// Writes a list of rules, and returns its first cell.
    fn list(&mut self, rules: &[u32], depth: usize) -> u32 {
        let outer = self.afterwards.len();
        let mut following = None;
        let mut write = |builder: &mut Self, item| {
            builder.afterwards.extend(following);
            following = Some(builder.item(item, depth));
            builder.afterwards.truncate(outer);
        };
        // From the last to the first, so that each knows the one that follows it.
        if rules.len() <= SHORT || depth == MAX_DEPTH {
            rules.iter().rev().for_each(|&rule| write(self, Item::Rule(rule)));
        } else {
            self.split(rules).into_iter().for_each(|item| write(self, item));
        }
        following.map_or(END, |(cell, _)| cell)
    }

    /// The nodes and leftover rules of a list, worst first.
    fn split(&mut self, rules: &[u32]) -> Vec<Item> {
        let (mut rest, mut items) = (rules.to_vec(), Vec::new());
        while rest.len() > SHORT
            && items.len() < MAX_NODES_IN_A_LIST
            && self.spare_nodes > 0
            && self.plot.spare_buckets() >= 2
            && let Some(mask) = self.chooser.choose(&self.patterns, &rest)
        {
            let fixes = |rule: &u32| self.patterns[*rule as usize].fixes(&mask);
            let (inside, outside): (Vec<_>, Vec<_>) = rest.iter().copied().partition(fixes);
            if inside.len() < WORTHWHILE {
                break;
            }
            items.push(Item::Node(self.group(&inside, mask)));
            rest = outside;
        }
        items.extend(rest.into_iter().map(Item::Rule));
        items.sort_unstable_by_key(|item| self.verdict(item));
        items
    }

    fn group(&mut self, rules: &[u32], chosen: [u64; W]) -> Group {
        // Any further bit that they all fix, in a word that is hashed anyway, comes free.
        let mut mask: [u64; W] =
            std::array::from_fn(|word| if word < 2 || chosen[word] != 0 { !0 } else { 0 });
        for &rule in rules {
            (0..W).for_each(|word| mask[word] &= self.patterns[rule as usize].mask[word]);
        }
        let mut node = node_for(&mask, &mut self.seeds);
        node.head.verdict = self.entries[rules[0] as usize].head.verdict.as_bound();

        let key = |&rule: &u32| self.patterns[rule as usize].hash(&node) >> 32 << 32 | rule as u64;
        let mut keyed: Vec<u64> = rules.iter().map(key).collect();
        keyed.sort_unstable();
        let distinct = keyed.chunk_by(|a, b| a >> 32 == b >> 32).count();
        let bits =
            (2 * distinct).next_power_of_two().ilog2().min(self.plot.spare_buckets().ilog2());
        node.shift = 64 - bits as u16;
        node.base = self.plot.take_buckets(1 << bits, self.arrays);
        self.spare_nodes -= 1;
        Group { node, keyed }
    }

    fn verdict(&self, item: &Item) -> Verdict {
        match item {
            Item::Rule(rule) => self.entries[*rule as usize].head.verdict,
            Item::Node(group) => group.node.head.verdict,
        }
    }

    fn item(&mut self, item: Item, depth: usize) -> (u32, Verdict) {
        let (cell, verdict) = (self.plot.take_cell(), self.verdict(&item));
        let mut afterwards = self.afterwards.iter().rev();
        let next = afterwards.clone().next().map_or(END, |&(cell, _)| cell);
        // A search takes `skip` when it holds this verdict or a better one.
        let skip = afterwards.find(|&&(_, best)| best > verdict).map_or(END, |&(cell, _)| cell);
        let head = Head { verdict, next, skip };
        match item {
            Item::Rule(rule) => {
                self.arrays.cells.set(cell, Entry { head, ..self.entries[rule as usize] }.into());
                self.placed.push(Placed { slot: verdict.slot(), cell });
            }
            Item::Node(group) => {
                self.arrays.cells.set(cell, Node { head, ..group.node }.into());
                self.buckets(&group, depth + 1);
            }
        }
        (cell, verdict)
    }

    fn buckets(&mut self, Group { node, keyed }: &Group, depth: usize) {
        let mut rules = Vec::new();
        for run in keyed.chunk_by(|&a, &b| node.bucket(a) == node.bucket(b)) {
            rules.clear();
            rules.extend(run.iter().map(|&key| key as u32));
            rules.sort_unstable();
            let bucket = run.iter().fold(Bucket::default(), |bucket, &key| bucket.holding(key));
            let first = self.list(&rules, depth);
            self.arrays.buckets.set(node.bucket(run[0]), bucket.starting_at(first));
        }
    }
}
