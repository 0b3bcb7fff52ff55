//! Finds the paths of virtual loops. A path of `n` switches makes `2 * (n - 1)` hops, so short
//! ones with uncovered switches at both ends are the cheapest.

use std::ops::RangeInclusive;

use rand::RngExt;
use ringway_topology::SwitchId;

use super::{Cover, Finder};
use crate::Rng;
use crate::graph::{Graph, PerSwitch, Route};
use crate::options::Lengths;

const THOROUGH_TRIES: usize = 32;

pub(crate) struct Paths<'a> {
    graph: &'a Graph,
    /// The allowed numbers of switches.
    sizes: RangeInclusive<usize>,
    on_path: PerSwitch<bool>,
    work: usize,
}

impl<'a> Paths<'a> {
    pub(crate) fn new(graph: &'a Graph, lengths: Lengths) -> Self {
        let most = lengths.max / 2 + 1;
        let sizes = most.min(lengths.min.div_ceil(2) + 1)..=most;
        Self { graph, sizes, on_path: PerSwitch::new(graph, |_| false), work: 0 }
    }

    /// Adds switches at either end of `start`, until there are `size` or both ends are stuck.
    fn grow(
        &mut self,
        start: &[SwitchId],
        size: usize,
        prefer: impl Fn(SwitchId) -> bool,
        rng: &mut Rng,
    ) -> Route {
        let mut path = start.to_vec();
        path.iter().for_each(|&switch| self.on_path[switch] = true);
        while path.len() < size {
            let [front, back] = [0, path.len() - 1].map(|end| self.step(path[end], &prefer, rng));
            let mut choices = [front.map(|next| (0, next)), back.map(|next| (path.len(), next))];
            choices.rotate_left(rng.random_range(0..2));
            let best = choices.into_iter().flatten().max_by_key(|&(_, next)| prefer(next));
            let Some((place, next)) = best else { break };
            path.insert(place, next);
            self.on_path[next] = true;
        }
        path.iter().for_each(|&switch| self.on_path[switch] = false);
        path
    }

    /// A neighbour of `end` that is off the path, and preferred if there is such a one.
    fn step(
        &mut self,
        end: SwitchId,
        prefer: impl Fn(SwitchId) -> bool,
        rng: &mut Rng,
    ) -> Option<SwitchId> {
        let mut open = self.graph.rotated(end, rng).filter(|&next| !self.on_path[next]);
        self.work += 1;
        open.clone().inspect(|_| self.work += 1).find(|&next| prefer(next)).or_else(|| open.next())
    }
}

impl Finder for Paths<'_> {
    const IS_CLOSED: bool = false;

    fn hops(switches: usize) -> usize {
        2 * (switches - 1)
    }

    fn quick(&mut self, start: &[SwitchId], cover: &Cover, rng: &mut Rng) -> Option<Route> {
        let size = (self.sizes.start() + rng.random_range(0..3)).min(*self.sizes.end());
        let path = self.grow(start, size, |switch| cover.lacks(switch), rng);
        self.sizes.contains(&path.len()).then_some(path)
    }

    /// Steers clear of dead ends, and settles for the longest path found.
    fn thorough(&mut self, root: SwitchId, _: &Cover, rng: &mut Rng) -> Option<Route> {
        let (graph, size) = (self.graph, *self.sizes.start());
        let leads_on = |switch| graph.neighbours(switch).len() > 1;
        (0..THOROUGH_TRIES).map(|_| self.grow(&[root], size, leads_on, rng)).max_by_key(Vec::len)
    }

    fn work(&self) -> usize {
        self.work
    }
}
