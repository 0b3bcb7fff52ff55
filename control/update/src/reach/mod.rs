//! Follows sets of packets through a fabric, under two policies at once.
//!
//! A set always describes packets as they entered. What rules have done to them since is kept
//! beside it, as a [`Form`]. So any member of a set is an example that a host can send, and sets
//! from different places and policies can be compared directly.

mod difference;
mod form;
mod network;
mod overlap;
mod ports;
mod table;
mod tags;
mod walk;
mod winners;

pub(crate) use difference::{Difference, WriteId};
pub(crate) use form::Form;
pub(crate) use network::Network;
pub(crate) use ports::Ports;
pub(crate) use walk::{End, Flight, Side, Sight};
pub(crate) use winners::Winners;
