//! Entries as bytes to be stored. They are P4Runtime's own messages, whose ids never change.

use prost::Message;

use crate::codec::entry;
use crate::raw::v1::TableEntry;
use crate::{Entry, Key, UpdateError};

impl Entry {
    /// Bytes that [`Entry::from_bytes`] reads in this and every later release.
    pub fn to_bytes(&self) -> Vec<u8> {
        entry::encode(self).encode_to_vec()
    }

    /// Reads what [`Entry::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, UpdateError> {
        entry::decode(&TableEntry::decode(bytes).map_err(UpdateError::invalid)?)
    }
}

impl Key {
    /// Bytes that are the same for equal keys, and for no others.
    pub fn to_bytes(&self) -> Vec<u8> {
        entry::encode_key(self).encode_to_vec()
    }
}
