//! Covers switches with routes, using few hops.
//!
//! The paper collects loops without regard to what is covered, and must then make do with them.
//! Here each route is sought when it is needed, starting from an uncovered switch and steering
//! towards others. [`improve`] then tears out a few neighbouring routes at a time and covers their
//! switches anew. Effort is counted in links examined, never in time, so a seed fixes the plan.

mod cover;
mod cycles;
mod improve;
mod paths;
mod regions;
mod ways_home;

use ringway_topology::SwitchId;

use crate::Rng;
use crate::graph::{Graph, PerSwitch, Route};
use cover::Cover;
pub(crate) use cycles::Cycles;
pub(crate) use paths::Paths;

/// The percentage of a route's hops that must gain a switch, in each sweep of the first cover.
/// Taking the good routes everywhere first keeps poor ones from breaking them up.
const SWEEPS: [usize; 6] = [100, 90, 80, 70, 60, 50];
/// How many quick searches compete for a switch that the sweeps have left.
const LAST_TRIES: usize = 6;

/// Finds one kind of route.
pub(crate) trait Finder {
    /// Whether a route's last switch is linked to its first.
    const IS_CLOSED: bool;

    /// The hops of the loop that a route of this many switches becomes.
    fn hops(switches: usize) -> usize;

    /// With little effort, a route of an allowed length that holds the path `start`.
    fn quick(&mut self, start: &[SwitchId], cover: &Cover, rng: &mut Rng) -> Option<Route>;

    /// A last try for any route through `root`.
    fn thorough(&mut self, root: SwitchId, cover: &Cover, rng: &mut Rng) -> Option<Route>;

    /// The effort spent so far.
    fn work(&self) -> usize;
}

/// A route's worth: the uncovered switches that it gains for its hops.
#[derive(Clone, Copy)]
struct Yield {
    gain: usize,
    hops: usize,
}

impl Yield {
    #[inline]
    fn beats(self, other: Self) -> bool {
        self.gain * other.hops > other.gain * self.hops
    }
}

/// Adds to `routes` until they cover every `wanted` switch for which a route can be found.
pub(crate) fn cover<F: Finder>(
    graph: &Graph,
    wanted: &PerSwitch<bool>,
    routes: Vec<Route>,
    new_finder: impl Fn() -> F + Sync,
    improve: bool,
    rng: &mut Rng,
) -> Vec<Route> {
    let mut cover = Cover::new(graph, |switch| wanted[switch], routes);
    let mut finder = new_finder();
    // Switches with few links have few routes, so they choose first. Hubs come along for free.
    let mut roots: Vec<_> = graph.switches().collect();
    roots.sort_by_key(|&root| graph.neighbours(root).len());
    sweep(roots.clone(), &mut finder, &mut cover, rng);
    for root in roots {
        if cover.lacks(root)
            && let Some(route) = best_of(LAST_TRIES, &mut finder, &[root], &cover, rng)
                .or_else(|| finder.thorough(root, &cover, rng))
        {
            cover.add(route);
        }
    }
    let routes = cover.into_routes();
    if improve { regions::improve(graph, wanted, routes, new_finder, rng) } else { routes }
}

/// Covers what it can of `roots` with routes that waste few hops, the best kinds first.
fn sweep<F: Finder>(mut roots: Vec<SwitchId>, finder: &mut F, cover: &mut Cover, rng: &mut Rng) {
    for percent in SWEEPS {
        roots.retain(|&root| {
            let found = cover.lacks(root).then(|| finder.quick(&[root], cover, rng));
            let Some(route) = found.flatten() else { return false };
            if cover.gain(&route) * 100 >= percent * F::hops(route.len()) {
                cover.add(route);
            }
            cover.lacks(root)
        });
    }
}

fn best_of<F: Finder>(
    tries: usize,
    finder: &mut F,
    start: &[SwitchId],
    cover: &Cover,
    rng: &mut Rng,
) -> Option<Route> {
    let worth = |route: &Route| Yield { gain: cover.gain(route), hops: F::hops(route.len()) };
    let found = (0..tries).filter_map(|_| finder.quick(start, cover, rng));
    found.reduce(|best, route| if worth(&route).beats(worth(&best)) { route } else { best })
}
