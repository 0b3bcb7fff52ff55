//! P4Runtime for Ringway's logical tables: the [`p4info`], a [`Server`] and a [`Client`].
//!
//! The server speaks version 1.4 of the specification to any client, and hands a [`Device`] only
//! updates that are well formed and come from a primary. The client is its typed counterpart.
//! Whatever is written reads back as it was written. [`raw`] has the messages themselves, and a
//! client for other pipelines.

mod client;
mod codec;
mod device;
mod error;
mod extension;
mod model;
pub mod raw;
mod schema;
mod server;
mod stored;

pub use client::{Client, Events, Writer};
pub use codec::Wording;
pub use device::{Device, DeviceInfo};
pub use error::{Error, ErrorKind, Failure, UpdateError};
pub use model::{
    Atomicity, Counters, Entry, Event, FabricState, Key, RuleEntry, RuleFilter, RuleState, Update,
};
pub use raw::{Bid, Role};
pub use schema::p4info;
pub use server::{Server, Undelivered};
pub use tonic::Code;

/// The id of the one device behind a [`Server`].
pub const DEVICE_ID: u64 = 1;

/// The most updates in one batch.
pub const MAX_BATCH: usize = 1_000_000;

/// The most bytes in one message: room for [`MAX_BATCH`] of the longest rules.
const MAX_MESSAGE_BYTES: usize = 640 << 20;

/// The HTTP/2 windows for calls that carry batches, wide enough that a batch does not stall.
const WINDOW_BYTES: u32 = 8 << 20;

/// A peer that has been quiet for this long is pinged, and given as long again to answer.
const KEEPALIVE: std::time::Duration = std::time::Duration::from_secs(15);
