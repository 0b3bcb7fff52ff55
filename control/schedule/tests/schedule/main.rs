//! The scheduler and the tuner, against slow and obvious oracles.

mod dependencies;
mod ordering;
mod priorities;
mod rewrites;
mod rig;
mod tcam;
