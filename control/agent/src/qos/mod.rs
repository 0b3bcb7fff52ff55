//! The gRPC service for insert guarantees (Hermes, section 7). `proto/qos.proto` describes it.

mod service;

pub use generated::qos_client::QosClient;
pub use generated::{Guarantee, ListRequest, Listing, Request, TableState};
pub(crate) use service::routes;

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod generated {
    tonic::include_proto!("ringway.qos.v1");
}
