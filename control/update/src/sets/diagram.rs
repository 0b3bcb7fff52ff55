//! The store of nodes, and the walk over two diagrams that all operations share.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::layout::Var;
use super::split::Memory;

/// What a diagram gives a packet. In a set it is 1 for members, and otherwise 0.
pub(crate) type Label = u32;

/// A diagram within a [`Space`]. Equal functions are the same node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Node(u32);

impl Node {
    const LEAF: u32 = 1 << 31;
    pub(crate) const EMPTY: Self = Self::leaf(0);
    pub(crate) const ALL: Self = Self::leaf(1);

    pub(crate) const fn leaf(label: Label) -> Self {
        Self(Self::LEAF | label)
    }

    pub(crate) fn label(self) -> Option<Label> {
        self.0.checked_sub(Self::LEAF)
    }

    pub(crate) fn is_empty(self) -> bool {
        self == Self::EMPTY
    }
}

/// Where the byte values after those of the edge before, up to `last`, lead.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(C, packed)]
pub(super) struct Edge {
    pub(super) to: Node,
    pub(super) last: u8,
}

struct Branch {
    first_edge: u32,
    hash: u32,
    edges: u16,
    level: u8,
}

/// Names an operation in the cache of results.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Operation(u32);

pub(super) const AND: Operation = Operation(1);
pub(super) const OR: Operation = Operation(2);
pub(super) const MINUS: Operation = Operation(3);

type Cached = ((Operation, Node, Node), Node);
const NO_RESULT: Cached = ((Operation(0), Node::EMPTY, Node::EMPTY), Node::EMPTY);

/// What the nodes may take, in edges. With their branches and index that is at most 2 GB.
const MAX_EDGES: usize = 1 << 27;

/// Holds diagrams. Nothing is freed before the whole space is.
pub(crate) struct Space {
    branches: Vec<Branch>,
    edges: Vec<Edge>,
    unique: HashTable<u32>,
    /// Recent results, each in the one place that its operands hash to.
    cache: Vec<Cached>,
    limit: usize,
    operations: u32,
    /// The edges of the nodes that are being built, innermost last.
    pending: Vec<Edge>,
    named: FxHashMap<(u8, Var), Node>,
    pub(super) memory: Memory,
}

/// Reads the edges of a node in order. A node of a deeper level is one edge to itself.
pub(super) enum Cursor {
    Edge(usize),
    Above(Node),
}

impl Space {
    pub(crate) fn new() -> Self {
        Self {
            branches: Vec::new(),
            edges: Vec::new(),
            unique: HashTable::new(),
            cache: vec![NO_RESULT; 1 << 10],
            limit: MAX_EDGES,
            operations: MINUS.0,
            pending: Vec::new(),
            named: FxHashMap::default(),
            memory: Memory::default(),
        }
    }

    /// Whether it has run out of room. Operations then end at once, with meaningless results.
    pub(crate) fn is_full(&self) -> bool {
        self.edges.len() > self.limit
    }

    /// Builds a diagram with [`Space::combine`], unless that takes more than `edges` new edges.
    pub(crate) fn attempt(
        &mut self,
        edges: usize,
        build: impl FnOnce(&mut Self) -> Node,
    ) -> Option<Node> {
        if self.is_full() {
            return None;
        }
        let before = (self.branches.len(), self.edges.len());
        self.limit = MAX_EDGES.min(before.1 + edges);
        let node = Some(build(self)).filter(|_| !self.is_full());
        self.limit = MAX_EDGES;
        if node.is_none() {
            self.branches.truncate(before.0);
            self.edges.truncate(before.1);
            self.unique.retain(|&mut index| (index as usize) < before.0);
            self.cache.fill(NO_RESULT);
        }
        node
    }

    /// The byte that a node tests. Leaves lie below every byte.
    pub(super) fn level(&self, node: Node) -> u8 {
        self.branches.get(node.0 as usize).map_or(u8::MAX, |branch| branch.level)
    }

    pub(super) fn cursor(&self, node: Node, tests: bool) -> Cursor {
        match tests {
            true => Cursor::Edge(self.branches[node.0 as usize].first_edge as usize),
            false => Cursor::Above(node),
        }
    }

