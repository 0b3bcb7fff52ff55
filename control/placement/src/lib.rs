//! Spreads an update over the network, after Mazu (He et al., 2014), section 6.
//!
//! [`Network::route`] is its flow engineering: it chooses paths so that the slowest switch finishes
//! soonest, and never passes a link's or a table's bound. [`offload`] moves an ingress switch's
//! rules downstream. Nothing here does I/O.

mod engineering;
pub mod offload;
mod traffic;

pub use engineering::{Demand, Misfit, Network, Optimum, Options, Routing, Switch};
pub use traffic::{Flow, read_flows};
