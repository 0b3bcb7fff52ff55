//! The paper's planner: Algorithm 1 seeks loops, and Algorithm 2 selects among them.
//!
//! Two things differ, both for speed. Roots are shared among threads, where the paper cuts the
//! graph and so loses loops. And the search skips branches that are too far from the root to
//! close in time, and gives up on a root after a fixed number of steps.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::RngExt;
use ringway_topology::SwitchId;

use crate::blocks::Blocks;
use crate::graph::{Graph, PerSwitch, Route};
use crate::options::Lengths;
use crate::{Rng, parallel};

const LOOPS_PER_ROOT: usize = 100;
const STEPS_PER_ROOT: usize = 200_000;
const MIN_ROOTS_PER_JOB: usize = 256;

/// Algorithm 1: up to 100 loops from each switch of each block, by a shuffled depth-first search.
pub(crate) fn seek(graph: &Graph, blocks: &Blocks, lengths: Lengths, rng: &mut Rng) -> Vec<Route> {
    let large = blocks.iter().filter(|block| block.len() >= lengths.min_cycle());
    let roots: Vec<_> = large.flat_map(|b| b.iter().map(move |&root| (b, root))).collect();
    let jobs = roots.chunks(roots.len().div_ceil(parallel::MAX_JOBS).max(MIN_ROOTS_PER_JOB));
    let found = parallel::map(jobs, rng, |roots, rng| {
        let mut seeker = Seeker::new(graph, lengths, rng);
        roots.iter().flat_map(|&(block, root)| seeker.loops(block, root)).collect::<Vec<_>>()
    });
    found.into_iter().flatten().collect()
}

struct Seeker<'a> {
    graph: &'a Graph,
    lengths: Lengths,
    rng: &'a mut Rng,
    /// Set for switches outside the block, and for those on the path.
    barred: PerSwitch<bool>,
    to_root: PerSwitch<usize>,
    path: Route,
    found: Vec<Route>,
    steps: usize,
}

impl<'a> Seeker<'a> {
    fn new(graph: &'a Graph, lengths: Lengths, rng: &'a mut Rng) -> Self {
        let (barred, to_root) = (PerSwitch::new(graph, |_| true), PerSwitch::new(graph, |_| 0));
        Self { graph, lengths, rng, barred, to_root, path: Vec::new(), found: Vec::new(), steps: 0 }
    }

    fn loops(&mut self, block: &[SwitchId], root: SwitchId) -> Vec<Route> {
        block.iter().for_each(|&member| self.barred[member] = false);
        for (member, distance) in self.graph.breadth_first([root], &mut self.barred) {
            self.to_root[member] = distance;
            self.barred[member] = false;
        }
        self.steps = 0;
        self.visit(root);
        block.iter().for_each(|&member| self.barred[member] = true);
        std::mem::take(&mut self.found)
    }

    fn visit(&mut self, switch: SwitchId) {
        self.path.push(switch);
        self.barred[switch] = true;
        let mut neighbours = self.graph.neighbours(switch).to_vec();
        while !neighbours.is_empty()
            && self.found.len() < LOOPS_PER_ROOT
            && self.steps < STEPS_PER_ROOT
        {
            // Shuffling as we go spares a hub's thousands of neighbours that are never reached.
            let next = neighbours.swap_remove(self.rng.random_range(0..neighbours.len()));
            self.steps += 1;
            if next == self.path[0] && self.lengths.allows_cycle(self.path.len()) {
                self.found.push(self.path.clone());
            } else if !self.barred[next] && self.path.len() + self.to_root[next] <= self.lengths.max
            {
                self.visit(next);
            }
        }
        self.barred[switch] = false;
        self.path.pop();
    }
}

/// Algorithm 2: takes the loop with the largest share of uncovered switches, the shorter on a
/// tie, until none covers anything new.
pub(crate) fn select(graph: &Graph, mut candidates: Vec<Route>) -> Vec<Route> {
    let mut covered = PerSwitch::new(graph, |_| false);
    // The share is in fixed point, fine enough to tell any two fractions of 254 apart.
    let rank = |route: &Route, covered: &PerSwitch<bool>| {
        let new = route.iter().filter(|&&switch| !covered[switch]).count();
        ((new << 20) / route.len(), Reverse(route.len()))
    };
    let mut queue: BinaryHeap<_> = candidates.iter().map(|r| rank(r, &covered)).zip(0..).collect();
    let mut selected = Vec::new();
    // Shares only fall, so a loop whose rank is still what the queue says is the best one.
    while let Some((queued, index)) = queue.pop() {
        match rank(&candidates[index], &covered) {
            (0, _) => {}
            now if now < queued => queue.push((now, index)),
            _ => {
                candidates[index].iter().for_each(|&switch| covered[switch] = true);
                selected.push(std::mem::take(&mut candidates[index]));
            }
        }
    }
    selected
}
