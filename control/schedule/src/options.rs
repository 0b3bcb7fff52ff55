//! How a scheduler is to work.

use std::num::NonZeroUsize;
use std::time::Duration;

/// How a switch's next requests are chosen from those that wait for nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Tango's scheduler, which looks ahead to choose the prefix that makes each batch.
    #[default]
    Tango,
    /// Tango's Algorithm 3 alone: a batch takes all that is ready, in the best pattern.
    Greedy,
    /// A baseline: in the order of arrival.
    Arrival,
    /// A baseline, from Dionysus: first the request that starts the longest chain.
    CriticalPath,
}

impl Strategy {
    /// Whether it takes notice of costs and deadlines.
    pub(crate) fn is_informed(self) -> bool {
        matches!(self, Self::Tango | Self::Greedy)
    }
}

/// The settings of a [`Scheduler`](crate::Scheduler).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// How requests are chosen.
    pub strategy: Strategy,
    /// Sends a request while those that it depends on are under way on other switches, if it is
    /// expected to end at least this long after them. That weakens consistency: an estimate may be
    /// wrong, and a write may fail. It is off by default.
    pub guard: Option<Duration>,
    /// The most requests in a batch, 1,024 by default.
    pub max_batch: NonZeroUsize,
}

impl Default for Options {
    fn default() -> Self {
        Strategy::default().into()
    }
}

impl From<Strategy> for Options {
    fn from(strategy: Strategy) -> Self {
        Self { strategy, guard: None, max_batch: const { NonZeroUsize::new(1024).unwrap() } }
    }
}
