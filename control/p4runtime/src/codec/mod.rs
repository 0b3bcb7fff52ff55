//! Between the types of [`crate::model`] and P4Runtime's messages.
//!
//! Decoding is also validation: each error carries the code that the specification asks for.

pub(crate) mod actions;
pub(crate) mod entry;
pub(crate) mod links;
pub(crate) mod matches;
mod numbers;
pub(crate) mod packet;
pub(crate) mod proxy;
pub(crate) mod update;

use crate::UpdateError;
use crate::schema::Action;

type Result<T> = std::result::Result<T, UpdateError>;

/// What a client said of a rule that changes nothing for packets, kept to be read back.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Wording {
    /// The entry's opaque metadata.
    pub(crate) metadata: Box<[u8]>,
    /// The action that it used, where a simpler one says the same.
    pub(crate) action: Option<Action>,
    /// It left out an EtherType that an address field implies.
    pub(crate) implied_eth_type: bool,
}
