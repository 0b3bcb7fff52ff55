//! A target whose writes are made cheaper by what probing has learnt about it.

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::fabric::Counter;
use ringway_flow::{TableId, Usage};
use ringway_schedule::{SwitchCosts, Tuner};
use ringway_table::{Costs, RuleId, Write};
use ringway_target::{Error, Fabric, Outlet, Target, WriteError};

/// Deletes that were put off wait until no write has come for this long.
const QUIET: Duration = Duration::from_millis(100);

/// Puts a [`Tuner`] in front of an empty target, if it is a TCAM and `costs` say that this pays.
/// The switch then holds one rule less. Its users still read back their own priorities.
pub fn tuned(target: Box<dyn Target>, costs: SwitchCosts) -> Box<dyn Target> {
    let tcam = target.costs().and_then(|costs| costs.tcam).filter(|tcam| tcam.size > 1);
    match tcam.and_then(|tcam| Tuner::new(costs, tcam.size)) {
        Some(tuner) => Box::new(Tuned { target, tuner, written: Instant::now() }),
        None => target,
    }
}

struct Tuned {
    target: Box<dyn Target>,
    tuner: Tuner,
    written: Instant,
}

fn apart(made: Result<(), WriteError>) -> Result<(), (usize, Error)> {
    made.map_err(|WriteError { applied, cause }| (applied, cause))
}

fn together(made: Result<(), (usize, Error)>) -> Result<(), WriteError> {
    made.map_err(|(applied, cause)| WriteError { applied, cause })
}

impl Target for Tuned {
    fn write(&mut self, writes: &[Write]) -> Result<(), WriteError> {
        let made = self.tuner.write(writes, |writes| apart(self.target.write(writes)));
        self.written = Instant::now();
        together(made)
    }

    fn migrate(&mut self, writes: &[Write]) -> Result<(), WriteError> {
        together(self.tuner.write(writes, |writes| apart(self.target.migrate(writes))))
    }

    fn maintain(&mut self) -> Result<Option<Duration>, Error> {
        let (own, wait) = (self.target.maintain()?, QUIET.saturating_sub(self.written.elapsed()));
        if wait.is_zero() {
            self.tuner.tidy(|writes| apart(self.target.write(writes)))?;
        }
        Ok(own.into_iter().chain(self.tuner.is_untidy().then_some(wait)).min())
    }

    fn set_guaranteed(&mut self, table: TableId, guaranteed: bool) -> Result<(), Error> {
        self.tuner.set_guaranteed(table, guaranteed, |writes| apart(self.target.write(writes)))
    }

    /// The last entry is the one through which others move.
    fn capacity(&self) -> Option<usize> {
        self.target.capacity().map(|capacity| capacity - 1)
    }

    fn is_atomic(&self) -> bool {
        self.target.is_atomic()
    }

    fn name(&self) -> &'static str {
        self.target.name()
    }

    fn shadow_capacity(&self) -> usize {
        self.target.shadow_capacity()
    }

    fn usage(&mut self, rules: &[RuleId]) -> Result<Vec<Usage>, Error> {
        self.target.usage(rules)
    }

    fn set_fabric(&mut self, fabric: &Fabric) -> Result<(), Error> {
        self.target.set_fabric(fabric)
    }

    fn counters(&mut self) -> Result<Vec<(Counter, u64)>, Error> {
        self.target.counters()
    }

    fn outlet(&self) -> Arc<dyn Outlet> {
        self.target.outlet()
    }

    fn has_links(&self) -> bool {
        self.target.has_links()
    }

    fn costs(&self) -> Option<Costs> {
        self.target.costs()
    }

    fn take_over(&mut self) -> Result<(), Error> {
        self.target.take_over()
    }

    fn merge_time(&self) -> Duration {
        self.target.merge_time()
    }

    fn backlog(&self) -> Duration {
        self.target.backlog()
    }
}
