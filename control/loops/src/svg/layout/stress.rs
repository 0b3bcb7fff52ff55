//! Places a connected network so that distances on the page follow hop counts, by the stochastic
//! gradient descent of Zheng, Pawar and Goodman.

use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};
use ringway_topology::SwitchId;

use super::{LINK_PIXELS, Piece, Point, bounds};
use crate::Rng;
use crate::graph::{Graph, PerSwitch};

const ROUNDS: i32 = 30;
/// A network with more pairs than this is measured from a sample of its switches.
const MAX_PAIRS: usize = 400_000;
const MIN_PIVOTS: usize = 16;
const LAST_STEP: f64 = 0.05;

pub(super) struct Stress<'a> {
    graph: &'a Graph,
    seen: PerSwitch<bool>,
    at: PerSwitch<Point>,
    rng: Rng,
}

impl<'a> Stress<'a> {
    pub(super) fn new(graph: &'a Graph) -> Self {
        let at = PerSwitch::new(graph, |switch| Point::bearing(switch.index()));
        Self { graph, seen: PerSwitch::new(graph, |_| false), at, rng: Rng::seed_from_u64(0) }
    }

    pub(super) fn place(&mut self, component: &[(SwitchId, usize)]) -> Piece {
        let mut pairs = self.pairs(component);
        let farthest = pairs.iter().map(|&(_, _, hops)| hops).fold(1.0, f64::max);
        let first_step = farthest * farthest;
        for round in 0..=ROUNDS {
            let progress = f64::from(round) / f64::from(ROUNDS);
            let step = first_step * (LAST_STEP / first_step).powf(progress);
            pairs.shuffle(&mut self.rng);
            for &(a, b, hops) in &pairs {
                let gap = self.at[b] - self.at[a];
                let share = (step / (hops * hops)).min(1.0) / 2.0;
                let pull = gap.unit() * ((gap.length() - hops) * share);
                self.at[a] = self.at[a] + pull;
                self.at[b] = self.at[b] - pull;
            }
        }
        let mut piece: Piece = component.iter().map(|&(s, _)| (s, self.at[s])).collect();
        // A dense network has few hops across, and needs longer links to make room.
        let across = bounds(&piece).size().length().max(1.0);
        let scale = LINK_PIXELS * (1.8 * (piece.len() as f64).sqrt() / across).max(1.0);
        piece.iter_mut().for_each(|(_, point)| *point = *point * scale);
        piece
    }

    /// Pairs of switches with their distance: the links, and every switch with each pivot.
    fn pairs(&mut self, component: &[(SwitchId, usize)]) -> Vec<(SwitchId, SwitchId, f64)> {
        let graph = self.graph;
        let links = |&(a, _): &(SwitchId, _)| graph.neighbours(a).iter().map(move |&b| (a, b, 1.0));
        let mut pairs: Vec<_> = component.iter().flat_map(links).collect();
        let pivots = (MAX_PAIRS / component.len()).max(MIN_PIVOTS);
        for &(pivot, _) in component.sample(&mut self.rng, pivots) {
            for (switch, hops) in graph.breadth_first([pivot], &mut self.seen) {
                self.seen[switch] = false;
                if hops > 1 {
                    pairs.push((pivot, switch, hops as f64));
                }
            }
        }
        pairs
    }
}
