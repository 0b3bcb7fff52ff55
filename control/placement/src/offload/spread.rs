//! Spreads a policy over the network, so that no switch needs longer than a bound: the paper's H.

use std::cmp::Reverse;

use std::time::Duration;

use ringway_flow::Rule;
use ringway_topology::{SwitchId, Topology};
use rustc_hash::FxHashSet;

use super::Options;
use super::partition::{Partition, expires};
use super::shed::Shedding;

/// The factor by which the bound is lowered: the paper's gamma.
const STEP: f64 = 0.75;
/// How far past the bound a switch may be filled for each hop by which it can pass rules on: not
/// at all, as suits a tree that narrows, and as suits a chain.
const SLACKS: [f64; 3] = [0.0, 0.35, 1.0];
/// Not all who share a neighbour use their part of its room, so each may take a little more.
const GENEROSITY: f64 = 1.25;

/// The time that a switch takes to get from what it holds to these rules.
pub(super) type Cost<'a> = &'a dyn Fn(SwitchId, &[Rule]) -> Duration;

/// A policy, and the time that each switch takes to install it.
#[derive(Clone)]
pub(super) struct Layout {
    pub(super) policy: Vec<Vec<Rule>>,
    times: Vec<Duration>,
}

impl Layout {
    pub(super) fn slowest(&self) -> Duration {
        self.times.iter().copied().max().unwrap_or_default()
    }
}

pub(super) struct Search<'a> {
    topology: &'a Topology,
    options: &'a Options,
    cost: Cost<'a>,
    installed: Vec<FxHashSet<Rule>>,
    pub(super) start: Layout,
    /// The seconds that one more entry takes each switch, roughly.
    entry_times: Vec<f64>,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        topology: &'a Topology,
        installed: &[Vec<Rule>],
        wanted: Vec<Vec<Rule>>,
        options: &'a Options,
        cost: Cost<'a>,
    ) -> Self {
        let times = topology.switch_ids().map(|id| cost(id, &wanted[id.index()])).collect();
        let sets: Vec<FxHashSet<_>> =
            installed.iter().map(|it| it.iter().copied().collect()).collect();
        let news = wanted.iter().zip(&sets).map(|(rules, held)| {
            rules.iter().filter(|rule| !held.contains(rule)).copied().collect::<Vec<_>>()
        });
        let mut sample = news.max_by_key(Vec::len).unwrap_or_default();
        sample.truncate(sample.len().div_ceil(2).min(256));
        let entry_time = |id: SwitchId| {
            let mut rules = installed[id.index()].clone();
            let keys: FxHashSet<_> = rules.iter().map(|rule| rule.key).collect();
            rules.extend(sample.iter().filter(|rule| !keys.contains(&rule.key)));
            let added = rules.len() - installed[id.index()].len();
            (cost(id, &rules).as_secs_f64() / added.max(1) as f64).max(1e-9)
        };
        let entry_times = topology.switch_ids().map(entry_time).collect();
        let start = Layout { policy: wanted, times };
        Self { topology, options, cost, installed: sets, start, entry_times }
    }

    /// The fastest layout found, if it is faster than the start.
    pub(super) fn run(&self) -> Option<Layout> {
        let mut best = self.start.clone();
        for &slack in &SLACKS[..if self.options.hops > 1 { SLACKS.len() } else { 1 }] {
            let mut bound = best.slowest().as_secs_f64();
            // Long strides while they help, and then shorter ones.
            for step in [STEP, STEP.sqrt(), STEP.powf(0.25)] {
                while let Some(layout) = self.spread(bound * step, slack, best.slowest())
                    && layout.slowest() < best.slowest()
                {
                    bound = layout.slowest().as_secs_f64().min(bound * step);
                    best = layout;
                }
            }
        }
        (best.slowest() < self.start.slowest()).then_some(best)
    }

    /// In each wave, every switch that is over `bound` hands rules to its neighbours. It
    /// gives up as soon as one cannot get below `record`.
    fn spread(&self, bound: f64, slack: f64, record: Duration) -> Option<Layout> {
        let mut layout = self.start.clone();
        for hops_left in (0..self.options.hops).rev() {
            let is_over = |id: &SwitchId| layout.times[id.index()].as_secs_f64() > bound;
            let mut over: Vec<_> = self.topology.switch_ids().filter(is_over).collect();
            over.sort_by_key(|id| Reverse(layout.times[id.index()]));
            let mut rivals = vec![0; layout.times.len()];
            for link in over.iter().flat_map(|&id| self.topology.neighbours(id)) {
                rivals[link.peer.switch.index()] += 1;
            }
            let limit = bound * (1.0 + slack * hops_left as f64);
            for switch in over {
                self.relieve(&mut layout, switch, (bound, limit), &rivals)?;
                if layout.times[switch.index()] >= record {
                    return None;
                }
                for link in self.topology.neighbours(switch) {
                    rivals[link.peer.switch.index()] -= 1;
                }
            }
        }
        self.topology.switch_ids().all(|id| self.spare(&layout, id).is_some()).then_some(layout)
    }

    /// Brings one switch down towards `bound`, and no neighbour past `limit`.
    fn relieve(
        &self,
        layout: &mut Layout,
        switch: SwitchId,
        (bound, limit): (f64, f64),
        rivals: &[usize],
    ) -> Option<()> {
        if expires(&layout.policy[switch.index()]) {
            return Some(());
        }
        let entries = |id: SwitchId, until: f64| {
            (until - layout.times[id.index()].as_secs_f64()) / self.entry_times[id.index()]
        };
        let neighbours = || self.topology.neighbours(switch).iter().map(|link| link.peer.switch);
        let room = neighbours().map(|id| {
            let room = entries(id, limit).min(self.spare(layout, id).unwrap_or(0) as f64);
            (id, room.min(room * GENEROSITY / rivals[id.index()] as f64).max(0.0) as usize)
        });
        let installed = &self.installed[switch.index()];
        let mut shedding = Shedding {
            partition: Partition::new(self.topology, switch, &layout.policy, installed),
            excess: (-entries(switch, bound)).ceil() as usize,
            room: room.collect(),
        };
        shedding.run();
        if !shedding.partition.covers.is_empty() {
            shedding.partition.commit(switch, &mut layout.policy)?;
            for id in neighbours().chain([switch]) {
                layout.times[id.index()] = (self.cost)(id, &layout.policy[id.index()]);
            }
        }
        Some(())
    }

    /// The entries that a switch's budget and capacity leave, unless offload has passed one.
    fn spare(&self, layout: &Layout, id: SwitchId) -> Option<usize> {
        let own = self.start.policy[id.index()].len();
        let budget = own.saturating_add(self.options.budget.unwrap_or(usize::MAX));
        let capacity =
            self.options.capacities.get(id.index()).map_or(usize::MAX, |&it| it.max(own));
        budget.min(capacity).checked_sub(layout.policy[id.index()].len())
    }
}
