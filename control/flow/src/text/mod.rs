//! Rules as text: the `ovs-ofctl` flow syntax with its meaning, and ClassBench filter sets.
//!
//! A file is read whole or not at all, and its [`Errors`] list every different fault. Rules, keys,
//! matches and actions also implement `FromStr` and `Display`, and what is printed reads back.
//!
//! ```
//! let rule: ringway_flow::Rule = "tcp,tcp_dst=0x50,priority=7,actions=2".parse()?;
//! assert_eq!(rule.to_string(), "priority=7,tcp,tp_dst=80 actions=output:2");
//! # Ok::<(), ringway_flow::text::SyntaxError>(())
//! ```

mod action_list;
mod actions;
mod classbench;
mod dump;
mod error;
mod file;
mod line;
mod matches;
mod names;
mod policy;
mod print;
mod report;
mod tokens;
mod values;

pub use error::SyntaxError;
pub use file::{read_keys, read_rules};
pub use line::parse_packet;
pub use policy::read_policy;
pub use print::with_usage;
pub use report::Errors;
