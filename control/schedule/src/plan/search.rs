//! The look-ahead.
//!
//! Tango searches a tree of batch prefixes, which grows too fast to walk. Here a few ways down it
//! are each played to the end on the cost models, and the quickest is kept. The baselines are among
//! them, so that it loses to neither unless the models are wrong.

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::rehearsal::{Score, Stage};
use super::{Plan, depths};
use crate::Options;
use crate::graph::{Graph, Task};
use crate::lane::{Lane, Prefix};
use crate::pattern::Pattern;

/// A DAG with less work than this could not win back the time that planning it takes.
const WORTH_PLANNING: Duration = Duration::from_millis(1);

/// Fewer ways are tried for a DAG of more requests than this, since others wait meanwhile.
const LARGE: usize = 20_000;

/// What to send first, of the requests that are ready.
#[derive(Clone, Copy, Debug)]
enum Ranking {
    /// What the switch's pattern puts first, and then what has the most work behind it.
    Pattern,
    /// What leads to the request that the busiest switch wants first.
    Bottleneck,
    /// What starts the longest chain, and then by pattern.
    Depth,
    /// What has the most work behind it, and then by pattern.
    Work,
    CriticalPath,
    Arrival,
}

/// The best plan so far.
#[derive(Clone)]
struct Best<'a> {
    stage: &'a Stage<'a>,
    plan: Plan,
    score: Option<Score>,
}

impl Best<'_> {
    fn consider(&mut self, plan: Plan) {
        if let Some(better) = self.stage.rehearse(&plan, self.score) {
            (self.plan, self.score) = (plan, Some(better));
        }
    }
}

pub(super) struct Planner<'a> {
    stage: Stage<'a>,
    /// By request: its place in its switch's pattern, and its time on the switch as that is now.
    places: Vec<u32>,
    times: Vec<Duration>,
    busiest: usize,
}

impl<'a> Planner<'a> {
    /// One for a DAG in which there is something to choose, and something to gain.
    pub(super) fn new(
        graph: &'a Graph,
        lanes: &'a [Lane],
        options: &'a Options,
        now: Instant,
    ) -> Option<Self> {
        if graph.is_chain() {
            return None;
        }
        let lane = |task: &Task| &lanes[task.switch.index()];
        let time = |task: &Task| lane(task).costs.time(&task.operation, &lane(task).held);
        let times: Vec<_> =
            graph.tasks.iter().map(|task| task.as_ref().map_or(Duration::ZERO, time)).collect();
        if times.iter().sum::<Duration>() < WORTH_PLANNING {
            return None;
        }
        let mut stage = Stage { graph, lanes: Vec::new(), lane_of: Vec::new(), options, now };
        let (mut numbers, mut loads, mut places) = (FxHashMap::default(), Vec::new(), Vec::new());
        for (task, &time) in graph.tasks.iter().zip(&times) {
            let (number, place) = task.as_ref().map_or((0, 0), |task| {
                let number = *numbers.entry(task.switch).or_insert(loads.len());
                if number == loads.len() {
                    stage.lanes.push(lane(task));
                    loads.push(Duration::ZERO);
                }
                loads[number] += time;
                (number, Pattern::preferred(&lane(task).costs).place(&task.operation))
            });
            stage.lane_of.push(number);
            places.push(place);
        }
        let busiest = (0..loads.len()).max_by_key(|&lane| loads[lane])?;
        let shares_a_switch = graph.tasks.iter().flatten().count() > loads.len();
        shares_a_switch.then_some(Self { stage, places, times, busiest })
    }

