//! Runs DAGs as they arrive, one batch at a time on each switch.

mod progress;
mod queues;
mod run;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::time::Instant;

use ringway_topology::SwitchId;
use rustc_hash::FxHashMap;

use self::queues::Queues;
use self::run::{End, Phase, Ref, Run};
use crate::graph::Graph;
use crate::lane::Lane;
use crate::plan::Plan;
use crate::{Cycle, Dag, DagId, Occupancy, Options, Outcome, SwitchCosts};

/// The payloads of requests for one switch, in the order that suits it. None depends on another,
/// and no two are for the same entry, so it is safe for the switch to reorder them.
pub type Batch<T> = Vec<T>;

/// Decides what each switch is sent next. Its owner does the sending:
///
/// 1. [`submit`](Self::submit) DAGs at any time;
/// 2. for each switch that [`next_ready`](Self::next_ready) names, or whenever one is idle, send
///    its [`next_batch`](Self::next_batch);
/// 3. when the switch answers, call [`finish`](Self::finish), and go back to 2;
/// 4. collect each DAG's [`next_outcome`](Self::next_outcome).
#[derive(Debug)]
pub struct Scheduler<T> {
    options: Options,
    /// Both by switch.
    lanes: Vec<Lane>,
    queues: Vec<Queues>,
    runs: FxHashMap<DagId, Run<T>>,
    submitted: u64,
    /// The last unsettled request for each entry.
    latest: FxHashMap<(SwitchId, u64), Ref>,
    /// Requests that wait for nothing more, and have yet to be queued.
    freed: VecDeque<Ref>,
    /// When requests may go ahead of those that they depend on.
    overlaps: BinaryHeap<Reverse<(Instant, Ref)>>,
    ready: VecDeque<SwitchId>,
    outcomes: VecDeque<Outcome>,
}

impl<T> Default for Scheduler<T> {
    fn default() -> Self {
        Self::new(Options::default())
    }
}

impl<T> Scheduler<T> {
    /// One with nothing to do, which takes every switch to be empty and to have the default costs.
    pub fn new(options: Options) -> Self {
        let (lanes, queues, runs, latest, freed, overlaps, ready, outcomes) = Default::default();
        Self {
            options,
            lanes,
            queues,
            runs,
            submitted: 0,
            latest,
            freed,
            overlaps,
            ready,
            outcomes,
        }
    }

    /// Gives a switch its learnt costs.
    pub fn set_costs(&mut self, switch: SwitchId, costs: SwitchCosts) {
        self.lane(switch).costs = costs;
    }

    /// The entries that a switch is taken to hold. The scheduler counts its own requests, and its
    /// owner may count the rest. An error here spoils estimates, and nothing else.
    pub fn occupancy_mut(&mut self, switch: SwitchId) -> &mut Occupancy {
        &mut self.lane(switch).held
    }

    /// Takes on a DAG, or refuses all of it.
    pub fn submit(&mut self, dag: Dag<T>, now: Instant) -> Result<DagId, Cycle> {
        let (graph, payloads) = Graph::new(dag)?;
        if let Some(last) = graph.tasks.iter().flatten().map(|task| task.switch).max() {
            self.lane(last);
        }
        let id = DagId(self.submitted);
        self.submitted += 1;
        let plan = Plan::new(&graph, &self.lanes, &self.options, now);
        self.start(Run::new(id, graph, plan, payloads));
        Ok(id)
    }

    /// A switch that has come to have a batch. It is named once, until that batch is taken.
    pub fn next_ready(&mut self, now: Instant) -> Option<SwitchId> {
        self.release_overlaps(now);
        std::iter::from_fn(|| self.ready.pop_front()).find(|switch| {
            let queues = &mut self.queues[switch.index()];
            queues.announced = false;
            queues.has_batch()
        })
    }

    /// What to send a switch now, unless it is making a batch or nothing is ready for it.
    pub fn next_batch(&mut self, switch: SwitchId, now: Instant) -> Option<Batch<T>> {
        self.release_overlaps(now);
        let queues = self.queues.get_mut(switch.index()).filter(|queues| queues.has_batch())?;
        let (mut next, sent) = queues.turn(now);
        let runs = &self.runs;
        let pick = move || {
            let request @ (dag, id) = next()?;
            let run = runs.get(&dag)?;
            run.plan.pick(&run.graph, id, request)
        };
        self.lanes[switch.index()].fill(&self.options, pick, sent);
        let payloads = sent.iter().filter_map(|sent| {
            let (run, index) = (self.runs.get_mut(&sent.id.0)?, sent.id.1.index());
            run.progress[index].phase = Phase::Gone;
            run.payloads[index].take()
        });
        let batch = payloads.collect();
        self.plan_overlaps(switch, now);
        Some(batch)
    }

    /// Reports that a switch has made its batch, but for the requests at the places `failed` in it.
    /// Whatever depends on those is skipped. If the switch is lost, name every place.
    pub fn finish(
        &mut self,
        switch: SwitchId,
        failed: impl IntoIterator<Item = usize>,
        now: Instant,
    ) {
        let Some(queues) = self.queues.get_mut(switch.index()) else { return };
        let mut batch = std::mem::take(&mut queues.sent);
        let mut failed: Vec<_> = failed.into_iter().collect();
        failed.sort_unstable();
        for (place, sent) in batch.drain(..).enumerate() {
            let is_done = failed.binary_search(&place).is_err();
            if !is_done && sent.counted {
                self.lanes[switch.index()].held.undo(&sent.operation);
            }
            self.settle(sent.id, if is_done { End::Done(now) } else { End::Failed });
        }
        self.queues[switch.index()].sent = batch;
        self.queue_freed();
        self.announce(switch);
    }

    /// Skips every request of a DAG that has not been sent. Its outcome follows once the rest are
    /// finished, along with any earlier requests for the same entries.
    pub fn cancel(&mut self, dag: DagId) {
        let Some(run) = self.runs.get_mut(&dag) else { return };
        for (id, progress) in run.graph.ids().zip(&mut run.progress) {
            progress.doomed = true;
            if progress.phase == Phase::Queued {
                progress.phase = Phase::Waiting;
                self.freed.extend((progress.unsettled == 0).then_some((dag, id)));
            }
        }
        self.queues.iter_mut().for_each(|queues| queues.retain(|request| request.0 != dag));
        self.queue_freed();
    }

    /// The report on a DAG that has ended. Each is given once.
    pub fn next_outcome(&mut self) -> Option<Outcome> {
        self.outcomes.pop_front()
    }

    /// When to ask [`next_ready`](Self::next_ready) again even if nothing finishes. There is no
    /// such time without [`Options::guard`].
    pub fn wake_at(&self) -> Option<Instant> {
        self.overlaps.peek().map(|overlap| overlap.0.0)
    }

    fn lane(&mut self, switch: SwitchId) -> &mut Lane {
        if self.lanes.len() <= switch.index() {
            self.lanes.resize_with(switch.index() + 1, Lane::default);
            self.queues.resize_with(switch.index() + 1, Queues::default);
        }
        &mut self.lanes[switch.index()]
    }
}
