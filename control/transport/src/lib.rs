//! Connections between Ringway's parts, and the certificates that protect them.
//!
//! A process has at most one identity. Once it has [adopted](Credentials::adopt) one, every
//! [`server`] admits only clients of the same [`Authority`], and every [`endpoint`] believes only
//! such servers. Until then both speak in the clear, which [`check_exposure`] keeps to loopback.
//!
//! [`serve`] and [`Lane`] keep one client from using up the descriptors and threads of all.

mod authority;
mod credentials;
mod ends;
mod error;
mod guests;
mod lane;
mod serve;

pub use authority::{Authority, Holder};
pub use credentials::Credentials;
pub use ends::{check_exposure, endpoint, endpoint_in_the_clear, explain, hung_up, server};
pub use error::Error;
pub use lane::Lane;
pub use serve::serve;
