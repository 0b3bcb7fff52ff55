//! The progress of one DAG, and the queues in which its requests wait for their switches.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use crate::graph::Graph;
use crate::lane::Sent;
use crate::plan::Plan;
use crate::{DagId, Outcome, RequestId};

/// How long deadlines may keep other DAGs from a switch. New flows have deadlines, and a flood of
/// them must not hold an update up for ever.
const PASSED_OVER: Duration = Duration::from_millis(200);

/// A request of any DAG.
pub(crate) type Ref = (DagId, RequestId);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Waiting,
    Queued,
    /// Sent, or settled without that.
    Gone,
}

#[derive(Clone, Debug)]
pub(crate) struct Progress {
    pub(crate) phase: Phase,
    /// Of those that it waits for: how many are not settled, and how many are not even sent.
    pub(crate) unsettled: u32,
    pub(crate) unsent: u32,
    /// When the last of those that are sent is expected to be done.
    pub(crate) expected: Option<Instant>,
    /// It will not be sent. It still keeps its turn, so that its follower keeps its own.
    pub(crate) doomed: bool,
    /// The next request for the same entry.
    pub(crate) follower: Option<Ref>,
}

#[derive(Debug)]
pub(crate) struct Run<T> {
    pub(crate) graph: Graph,
    pub(crate) plan: Plan,
    pub(crate) payloads: Vec<Option<T>>,
    pub(crate) progress: Vec<Progress>,
    pub(crate) unsettled: usize,
    pub(crate) outcome: Outcome,
}

impl<T> Run<T> {
    pub(crate) fn new(id: DagId, graph: Graph, plan: Plan, payloads: Vec<Option<T>>) -> Self {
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
}

/// The queues of a switch. A batch is drawn from one of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    /// Requests that a deadline waits for, which go first.
    Urgent,
    /// Those of DAGs too small to plan, such as a new flow's path.
    Small,
    /// Those of planned DAGs. They take turns with the small ones, so that neither starves.
    Planned,
}

/// A request's place in a queue, lowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket {
    pub(crate) deadline: Option<Instant>,
    /// Keeps later arrivals from overtaking for ever.
    pub(crate) age: u64,
    pub(crate) rank: u32,
    pub(crate) request: Ref,
}

#[derive(Debug, Default)]
pub(crate) struct Queues {
    heaps: [BinaryHeap<Reverse<Ticket>>; 3],
    planned_is_next: bool,
    /// Since when another DAG has waited behind urgent batches.
    passed_over: Option<Instant>,
    /// The batch that the switch is making.
    pub(crate) sent: Vec<Sent<Ref>>,
    /// How many batches it has been given.
    pub(crate) batches: u64,
    /// Whether it is in the scheduler's list of switches to ask.
    pub(crate) announced: bool,
}

impl Queues {
    pub(crate) fn push(&mut self, class: Class, ticket: Ticket) {
        self.heaps[class as usize].push(Reverse(ticket));
    }

    pub(crate) fn has_batch(&self) -> bool {
        self.sent.is_empty() && self.heaps.iter().any(|heap| !heap.is_empty())
    }

    /// The queue whose turn it is, and the batch to fill from it.
    pub(crate) fn turn(
        &mut self,
        now: Instant,
    ) -> (impl FnMut() -> Option<Ref>, &mut Vec<Sent<Ref>>) {
        let [urgent, small, planned] =
            self.heaps.each_ref().map(|heap| heap.peek().map(|ticket| ticket.0.request.0));
        let (mut class, waiting) = match planned {
            Some(_) if self.planned_is_next || small.is_none() => (Class::Planned, planned),
            _ => (Class::Small, small),
        };
        let since =
            (waiting.is_some() && waiting != urgent).then(|| self.passed_over.unwrap_or(now));
        if urgent.is_some() && since.is_none_or(|since| now - since < PASSED_OVER) {
            (class, self.passed_over) = (Class::Urgent, since);
        } else {
            (self.planned_is_next, self.passed_over) = (class == Class::Small, None);
        }
        self.batches += 1;
        let heap = &mut self.heaps[class as usize];
        (|| heap.pop().map(|ticket| ticket.0.request), &mut self.sent)
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(Ref) -> bool) {
        self.heaps.iter_mut().for_each(|heap| heap.retain(|ticket| keep(ticket.0.request)));
    }
}
