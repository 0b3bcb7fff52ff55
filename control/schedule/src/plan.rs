//! The look-ahead: how one DAG's requests are to be ranked, and cut into batches.
//!
//! Tango searches a tree of batch prefixes, which grows too fast to walk. Here a few ways down it
//! are each played to the end on the cost models, and the quickest is kept. The baselines are among
//! them, so that it loses to neither unless the models are wrong.

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use crate::graph::{Graph, Task};
use crate::lane::{Lane, Pick, Prefix};
use crate::pattern::Pattern;
use crate::rehearsal::Stage;
use crate::{Options, RequestId, Strategy};

/// A DAG with less work than this could not win back the time that planning it takes.
const WORTH_PLANNING: Duration = Duration::from_millis(1);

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

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    /// By request, lowest first. Without any, requests are ranked among those of other DAGs.
    ranks: Vec<u32>,
    /// By request: the earliest deadline that waits for it. Empty if there is none to heed.
    deadlines: Vec<Option<Instant>>,
    prefix: Prefix,
    arranged: bool,
}

impl Plan {
    pub(crate) fn new(graph: &Graph, lanes: &[Lane], options: &Options, now: Instant) -> Self {
        let informed = options.strategy.is_informed();
        let prefix =
            if options.strategy == Strategy::Greedy { Prefix::Whole } else { Prefix::USUAL };
        let deadlines = if informed { deadlines(graph) } else { Vec::new() };
        let plain = Self { ranks: Vec::new(), deadlines, prefix, arranged: informed };
        match options.strategy {
            Strategy::CriticalPath => {
                Self { ranks: depths(graph).into_iter().map(|depth| !depth).collect(), ..plain }
            }
            Strategy::Tango => match Planner::new(graph, lanes, options, now) {
                Some(planner) => planner.best(plain),
                None => plain,
            },
            Strategy::Arrival | Strategy::Greedy => plain,
        }
    }

    /// Whether the DAG has an order of its own.
    pub(crate) fn is_ranked(&self) -> bool {
        !self.ranks.is_empty()
    }

    pub(crate) fn rank(&self, id: RequestId) -> u32 {
        self.ranks.get(id.index()).copied().unwrap_or(0)
    }

    pub(crate) fn deadline(&self, id: RequestId) -> Option<Instant> {
        self.deadlines.get(id.index()).copied().flatten()
    }

    /// A request as a batch takes it, under the name `id`.
    pub(crate) fn pick<I>(&self, graph: &Graph, request: RequestId, id: I) -> Option<Pick<I>> {
        let operation = graph.tasks[request.index()]?.operation;
        let (prefix, arranged) = (self.prefix, self.arranged);
        Some(Pick { id, operation, awaited: graph.is_awaited(request), prefix, arranged })
    }
}

/// The length of the longest chain that each request starts.
fn depths(graph: &Graph) -> Vec<u32> {
    graph.fold_back(|id, after| {
        after.max().unwrap_or(0) + u32::from(graph.tasks[id.index()].is_some())
    })
}

fn deadlines(graph: &Graph) -> Vec<Option<Instant>> {
    if graph.tasks.iter().flatten().all(|task| task.install_by.is_none()) {
        return Vec::new();
    }
    graph.fold_back(|id, after| {
        after.chain([graph.tasks[id.index()].and_then(|task| task.install_by)]).flatten().min()
    })
}

struct Planner<'a> {
    stage: Stage<'a>,
    /// By request: its place in its switch's pattern, and its time on the switch as that is now.
    places: Vec<u32>,
    times: Vec<Duration>,
    busiest: usize,
}

impl<'a> Planner<'a> {
    /// One for a DAG in which there is something to choose, and something to gain.
    fn new(
        graph: &'a Graph,
        lanes: &'a [Lane],
        options: &'a Options,
        now: Instant,
    ) -> Option<Self> {
        let lane = |task: &Task| &lanes[task.switch.index()];
        let time = |task: &Task| lane(task).costs.time(&task.operation, &lane(task).held);
        if graph.tasks.iter().flatten().map(time).sum::<Duration>() < WORTH_PLANNING {
            return None;
        }
        let times: Vec<_> = graph.tasks.iter().map(|it| it.as_ref().map(time)).collect();
        let times: Vec<_> = times.into_iter().map(Option::unwrap_or_default).collect();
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
    fn best(&self, plain: Plan) -> Plan {
        use Ranking::{Arrival, Bottleneck, CriticalPath, Depth, Pattern, Work};
        let graph = self.stage.graph;
        let is_flat = graph.needs.iter().all(|&needs| needs == 0);
        let rankings: &[_] = match is_flat {
            true => &[Pattern],
            false => &[Pattern, Bottleneck, Depth, Work, CriticalPath, Arrival],
        };
        let (mut best, mut score) = (plain.clone(), None);
        let mut consider = |plan: Plan, best: &mut Plan| {
            if let Some(better) = self.stage.rehearse(&plan, score) {
                (*best, score) = (plan, Some(better));
            }
        };
        // Keeping to the deadlines' order can cost so much that it misses more of them.
        let earliest = plain.deadlines.iter().flatten().min().copied();
        for &ranking in rankings {
            let ranks = self.ranks(ranking);
            if earliest.is_some() {
                let mut ids: Vec<_> = graph.ids().collect();
                let deadline = |id| (plain.deadline(id).is_none(), plain.deadline(id));
                ids.sort_by_key(|&id| (deadline(id), ranks[id.index()]));
                consider(Plan { ranks: places_in(&ids), ..plain.clone() }, &mut best);
            }
            let deadlines = vec![earliest; plain.deadlines.len()];
            consider(Plan { ranks, deadlines, ..plain }, &mut best);
        }
        if graph.ids().any(|id| graph.is_awaited(id)) {
            let has_round_trips = self.stage.lanes.iter().any(|lane| lane.costs.batch_ms > 0.0);
            let others = [Prefix::Whole, Prefix::RoundTrips(1), Prefix::RoundTrips(64)];
            for &prefix in &others[..if has_round_trips { 3 } else { 1 }] {
                consider(Plan { prefix, ..best.clone() }, &mut best);
            }
        }
        best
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

    fn by<K: Ord>(&self, key: impl Fn(usize) -> K) -> Vec<u32> {
        let mut ids: Vec<_> = self.stage.graph.ids().collect();
        ids.sort_by_cached_key(|id| key(id.index()));
        places_in(&ids)
    }
}

/// By request: its place among `ids`.
fn places_in(ids: &[RequestId]) -> Vec<u32> {
    let mut places = vec![0; ids.len()];
    (0..).zip(ids).for_each(|(place, id)| places[id.index()] = place);
    places
}
