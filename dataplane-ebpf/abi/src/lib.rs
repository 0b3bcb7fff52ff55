//! The memory that the XDP program and user space share, and the search that runs over it.
//!
//! Both sides are compiled from this one source, so the search that the property tests check is the
//! one that runs in the kernel. Nothing here is public. An agent loads its own program, and takes over
//! from an earlier one only the maps that [`LAYOUT`] stands for.

#![no_std]

mod cell;
mod search;
mod slot;
mod switch;
pub mod tag;
mod verdict;

pub use cell::{Bucket, Cell, END, Entry, Head, Kind, Node};
pub use search::{Key, Memory, Search, WORDS};
pub use slot::{Edit, MAX_OUTPUTS, Recipe, Traffic, Wide};
pub use switch::{
    AGENT_QUEUE, Counter, Egress, Hop, Ingress, MAX_FRAME, Miss, MissMode, PACED_PRIORITY,
    PortState, REACTIVE, Reason, Report, Snapshot, State, TABLES,
};
pub use verdict::Verdict;

/// The layout of the maps that a lasting switch hands from one program to the next: the counters
/// and the lines. A new counter does not change it.
pub const LAYOUT: u32 = 1;
