//! Finds true cycles that pass many uncovered switches.
//!
//! A depth-first walk leaves the start, uncovered switches first. At every step it weighs going
//! home by the shortest way, so that a walk of any length yields a cycle.

use rand::RngExt;
use rand::seq::IndexedRandom;
use ringway_topology::SwitchId;

use super::ways_home::{Reach, WaysHome};
use super::{Cover, Finder, Yield};
use crate::Rng;
use crate::graph::{Graph, PerSwitch, Route};
use crate::options::Lengths;

const QUICK: Reach = Reach { fan: 32, work: 400 };
/// The most covered switches in a row that a quick walk passes.
const MAX_QUICK_DETOUR: usize = 3;
/// What the thorough searches may spend together, where they may be hopeless.
const THOROUGH_WORK: usize = 200_000_000;
/// Each may spend one part in this many of what is left.
const THOROUGH_PARTS: usize = 256;

pub(crate) struct Cycles<'a> {
    graph: &'a Graph,
    lengths: Lengths,
    ways: WaysHome,
    path: Route,
    on_path: PerSwitch<bool>,
    work: usize,
    thorough_work: usize,
}

/// The state of one depth-first walk.
struct Walk<'a> {
    cover: &'a Cover,
    rng: &'a mut Rng,
    fan: usize,
    /// The most covered switches in a row.
    detour: usize,
    /// The value of the work counter at which it ends.
    until: usize,
    best: Option<(Yield, Route)>,
}

impl Walk<'_> {
    #[inline]
    fn is_bettered_by(&self, worth: Yield) -> bool {
        self.best.as_ref().is_none_or(|(best, _)| worth.beats(*best))
    }
}

impl<'a> Cycles<'a> {
    pub(crate) fn new(graph: &'a Graph, lengths: Lengths) -> Self {
        let (ways, on_path) = (WaysHome::new(graph), PerSwitch::new(graph, |_| false));
        Self { graph, lengths, ways, path: Route::new(), on_path, work: 0, thorough_work: 0 }
    }

    /// The best cycle found that begins with `start`, a path of two switches or more.
    fn close(
        &mut self,
        start: &[SwitchId],
        (reach, detour): (Reach, usize),
        cover: &Cover,
        rng: &mut Rng,
    ) -> Option<Route> {
        self.path.extend(start);
        start.iter().for_each(|&switch| self.on_path[switch] = true);
        let home = (start[0], self.lengths.max.saturating_sub(start.len()));
        let open = |switch| !self.on_path[switch];
        self.work += self.ways.explore((self.graph, cover), home, open, reach, rng);
        // The walk finds nothing until it has reached the least length, so that much is free.
        let until =
            self.work + reach.work + self.lengths.min.saturating_sub(start.len()) * QUICK.fan;
        let mut walk = Walk { cover, rng, fan: reach.fan, detour, until, best: None };
        self.extend(&mut walk, cover.gain(start), 0);
        self.path.drain(..).for_each(|switch| self.on_path[switch] = false);
        walk.best.map(|(_, route)| route)
    }

    /// Searches ever further from `root`, until nothing is left out or the work reaches `until`.
    fn widen(
        &mut self,
        root: SwitchId,
        until: usize,
        cover: &Cover,
        rng: &mut Rng,
    ) -> Option<Route> {
        let mut reach = Reach { fan: usize::MAX, work: QUICK.work };
        loop {
            reach.work *= 4;
            let before = self.work;
            for &first in self.graph.neighbours(root) {
                let found = self.close(&[root, first], (reach, usize::MAX), cover, rng);
                if found.is_some() || self.work > until {
                    return found;
                }
            }
            if self.work - before < reach.work {
                return None;
            }
        }
    }

    /// Walks on from the path, which gains `gain` and ends in `streak` covered switches.
    fn extend(&mut self, walk: &mut Walk, gain: usize, streak: usize) {
        let (cover, len, max) = (walk.cover, self.path.len(), self.lengths.max);
        let neighbours = self.graph.rotated(self.path[len - 1], walk.rng).take(walk.fan);
        for next in neighbours.clone() {
            self.work += 1;
            self.weigh_going_home(walk, gain, next);
        }
        let uncovered = neighbours.clone().filter(|&next| cover.lacks(next));
        let may_detour = streak < walk.detour;
        for next in uncovered.chain(neighbours.filter(|&next| may_detour && !cover.lacks(next))) {
            let is_new = cover.lacks(next);
            let gain = gain + usize::from(is_new);
            let at_best = Yield { gain: gain + max.saturating_sub(len + 1), hops: max };
            if self.work >= walk.until || !walk.is_bettered_by(at_best) {
                return;
            }
            if !self.on_path[next] && len + self.ways.at_least(next) <= max {
                self.path.push(next);
                self.on_path[next] = true;
                self.extend(walk, gain, if is_new { 0 } else { streak + 1 });
                self.on_path[next] = false;
                self.path.pop();
            }
        }
    }

    #[inline]
    fn weigh_going_home(&self, walk: &mut Walk, gain: usize, next: SwitchId) {
        let Some(way) = self.ways.get(next) else { return };
        let hops = self.path.len() + usize::from(way.hops);
        let worth = Yield { gain: gain + usize::from(way.gain), hops };
        if self.lengths.allows_cycle(hops)
            && walk.is_bettered_by(worth)
            && self.ways.follow(next).all(|switch| !self.on_path[switch])
        {
            let cycle = self.path.iter().copied().chain(self.ways.follow(next));
            walk.best = Some((worth, cycle.collect()));
        }
    }
}

impl Finder for Cycles<'_> {
    const IS_CLOSED: bool = true;

    fn hops(switches: usize) -> usize {
        switches
    }

    fn quick(&mut self, start: &[SwitchId], cover: &Cover, rng: &mut Rng) -> Option<Route> {
        let effort = (QUICK, rng.random_range(1..=MAX_QUICK_DETOUR));
        let &[root] = start else { return self.close(start, effort, cover, rng) };
        let neighbours = self.graph.rotated(root, rng).take(QUICK.fan);
        let first = neighbours.min_by_key(|&next| !cover.lacks(next))?;
        self.close(&[root, first], effort, cover, rng)
    }

    /// With no minimum above 3 the shortest cycle decides, and none is missed. With one the
    /// question is NP-hard, so the effort is bounded.
    fn thorough(&mut self, root: SwitchId, cover: &Cover, rng: &mut Rng) -> Option<Route> {
        let before = self.work;
        let allowed = THOROUGH_WORK.saturating_sub(self.thorough_work) / THOROUGH_PARTS;
        let until = if self.lengths.min > 3 { before + allowed } else { usize::MAX };
        let start = [root, *self.graph.neighbours(root).choose(rng)?];
        let narrow = self.close(&start, (QUICK, usize::MAX), cover, rng);
        let found = narrow.or_else(|| self.widen(root, until, cover, rng));
        self.thorough_work += self.work - before;
        found
    }

    fn work(&self) -> usize {
        self.work
    }
}
