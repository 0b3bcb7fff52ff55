//! Plays a plan through on the switches' cost models, to see how long it would take.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use super::Plan;
use crate::graph::Graph;
use crate::lane::{Lane, Sent};
use crate::{Options, RequestId};

/// The fraction by which an estimate may well be wrong.
const DOUBT: f64 = 0.03;

/// How a plan did. Less is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score {
    misses: usize,
    time: Duration,
    /// The switches' busy time, which other DAGs could have used.
    work: Duration,
}

impl Score {
    /// Whether it is better by more than the cost models can be trusted to tell.
    pub(super) fn clearly_beats(self, other: Self) -> bool {
        let is_less = |ours, theirs: Duration| ours < theirs.mul_f64(1.0 - DOUBT);
        self.misses < other.misses
            || is_less(self.time, other.time)
            || is_less(self.work, other.work)
    }
}

/// The switches that a DAG writes to, as they are when it arrives.
pub(super) struct Stage<'a> {
    pub(super) graph: &'a Graph,
    pub(super) lanes: Vec<&'a Lane>,
    /// Each request's place in `lanes`.
    pub(super) lane_of: Vec<usize>,
    pub(super) options: &'a Options,
    pub(super) now: Instant,
}

struct Switch {
    lane: Lane,
    ready: BinaryHeap<Reverse<(u32, RequestId)>>,
    batch: Vec<Sent<RequestId>>,
}

impl Stage<'_> {
    /// The plan's score, unless it is no better than `best`.
    pub(super) fn rehearse(&self, plan: &Plan, best: Option<Score>) -> Option<Score> {
        let graph = self.graph;
        let switch =
            |&it: &&Lane| Switch { lane: it.clone(), ready: BinaryHeap::new(), batch: Vec::new() };
        let mut switches: Vec<_> = self.lanes.iter().map(switch).collect();
        let mut needs = graph.needs.clone();
        let mut freed: Vec<_> = graph.ids().filter(|id| needs[id.index()] == 0).collect();

        let (mut score, mut woken, mut ends) = (Score::default(), Vec::new(), BinaryHeap::new());
        loop {
            while let Some(id) = freed.pop() {
                if graph.tasks[id.index()].is_none() {
                    freed.extend(graph.release(id, &mut needs));
                    continue;
                }
                let lane = self.lane_of[id.index()];
                switches[lane].ready.push(Reverse((plan.rank(id), id)));
                woken.push(lane);
            }
            // Batches that end together are all confirmed before any switch is given another.
            if ends.peek().is_none_or(|&Reverse((end, _))| end > score.time) {
                for lane in woken.drain(..) {
                    let time = switches[lane].start(self, plan);
                    score.work += time.unwrap_or_default();
                    ends.extend(time.map(|time| Reverse((score.time + time, lane))));
                }
            }
            let Some(Reverse((end, lane))) = ends.pop() else { return Some(score) };
            score.time = end;
            for Sent { id, .. } in switches[lane].batch.drain(..) {
                let deadline = graph.tasks[id.index()].and_then(|task| task.install_by);
                score.misses += usize::from(deadline.is_some_and(|it| it < self.now + end));
                freed.extend(graph.release(id, &mut needs));
            }
            woken.push(lane);
            if best.is_some_and(|best| score >= best) {
                return None;
            }
        }
    }
}

impl Switch {
    /// Sends a batch if the switch is idle and has one, and says how long it takes.
    fn start(&mut self, stage: &Stage<'_>, plan: &Plan) -> Option<Duration> {
        if !self.batch.is_empty() {
            return None;
        }
        let next = || {
            let Reverse((_, id)) = self.ready.pop()?;
            plan.pick(stage.graph, id, id)
        };
        self.lane.fill(stage.options, next, &mut self.batch);
        self.batch.last().map(|sent| sent.done)
    }
}