    /// The edge for `byte`, which must not be below that of the cursor's last use.
    pub(super) fn seek(&self, cursor: &mut Cursor, byte: u8) -> Edge {
        match cursor {
            Cursor::Above(node) => Edge { to: *node, last: u8::MAX },
            Cursor::Edge(index) => {
                while self.edges[*index].last < byte {
                    *index += 1;
                }
                self.edges[*index]
            }
        }
    }

    /// Starts a node. Give it edges up to 255 with [`Space::push`], then [`Space::finish`] it.
    pub(super) fn start(&self) -> usize {
        self.pending.len()
    }

    pub(super) fn push(&mut self, start: usize, last: u8, to: Node) {
        match self.pending[start..].last_mut() {
            Some(edge) if { edge.to } == to => edge.last = last,
            _ => self.pending.push(Edge { to, last }),
        }
    }

    pub(super) fn finish(&mut self, start: usize, level: u8) -> Node {
        let node = match self.pending[start..] {
            [only] => only.to,
            _ => self.intern(start, level),
        };
        self.pending.truncate(start);
        node
    }

    fn intern(&mut self, start: usize, level: u8) -> Node {
        let Self { branches, edges, unique, pending, cache, .. } = self;
        let own = &pending[start..];
        let hash = FxBuildHasher.hash_one((level, own)) as u32;
        // The table takes its place from the low bits and its tag from the high ones.
        let wide = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let same = |&index: &u32| {
            let branch = &branches[index as usize];
            (branch.hash, branch.level) == (hash, level)
                && edges[branch.first_edge as usize..][..branch.edges.into()] == *own
        };
        if let Some(&index) = unique.find(wide(hash), same) {
            return Node(index);
        }
        let (index, first_edge) = (branches.len() as u32, edges.len() as u32);
        branches.push(Branch { first_edge, hash, edges: own.len() as u16, level });
        edges.extend_from_slice(own);
        unique.insert_unique(wide(hash), index, |&index| wide(branches[index as usize].hash));
        if branches.len() > 8 * cache.len() {
            // Each result is then in both places that it might now hash to.
            cache.extend_from_within(..);
        }
        Node(index)
    }

    /// A set that is needed often, and built only the first time that it is asked for by `name`.
    pub(crate) fn remembered(
        &mut self,
        name: (u8, Var),
        build: impl Fn(&mut Self) -> Node,
    ) -> Node {
        if let Some(&node) = self.named.get(&name) {
            return node;
        }
        let node = build(self);
        self.named.insert(name, node);
        node
    }

    /// A name for [`Space::combine`] that no other function has.
    pub(crate) fn operation(&mut self) -> Operation {
        self.operations += 1;
        Operation(self.operations)
    }

    /// Joins two diagrams packet by packet. `decide` gives the result where it can tell without
    /// looking deeper, as it must for two leaves.
    pub(crate) fn combine(
        &mut self,
        operation: Operation,
        (a, b): (Node, Node),
        decide: &mut impl FnMut(Node, Node) -> Option<Node>,
    ) -> Node {
        if let Some(result) = decide(a, b).or(self.is_full().then_some(Node::EMPTY)) {
            return result;
        }
        let key = (operation, a, b);
        let hash = FxBuildHasher.hash_one(key) as usize;
        let (cached, result) = self.cache[hash & (self.cache.len() - 1)];
        if cached == key {
            return result;
        }
        let level = self.level(a).min(self.level(b));
        let mut cursors = [a, b].map(|node| self.cursor(node, self.level(node) == level));
        let (start, mut next) = (self.start(), Some(0));
        while let Some(byte) = next {
            let (a, b) = (self.seek(&mut cursors[0], byte), self.seek(&mut cursors[1], byte));
            let (last, to) = (a.last.min(b.last), self.combine(operation, (a.to, b.to), decide));
            self.push(start, last, to);
            next = last.checked_add(1);
        }
        let (result, place) = (self.finish(start, level), hash & (self.cache.len() - 1));
        self.cache[place] = (key, result);
        result
    }
}
