//! The memory that the XDP program and user space share, and the search that runs over it.
//!
//! Both sides are compiled from this one source, so the search that the property tests check is the
//! one that runs in the kernel. Nothing here is stored or public: an agent loads its own program.

#![no_std]

mod cell;
mod search;
mod slot;
mod switch;
mod verdict;

pub use cell::{Bucket, Cell, END, Entry, Head, Kind, Node};
pub use search::{Key, Memory, Search, WORDS};
pub use slot::{Edit, MAX_OUTPUTS, Recipe, Traffic, Wide};
pub use switch::{
    Counter, Egress, Hop, Ingress, MAX_FRAME, Miss, MissMode, PACED_PRIORITY, REACTIVE, Reason,
    Report, Snapshot, State, TABLES,
};
pub use verdict::Verdict;

/// The labels that frames carry between fabric ports.
pub mod tag {
    /// The EtherType of a tagged frame.
    pub const MPLS: u16 = 0x8847;
    /// The kind of label that names a loop.
    pub const LOOP: u32 = 1;
    /// The kind that names the entrance's station.
    pub const STATION: u32 = 2;
    /// The kind that keeps the first ingress port.
    pub const IN_PORT: u32 = 3;
    /// The kind that keeps the time of entry.
    pub const ENTERED: u32 = 4;
    /// The kind that keeps the frame's own EtherType, and ends the stack.
    pub const ETHER_TYPE: u32 = 5;
    /// The label in front of a host's own MPLS.
    pub const ESCAPE: u32 = label(ETHER_TYPE, MPLS, u8::MAX);

    /// An MPLS label stack entry.
    #[inline(always)]
    pub const fn label(kind: u32, value: u16, ttl: u8) -> u32 {
        kind << 28 | (value as u32) << 12 | ((kind == ETHER_TYPE) as u32) << 8 | ttl as u32
    }

    /// A label's kind.
    #[inline(always)]
    pub const fn kind(label: u32) -> u32 {
        label >> 28
    }

    /// A label's value.
    #[inline(always)]
    pub const fn value(label: u32) -> u16 {
        (label >> 12) as u16
    }
}
