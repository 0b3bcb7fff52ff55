//! Orders requests to suit each switch, after Tango (Lazaris et al., CoNEXT 2014) and Mazu (He et
//! al., 2014).
//!
//! A [`Scheduler`] takes [`Dag`]s of requests, and hands out each switch's next [`Batch`] in the
//! order that its [`SwitchCosts`] make cheapest. No request is handed out before those that it
//! depends on are done. Beneath a switch's logical tables, a [`Tuner`] assigns priorities and
//! rewrites costly writes, changing no packet's rule. Nothing here does I/O or reads a clock.

mod costs;
mod dag;
mod graph;
mod lane;
mod occupancy;
mod options;
mod outcome;
mod pattern;
mod plan;
mod scheduler;
mod tuner;

pub use costs::{Line, Order, SwitchCosts};
pub use dag::{Dag, Kind, Operation, Request, RequestId};
pub use graph::Cycle;
pub use occupancy::Occupancy;
pub use options::{Options, Strategy};
pub use outcome::{DagId, Miss, Outcome};
pub use scheduler::{Batch, Scheduler};
pub use tuner::Tuner;
