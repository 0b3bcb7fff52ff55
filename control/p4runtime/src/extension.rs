//! What Ringway's own client says beyond the specification. No other client needs any of it.

use prost_types::Any;

/// The update type of [`Update::Put`](crate::Update::Put), far from the standard's numbers.
pub(crate) const PUT: i32 = 0x5201;

/// The update type of [`Update::Discard`](crate::Update::Discard).
pub(crate) const DISCARD: i32 = 0x5202;

/// The header of a write that also removes each policy rule that it does not put.
pub(crate) const REPLACE: &str = "ringway-replace";

/// The header of a write that wants to hear of its failed updates only. Also the error space of
/// the answer, in which an error's code is the index of its update.
pub(crate) const FAILURES_ONLY: &str = "ringway-failures-only";

/// The type of the empty role config that asks for no packets and no idle notifications.
pub(crate) const NO_EVENTS: &str = "ringway.v1.NoEvents";

/// The header of a stream that asks for link reports. An agent that has none passes over a header,
/// where it would refuse a role config.
pub(crate) const WANTS_LINKS: &str = "ringway-links";

/// The egress port of a packet that is to be looked up instead of sent. OpenFlow calls it TABLE.
pub(crate) const TABLE_PORT: u16 = 0xfff9;

/// The type of the message that holds link reports.
pub(crate) const LINKS: &str = "ringway.v1.Links";

pub(crate) fn pack(type_name: &str, value: Vec<u8>) -> Any {
    Any { type_url: format!("type.googleapis.com/{type_name}"), value }
}

pub(crate) fn type_name(any: &Any) -> &str {
    any.type_url.rsplit('/').next().unwrap_or_default()
}
