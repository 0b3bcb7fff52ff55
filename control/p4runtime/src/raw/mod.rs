//! P4Runtime's own messages, and a client that takes any pipeline as it comes.
//!
//! Open a [`Connection`] to read. To write, [`Connection::arbitrate`] gives a [`Primary`].

pub(crate) mod bounded;
mod connection;
mod election;
mod primary;
pub(crate) mod status;

pub use connection::Connection;
pub use election::{Bid, Role};
pub use generated::google::rpc;
pub use generated::p4::config::v1 as config;
pub use generated::p4::v1;
pub use primary::{Incoming, Primary};
pub use prost::Message;

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod generated {
    pub mod google {
        pub mod rpc {
            tonic::include_proto!("google.rpc");
        }
    }
    pub mod p4 {
        pub mod config {
            pub mod v1 {
                tonic::include_proto!("p4.config.v1");
            }
        }
        pub mod v1 {
            tonic::include_proto!("p4.v1");
        }
    }
}

/// A number as a canonical bytestring: big-endian, and as short as it can be without being empty.
pub fn to_bytes(value: impl Into<u128>) -> Vec<u8> {
    let value = value.into();
    value.to_be_bytes()[(value.leading_zeros() as usize / 8).min(15)..].to_vec()
}

/// The number in a bytestring with any padding, unless it is empty or above 128 bits.
pub fn from_bytes(bytes: &[u8]) -> Option<u128> {
    let (padding, digits) = bytes.split_at(bytes.len().saturating_sub(16));
    let fits = !digits.is_empty() && padding.iter().all(|&byte| byte == 0);
    fits.then(|| digits.iter().fold(0, |value, &byte| value << 8 | u128::from(byte)))
}

impl From<v1::entity::Entity> for v1::Entity {
    fn from(entity: v1::entity::Entity) -> Self {
        Self { entity: Some(entity) }
    }
}

impl From<v1::TableEntry> for v1::Entity {
    fn from(entry: v1::TableEntry) -> Self {
        v1::entity::Entity::TableEntry(entry).into()
    }
}

impl v1::Update {
    /// An update of this type.
    pub fn new(kind: v1::update::Type, entity: impl Into<v1::Entity>) -> Self {
        Self { r#type: kind.into(), entity: Some(entity.into()) }
    }
}

impl From<u128> for v1::Uint128 {
    fn from(id: u128) -> Self {
        Self { high: (id >> 64) as u64, low: id as u64 }
    }
}

impl From<v1::Uint128> for u128 {
    fn from(id: v1::Uint128) -> Self {
        Self::from(id.high) << 64 | Self::from(id.low)
    }
}
