//! Header fields, matches, actions and rules, and their text formats.
//!
//! Rules are written in the `ovs-ofctl` flow syntax and have its meaning. One table of fields,
//! [`Field`], drives the text formats, the P4Info and the layout of a [`Header`]. [`fabric`] holds
//! the rest of what controller, agent and data plane say to each other.

mod action;
pub mod fabric;
mod field;
mod header;
mod matching;
mod rule;
mod value;

pub use action::{Actions, Edits, Fate, Outputs, VlanType};
pub use field::{Field, Format, Prerequisite, ether_type, ip_proto};
pub use header::Header;
pub use matching::{Match, MatchError, PortRange};
pub use rule::{Rule, RuleKey, Usage};
pub use value::{Mac, Port, Priority, TableId, ValueError};
