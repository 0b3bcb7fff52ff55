//! Divides a policy change into rounds, trading time for rule space.
//!
//! [`plan`] serves the three objectives of *Incremental Consistent Updates* (Katta, Rexford and
//! Walker): the least overhead in some rounds, the fewest rounds under a cap, and the most traffic
//! earliest under a cap. A local search answers at once, and gives the same answer every time.
//! HiGHS then improves on it, or proves it best, within a time limit. A plan never passes a cap,
//! and its lower bounds are proven. The clock is read only to keep the time limit.

mod compare;
mod error;
mod planner;
mod request;
mod solve;
mod summary;
mod translate;
mod volumes;

pub use error::{Error, Shortfall};
pub use planner::{Planned, plan};
pub use request::{Baseline, Objective, Request};
pub use summary::{Baselines, Point, RoundSummary, Summary, SwitchSummary};
pub use volumes::read_volumes;
