//! Header fields, matches, actions and rules, and their text formats.
//!
//! Rules are written in the `ovs-ofctl` flow syntax and have its meaning. One table of fields,
//! [`Field`], drives the text formats, the P4Info and the layout of a [`Header`]. [`fabric`] holds
//! the rest of what controller, agent and data plane say to each other.

mod action;
pub mod fabric;
mod field;
mod frame;
mod header;
mod matching;
mod rule;
pub mod text;
mod value;

pub use action::{Actions, Edits, Fate, Outputs, VlanType};
pub use field::{Field, Format, Prerequisite, VLAN_PRESENT, ether_type, ip_proto};
pub use frame::{Parsed, Piece};
pub use header::Header;
pub use matching::{Match, MatchError, PortRange};
pub use rule::{Rule, RuleKey, Usage};
pub use value::{Mac, Port, Priority, TableId, ValueError, Version};
