//! One switch as the scheduler sees it: its costs, its entries, and how its batches are cut.

use std::time::Duration;

use crate::{Occupancy, Operation, Options, SwitchCosts, pattern};

/// How much work a batch takes on, in round trips, before it is cut after a request that others
/// wait for. A short prefix lets them start sooner, and a long one saves round trips.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prefix {
    RoundTrips(u32),
    /// Everything that is ready.
    Whole,
}

impl Prefix {
    /// Round trips then take a ninth of a busy switch's time.
    pub(crate) const USUAL: Self = Self::RoundTrips(8);

    /// Even a batch that nothing waits for ends after this many times its prefix, or after
    /// [`Prefix::PATIENCE`] if that is longer, since a new DAG cannot get in until it does.
    const UNAWAITED: u32 = 16;
    const PATIENCE: Duration = Duration::from_millis(20);
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Lane {
    pub(crate) costs: SwitchCosts,
    pub(crate) held: Occupancy,
}

/// A request that is ready, as its queue gives it up.
pub(crate) struct Pick<I> {
    pub(crate) id: I,
    pub(crate) operation: Operation,
    pub(crate) awaited: bool,
    pub(crate) prefix: Prefix,
    /// Whether it is among requests that may be put in the best pattern.
    pub(crate) arranged: bool,
}

/// A request in a batch.
#[derive(Debug)]
pub(crate) struct Sent<I> {
    pub(crate) id: I,
    pub(crate) operation: Operation,
    /// When it is expected to be done, from the sending of the batch.
    pub(crate) done: Duration,
    /// Whether it changed the count of entries.
    pub(crate) counted: bool,
}

impl Lane {
    /// Makes a batch of a prefix of what `next` gives, and counts it as made.
    pub(crate) fn fill<I>(
        &mut self,
        options: &Options,
        mut next: impl FnMut() -> Option<Pick<I>>,
        batch: &mut Vec<Sent<I>>,
    ) {
        let round_trip = self.costs.round_trip();
        let (mut work, mut awaited, mut arranged) = (Duration::ZERO, false, true);
        while let Some(pick) = next() {
            let Pick { id, operation, .. } = pick;
            work += self.costs.time(&operation, &self.held);
            (awaited, arranged) = (awaited || pick.awaited, arranged && pick.arranged);
            batch.push(Sent { id, operation, done: Duration::ZERO, counted: false });
            let enough = match pick.prefix {
                Prefix::RoundTrips(trips) if awaited => round_trip * trips,
                Prefix::RoundTrips(trips) => {
                    Prefix::PATIENCE.max(round_trip * trips * Prefix::UNAWAITED)
                }
                Prefix::Whole => Duration::MAX,
            };
            if work >= enough || batch.len() >= options.max_batch.get() {
                break;
            }
        }
        if arranged && batch.len() > 1 {
            pattern::arrange(batch, |it| &it.operation, &self.costs, &mut self.held);
        }
        let mut done = round_trip;
        for sent in batch {
            done += self.costs.time(&sent.operation, &self.held);
            (sent.done, sent.counted) = (done, self.held.apply(&sent.operation));
        }
    }
}
