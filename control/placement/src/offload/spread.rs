//! Spreads a policy over the network, so that no switch needs longer than a bound: the paper's H.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use ringway_flow::{Fate, Rule};
use ringway_topology::{SwitchId, Topology};
use rustc_hash::FxHashSet;

use super::Options;
use super::partition::{Partition, expires};
use super::shed::shed;

/// The factors by which the bound is lowered, each for as long as it helps: the paper's gamma.
/// With each goes the number of switches that may then be [`Needy`].
const STRIDES: [(f64, usize); 4] = [(0.42, 0), (0.75, 2), (0.87, 5), (0.95, 12)];
/// How far past the bound a switch may be filled for each hop by which it can pass rules on: not
/// at all, as suits a tree that narrows, and as suits a chain.
const SLACKS: [f64; 3] = [0.0, 0.35, 1.0];
/// Not all who share a neighbour use their part of its room, so each may take a little more.
const GENEROSITY: f64 = 1.25;
const NEEDY_GENEROSITY: f64 = 3.0;

/// Switches that a fair share has left stuck, often because their rules can go only one way. They
/// choose first from then on, and get more. Each costs one more attempt.
type Needy = FxHashSet<SwitchId>;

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
        let slacks = &SLACKS[..if self.options.hops > 1 { SLACKS.len() } else { 1 }];
        let best = slacks.iter().fold(self.start.clone(), |best, &slack| self.descend(best, slack));
        (best.slowest() < self.start.slowest()).then_some(best)
    }

    fn descend(&self, mut best: Layout, slack: f64) -> Layout {
        let (mut bound, mut needy) = (best.slowest().as_secs_f64(), Needy::default());
        for (stride, most_needy) in STRIDES {
            loop {
                match self.spread((bound * stride, slack), best.slowest(), &needy) {
                    Ok(layout) => {
                        bound = layout.slowest().as_secs_f64().min(bound * stride);
                        best = layout;
                    }
                    Err(stuck) if needy.len() < most_needy && needy.insert(stuck) => {}
                    Err(_) => break,
                }
            }
            bound = best.slowest().as_secs_f64();
        }
        best
    }

    /// In each wave, every switch that is over `bound` hands rules to its neighbours. It gives up
    /// as soon as one cannot get below `record`, and says which.
    fn spread(
        &self,
        (bound, slack): (f64, f64),
        record: Duration,
        needy: &Needy,
    ) -> Result<Layout, SwitchId> {
        let mut layout = self.start.clone();
        for hops_left in (0..self.options.hops).rev() {
            self.wave(
                &mut layout,
                (bound, bound * (1.0 + slack * hops_left as f64)),
                record,
                needy,
            )?;
        }
        let fails = |&id: &SwitchId| {
            layout.times[id.index()] >= record || self.spare(&layout, id).is_none()
        };
        self.topology.switch_ids().find(fails).map_or(Ok(layout), Err)
    }

    /// Relieves the switches that are over `bound`, and takes no neighbour past `limit`.
    fn wave(
        &self,
        layout: &mut Layout,
        (bound, limit): (f64, f64),
        record: Duration,
        needy: &Needy,
    ) -> Result<(), SwitchId> {
        let is_over = |id: &SwitchId| layout.times[id.index()].as_secs_f64() > bound;
        let mut over: Vec<_> = self.topology.switch_ids().filter(is_over).collect();
        over.sort_by_key(|id| Reverse((needy.contains(id), layout.times[id.index()])));
        let wishes: Vec<_> = over.iter().map(|&id| self.wishes(layout, id, bound)).collect();
        let mut asked = vec![0.0; layout.times.len()];
        wishes.iter().flatten().for_each(|(id, entries)| asked[id.index()] += entries);
        for (switch, wishes) in over.into_iter().zip(wishes) {
            // Each is given its share of a neighbour's room, among those that have yet to ask.
            let generosity = if needy.contains(&switch) { NEEDY_GENEROSITY } else { GENEROSITY };
            let room = wishes.into_iter().map(|(id, wish)| {
                let share = (generosity * wish / asked[id.index()].max(wish)).min(1.0);
                asked[id.index()] -= wish;
                let spare = self.spare(layout, id).unwrap_or(0) as f64;
                (id, (self.entries(layout, id, limit).min(spare) * share) as usize)
            });
            let room = room.collect();
            if self.relieve(layout, switch, bound, room).is_none()
                || layout.times[switch.index()] >= record
            {
                return Err(switch);
            }
        }
        Ok(())
    }

    /// How many more entries a switch can write before `until`. Past that, it is negative.
    fn entries(&self, layout: &Layout, id: SwitchId, until: f64) -> f64 {
        (until - layout.times[id.index()].as_secs_f64()) / self.entry_times[id.index()]
    }

    /// The entries that a switch would hand each neighbour to get down to `bound`, if its new rules
    /// for every next hop went in like measure. A drop can go to any.
    fn wishes(&self, layout: &Layout, switch: SwitchId, bound: f64) -> BTreeMap<SwitchId, f64> {
        let (links, mut wishes) = (self.topology.neighbours(switch), BTreeMap::new());
        let rules = layout.policy[switch.index()].iter();
        for rule in rules.filter(|rule| !self.installed[switch.index()].contains(rule)) {
            let fate = rule.actions.fate;
            let weight = if fate == Fate::Drop { 1.0 / links.len() as f64 } else { 1.0 };
            for link in
                links.iter().filter(|it| fate == Fate::Drop || fate == Fate::output(it.port))
            {
                *wishes.entry(link.peer.switch).or_default() += weight;
            }
        }
        let scale = -self.entries(layout, switch, bound) / wishes.values().sum::<f64>();
        wishes.values_mut().for_each(|wish| *wish *= scale);
        wishes
    }

    /// Brings one switch down towards `bound`, within each neighbour's `room`.
    fn relieve(
        &self,
        layout: &mut Layout,
        switch: SwitchId,
        bound: f64,
        room: BTreeMap<SwitchId, usize>,
    ) -> Option<()> {
        if expires(&layout.policy[switch.index()]) || room.values().all(|&entries| entries < 2) {
            return Some(());
        }
        let installed = &self.installed[switch.index()];
        let partition = || Partition::new(self.topology, switch, &layout.policy, installed);
        let partition =
            shed(partition, (-self.entries(layout, switch, bound)).ceil() as usize, &room);
        if !partition.covers.is_empty() {
            partition.commit(switch, &mut layout.policy)?;
            for id in room.into_keys().chain([switch]) {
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
