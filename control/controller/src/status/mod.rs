//! The gRPC service that tells what a controller has measured and chosen, streams misses and
//! drops, and forbids links by hand. `proto/status.proto` describes it.

mod client;
mod report;
mod service;

pub use client::{Client, Events};
pub use generated::event::Kind;
pub use generated::{
    Dropped, Event, Filter, Link, Loop, Missed, Report, Reroute, Skipped, Unreachable,
};
pub(crate) use report::report;
pub(crate) use service::service;

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod generated {
    tonic::include_proto!("ringway.status.v1");
}
