//! The gRPC service that tells what a controller has measured and chosen, and forbids links by
//! hand. `proto/status.proto` describes it.

mod client;
mod service;

pub use client::Client;
pub use generated::{Link, Loop, Report, Reroute};
pub(crate) use service::service;

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod generated {
    tonic::include_proto!("ringway.status.v1");
}
