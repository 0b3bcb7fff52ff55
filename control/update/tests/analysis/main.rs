//! The analysis against real frames sent through the oracle's switches, and on known cases.
//!
//! That plans are consistent on random policies is tested in `ringway-rounds`.

mod check;
mod fabric;
mod random;
mod steps;
mod workloads;
