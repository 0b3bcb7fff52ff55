//! Moves the running fabric from one policy to another, so that each packet sees one of them whole.
//!
//! The old policy, the room and the traffic are read from the switches. The rounds are those of
//! *Incremental Consistent Updates*. One update runs at a time, and belongs to the controller: it
//! outlives its [`Client`]. `proto/policy.proto` describes the service.

mod client;
mod error;
mod execute;
mod fabric;
mod job;
mod journal;
mod kept;
mod order;
mod prepare;
pub(crate) mod recovery;
mod service;
mod waits;

pub use client::{Client, ClientError, Events};
pub use generated::event::News;
pub use generated::{
    ApplyRequest, Done, Finding, Findings, Goal, Offload, Planned, Progress, Table, Volume,
};
pub(crate) use job::Desk;
pub(crate) use service::server;

/// The most bytes in a request: room for some millions of rules.
const MAX_MESSAGE_BYTES: usize = 512 << 20;

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod generated {
    tonic::include_proto!("ringway.policy.v1");
}
