//! The papers' experiments, run by the product's own planners, scheduler and table code on model
//! switches in virtual time.
//!
//! Every figure is simulated, and the same seed gives the same figures. The models are calibrated
//! from what the papers measured on switches, never from their results. The experiments follow
//! section 8 of the Hermes paper, and section 7 of the Tango and the Mazu paper.

mod access_lists;
mod costs;
mod error;
mod experiment;
mod hermes;
mod mazu;
mod mrt;
mod options;
mod outcome;
mod report;
mod reroute;
mod switch;
mod tango;
mod testbed;
mod workload;

pub use error::Error;
pub use experiment::Experiment;
pub use options::Options;
use outcome::Outcome;
pub use report::{Report, Run, Timing};
