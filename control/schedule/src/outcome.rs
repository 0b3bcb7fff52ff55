//! What became of a DAG.

use std::time::Duration;

use ringway_topology::SwitchId;

use crate::RequestId;

/// A DAG that one [`Scheduler`](crate::Scheduler) has taken. No number is used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DagId(pub(crate) u64);

/// A request that was done after its `install_by`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Miss {
    /// The request.
    pub request: RequestId,
    /// Its switch.
    pub switch: SwitchId,
    /// How long after the deadline its batch was confirmed.
    pub late: Duration,
}

/// The report on a DAG of which nothing is left to do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The DAG.
    pub dag: DagId,
    /// The requests that a switch refused.
    pub failed: Vec<RequestId>,
    /// Those never sent, because the DAG was cancelled or one that they depend on failed.
    pub skipped: Vec<RequestId>,
    /// Those done late.
    pub missed: Vec<Miss>,
}

impl Outcome {
    pub(crate) fn new(dag: DagId) -> Self {
        Self { dag, failed: Vec::new(), skipped: Vec::new(), missed: Vec::new() }
    }

    /// Whether every request was done, in time or not.
    pub fn is_complete(&self) -> bool {
        self.failed.is_empty() && self.skipped.is_empty()
    }
}
