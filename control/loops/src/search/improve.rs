//! Local search: tears out a few neighbouring routes, covers their switches anew, and keeps the
//! result unless it has more hops. Keeping ties lets the plan drift to where a saving is possible.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use ringway_topology::SwitchId;

use super::cover::Slot;
use super::{Cover, Finder};
use crate::Rng;
use crate::graph::{Graph, Route};

/// The most routes that are torn out besides the first.
const MAX_NEIGHBOURS: usize = 2;
/// The most switches that are cut from a route of which the rest is kept.
const MAX_CUT: usize = 6;
/// What a move costs besides its searches, in links examined.
const MOVE_WORK: usize = 100;

pub(super) struct Improver<'a, F> {
    pub(super) graph: &'a Graph,
    pub(super) cover: Cover,
    pub(super) finder: F,
    pub(super) rng: &'a mut Rng,
}

impl<F: Finder> Improver<'_, F> {
    /// Makes moves on a cover that has routes, until `work` is spent.
    pub(super) fn run(mut self, work: usize) -> Vec<Route> {
        let mut moves = 0;
        while self.finder.work() + moves * MOVE_WORK < work {
            moves += 1;
            let (old, kept) = self.tear();
            let mut added = Vec::new();
            if self.mend(&old, &kept, &mut added).is_none() {
                added.into_iter().for_each(|slot| _ = self.cover.remove(slot));
                old.into_iter().for_each(|route| _ = self.cover.add(route));
            }
        }
        self.cover.into_routes()
    }

    /// Removes a wasteful route and some that pass next to what it alone covered. Returns them,
    /// and the parts of them to build on.
    fn tear(&mut self) -> (Vec<Route>, Vec<Route>) {
        let slot = self.cover.draw_wasteful(self.rng);
        let Some(first) = self.cover.remove(slot) else { return Default::default() };
        let bared: Vec<_> = first.iter().copied().filter(|&s| self.cover.lacks(s)).collect();
        let mut kept = Vec::new();
        if !bared.is_empty() && self.rng.random() {
            let place = self.rng.random_range(0..first.len());
            kept.push(self.cut(&first, place));
        }
        let mut old = vec![first];
        for _ in 0..self.rng.random_range(0..=MAX_NEIGHBOURS) {
            if let Some(&switch) = bared.choose(self.rng)
                && let Some(&next) = self.graph.neighbours(switch).choose(self.rng)
                && let Some(route) = self.cover.remove_through(next)
            {
                if self.rng.random_ratio(3, 4) {
                    let place = route.iter().position(|&on| on == next).unwrap_or(0);
                    kept.push(self.cut(&route, place));
                }
                old.push(route);
            }
        }
        (old, kept)
    }

    /// What is left of `route`, as a path that ends at `place`, when a stretch on one side of that
    /// is cut out.
    fn cut(&mut self, route: &[SwitchId], mut place: usize) -> Route {
        let mut rest = route.to_vec();
        if self.rng.random() {
            rest.reverse();
            place = rest.len() - 1 - place;
        }
        if F::IS_CLOSED {
            rest.rotate_left(place + 1);
            rest.split_off(self.rng.random_range(1..=MAX_CUT.min(route.len() - 1)))
        } else {
            rest.truncate(place + 1);
            rest
        }
    }

    /// Covers the switches of `old` again, starting from `kept`. Gives up once that would take
    /// more hops than `old` had.
    fn mend(&mut self, old: &[Route], kept: &[Route], added: &mut Vec<Slot>) -> Option<()> {
        let mut hops_left: usize = old.iter().map(|route| F::hops(route.len())).sum();
        let mut bared: Vec<_> = old.iter().flatten().copied().collect();
        bared.sort_unstable();
        bared.dedup();
        bared.shuffle(self.rng);
        for start in kept.iter().map(Vec::as_slice).chain(bared.chunks(1)) {
            if self.cover.gain(start) > 0 {
                let route = self.finder.quick(start, &self.cover, self.rng)?;
                hops_left = hops_left.checked_sub(F::hops(route.len()))?;
                added.push(self.cover.add(route));
                if self.cover.gain(&bared) > hops_left {
                    return None;
                }
            }
        }
        Some(())
    }
}
