//! The progress of one DAG.

use std::time::Instant;

use crate::graph::Graph;
use crate::plan::Plan;
use crate::{DagId, Miss, Outcome, RequestId};

/// A request of any DAG.
pub(super) type Ref = (DagId, RequestId);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Waiting,
    Queued,
    /// Sent, or settled without that.
    Gone,
}

/// How a request or a join ended.
#[derive(Clone, Copy)]
pub(super) enum End {
    Done(Instant),
    Reached,
    Failed,
    Skipped,
}

#[derive(Clone, Debug)]
pub(super) struct Progress {
    pub(super) phase: Phase,
    /// Of those that it waits for: how many are not settled, and how many are not even sent.
    pub(super) unsettled: u32,
    pub(super) unsent: u32,
    /// When the last of those that are sent is expected to be done.
    pub(super) expected: Option<Instant>,
    /// It will not be sent. It still keeps its turn, so that its follower keeps its own.
    pub(super) doomed: bool,
    /// The next request for the same entry.
    pub(super) follower: Option<Ref>,
}

#[derive(Debug)]
pub(super) struct Run<T> {
    pub(super) graph: Graph,
    pub(super) plan: Plan,
    pub(super) payloads: Vec<Option<T>>,
    pub(super) progress: Vec<Progress>,
    pub(super) unsettled: usize,
    pub(super) outcome: Outcome,
}

impl<T> Run<T> {
    pub(super) fn new(id: DagId, graph: Graph, plan: Plan, payloads: Vec<Option<T>>) -> Self {
        let progress = graph.needs.iter().map(|&needs| Progress {
            phase: Phase::Waiting,
            unsettled: needs,
            unsent: needs,
            expected: None,
            doomed: false,
            follower: None,
        });
        let (progress, unsettled) = (progress.collect(), payloads.len());
        Self { graph, plan, payloads, progress, unsettled, outcome: Outcome::new(id) }
    }

    /// Counts a request or a join as settled, and notes in the outcome how it ended.
    pub(super) fn record(&mut self, id: RequestId, end: End) {
        self.progress[id.index()].phase = Phase::Gone;
        self.unsettled -= 1;
        let Some(task) = self.graph.tasks[id.index()] else { return };
        match (end, task.install_by) {
            (End::Done(now), Some(deadline)) if now > deadline => {
                let miss = Miss { request: id, switch: task.switch, late: now - deadline };
                self.outcome.missed.push(miss);
            }
            (End::Failed, _) => self.outcome.failed.push(id),
            (End::Skipped, _) => self.outcome.skipped.push(id),
            _ => {}
        }
    }
}
