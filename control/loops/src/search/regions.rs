//! Splits the local search of a large network among threads.
//!
//! Routes are dealt into regions, and each switch is entrusted to one region that covers it. A
//! region may route through any switch but need cover only its own, so no link is lost to the split
//! and the regions' results always add up to a cover. The borders move from round to round.

use rand::seq::{IndexedRandom, SliceRandom};

use super::improve::Improver;
use super::{Cover, Finder};
use crate::graph::{Graph, PerSwitch, Route};
use crate::{Rng, parallel};

const ROUNDS: usize = 4;
const SWITCHES_PER_REGION: usize = 4096;
/// The effort, in links examined, for each wanted switch and for the whole network.
const WORK_PER_SWITCH: usize = 40_000;
const MAX_WORK: usize = 40_000_000;

pub(super) fn improve<F: Finder>(
    graph: &Graph,
    wanted: &PerSwitch<bool>,
    mut routes: Vec<Route>,
    new_finder: impl Fn() -> F + Sync,
    rng: &mut Rng,
) -> Vec<Route> {
    let switches = graph.switches().filter(|&switch| wanted[switch]).count();
    let count = switches.div_ceil(SWITCHES_PER_REGION).min(parallel::MAX_JOBS);
    for _ in 0..ROUNDS {
        // No plan has fewer hops than switches.
        if routes.iter().map(|route| F::hops(route.len())).sum::<usize>() <= switches {
            break;
        }
        let work = (switches * WORK_PER_SWITCH).min(MAX_WORK) / ROUNDS / count;
        let regions = split(graph, routes, count, rng);
        let trustee = entrust(graph, &regions, rng);
        let improved =
            parallel::map(regions.into_iter().enumerate(), rng, |(region, routes), rng| {
                let own = |switch| wanted[switch] && trustee[switch] == Some(region);
                let cover = Cover::new(graph, own, routes);
                Improver { graph, cover, finder: new_finder(), rng }.run(work)
            });
        let mut merged = Cover::new(graph, |switch| wanted[switch], improved.concat());
        merged.prune();
        routes = merged.into_routes();
    }
    routes
}

/// Cuts the routes into bands, by their distance from one of them.
fn split(graph: &Graph, mut routes: Vec<Route>, count: usize, rng: &mut Rng) -> Vec<Vec<Route>> {
    let mut seen = PerSwitch::new(graph, |_| false);
    let mut rank = PerSwitch::new(graph, |_| 0);
    let starts = routes.choose(rng).map(|route| route[0]).into_iter().chain(graph.switches());
    let order = starts.flat_map(|start| graph.breadth_first([start], &mut seen));
    for (place, (switch, _)) in order.enumerate() {
        rank[switch] = place;
    }
    routes.sort_by_key(|route| rank[route[0]]);
    routes.chunks(routes.len().div_ceil(count)).map(<[Route]>::to_vec).collect()
}

/// For each switch, the region of one of the routes through it.
fn entrust(graph: &Graph, regions: &[Vec<Route>], rng: &mut Rng) -> PerSwitch<Option<usize>> {
    let numbered = regions.iter().enumerate();
    let mut routes: Vec<_> =
        numbered.flat_map(|(region, routes)| routes.iter().map(move |r| (region, r))).collect();
    routes.shuffle(rng);
    let mut trustee = PerSwitch::new(graph, |_| None);
    for (region, route) in routes {
        route.iter().for_each(|&switch| trustee[switch] = Some(region));
    }
    trustee
}