    /// Chooses the ranking with the usual prefix, and then the prefix for that ranking.
    pub(super) fn best(&self, plain: Plan) -> Plan {
        use Ranking::{Arrival, Bottleneck, CriticalPath, Depth, Pattern, Work};
        let graph = self.stage.graph;
        if !graph.ids().any(|id| graph.is_awaited(id)) {
            return Plan { ranks: self.ranks(Pattern), ..plain };
        }
        let is_large = graph.tasks.len() > LARGE;
        let mut baseline = Best { stage: &self.stage, plan: plain.clone(), score: None };
        for ranking in [CriticalPath, Arrival] {
            self.plans(ranking, &plain).for_each(|plan| baseline.consider(plan));
        }
        let mut best = baseline.clone();
        for &ranking in &[Pattern, Bottleneck, Depth, Work][..if is_large { 2 } else { 4 }] {
            self.plans(ranking, &plain).for_each(|plan| best.consider(plan));
        }
        if !best.plan.arranged {
            best.consider(Plan { arranged: true, ..best.plan.clone() });
        }
        // Where a round trip is free, one number of them is as short as another.
        let has_round_trips = self.stage.lanes.iter().any(|lane| lane.costs.batch_ms > 0.0);
        let prefixes = [Prefix::Whole, Prefix::RoundTrips(1), Prefix::RoundTrips(64)];
        for &prefix in &prefixes[..if has_round_trips && !is_large { 3 } else { 1 }] {
            best.consider(Plan { prefix, ..best.plan.clone() });
        }
        match best.score.zip(baseline.score) {
            Some((ours, theirs)) if ours.clearly_beats(theirs) => best.plan,
            _ => baseline.plan,
        }
    }

    /// A ranking within the order of the deadlines, if there are any, and then without regard to
    /// that order: keeping to it can cost so much that more of them are missed.
    fn plans(&self, ranking: Ranking, plain: &Plan) -> impl Iterator<Item = Plan> {
        let ranks = self.ranks(ranking);
        let earliest = plain.deadlines.iter().flatten().min().copied();
        let by_deadline = earliest.map(|_| {
            let deadline =
                |index: usize| (plain.deadlines[index].is_none(), plain.deadlines[index]);
            Plan { ranks: self.by(|index| (deadline(index), ranks[index])), ..plain.clone() }
        });
        // A baseline is played just as it is, since even a quicker batch can make a DAG end later.
        let arranged = !matches!(ranking, Ranking::CriticalPath | Ranking::Arrival);
        let deadlines = vec![earliest; plain.deadlines.len()];
        by_deadline.into_iter().chain([Plan { ranks, deadlines, arranged, ..*plain }])
    }

    fn ranks(&self, ranking: Ranking) -> Vec<u32> {
        let graph = self.stage.graph;
        let place = |index: usize| self.places[index];
        let work = || -> Vec<Duration> {
            graph.fold_back(|id, after| after.max().unwrap_or_default() + self.times[id.index()])
        };
        // A request's own time is left out, or the dearest would go first on that account alone.
        let behind = |work: &[Duration], index: usize| Reverse(work[index] - self.times[index]);
        match ranking {
            Ranking::Pattern => {
                let work = work();
                self.by(|index| (place(index), behind(&work, index)))
            }
            Ranking::Bottleneck => {
                let wanted = self.wanted();
                self.by(|index| (wanted[index], place(index)))
            }
            Ranking::Depth => {
                let depths = depths(graph);
                self.by(|index| (!depths[index], place(index)))
            }
            Ranking::Work => {
                let work = work();
                self.by(|index| (behind(&work, index), place(index)))
            }
            Ranking::CriticalPath => {
                let depths = depths(graph);
                self.by(|index| !depths[index])
            }
            Ranking::Arrival => graph.ids().map(|id| id.0).collect(),
        }
    }

    /// By request: the first place in the busiest switch's pattern that waits for it.
    fn wanted(&self) -> Vec<u32> {
        self.stage.graph.fold_back(|id, after| {
            let is_there = self.stage.graph.tasks[id.index()].is_some()
                && self.stage.lane_of[id.index()] == self.busiest;
            after.chain(is_there.then_some(self.places[id.index()])).min().unwrap_or(u32::MAX)
        })
    }

    /// By request: its place in the order of `key`, and of arrival among equals.
    fn by<K: Ord>(&self, key: impl Fn(usize) -> K) -> Vec<u32> {
        let mut ids: Vec<_> = self.stage.graph.ids().collect();
        ids.sort_by_cached_key(|id| key(id.index()));
        let mut ranks = vec![0; ids.len()];
        (0..).zip(ids).for_each(|(rank, id)| ranks[id.index()] = rank);
        ranks
    }
}
