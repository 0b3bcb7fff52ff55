//! The gRPC service for insert guarantees (Hermes, section 7). `proto/qos.proto` describes it.

mod client;
mod saved;
mod service;

pub use client::Client;
pub use generated::{Guarantee, InsertTimes, ListRequest, Listing, Request, TableState};
pub use saved::Saved;
pub(crate) use service::{grant, routes};

/// A time in the service's unit.
pub(crate) fn millis(time: std::time::Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod generated {
    tonic::include_proto!("ringway.qos.v1");
}
