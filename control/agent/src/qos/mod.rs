//! The gRPC service for insert guarantees (Hermes, section 7). `proto/qos.proto` describes it.

mod client;
mod saved;
mod service;

pub use client::Client;
pub use generated::{Guarantee, ListRequest, Listing, Request, TableState};
pub use saved::Saved;
pub(crate) use service::{grant, routes};

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod generated {
    tonic::include_proto!("ringway.qos.v1");
}
