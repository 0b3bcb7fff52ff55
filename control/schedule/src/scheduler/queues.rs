//! The queues in which requests wait for one switch.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use super::run::Ref;
use crate::lane::Sent;

/// How long deadlines may keep other DAGs from a switch. New flows have deadlines, and a flood of
/// them must not hold an update up for ever.
const PASSED_OVER: Duration = Duration::from_millis(200);

/// The queues of a switch. A batch is drawn from one of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// Requests that a deadline waits for, which go first.
    Urgent,
    /// Those of DAGs too small to plan, such as a new flow's path.
    Small,
    /// Those of planned DAGs. They take turns with the small ones, so that neither starves.
    Planned,
}

/// A request's place in a queue, lowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket {
    pub(super) deadline: Option<Instant>,
    /// Keeps later arrivals from overtaking for ever.
    pub(super) age: u64,
    pub(super) rank: u32,
    pub(super) request: Ref,
}

#[derive(Debug, Default)]
pub(super) struct Queues {
    heaps: [BinaryHeap<Reverse<Ticket>>; 3],
    planned_is_next: bool,
    /// Since when another DAG has waited behind urgent batches.
    passed_over: Option<Instant>,
    /// The batch that the switch is making.
    pub(super) sent: Vec<Sent<Ref>>,
    /// How many batches it has been given.
    pub(super) batches: u64,
    /// Whether it is in the scheduler's list of switches to ask.
    pub(super) announced: bool,
}

impl Queues {
    pub(super) fn push(&mut self, class: Class, ticket: Ticket) {
        self.heaps[class as usize].push(Reverse(ticket));
    }

    pub(super) fn has_batch(&self) -> bool {
        self.sent.is_empty() && self.heaps.iter().any(|heap| !heap.is_empty())
    }

    /// The queue whose turn it is, and the batch to fill from it.
    pub(super) fn turn(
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

    pub(super) fn retain(&mut self, keep: impl Fn(Ref) -> bool) {
        self.heaps.iter_mut().for_each(|heap| heap.retain(|ticket| keep(ticket.0.request)));
    }
}
