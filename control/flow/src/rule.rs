//! A rule, and what identifies it.

use std::num::NonZeroU16;

use crate::{Actions, Match, Priority, TableId};

/// What tells a rule from the others in a switch. Adding a rule with the same key replaces it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleKey {
    /// The table that holds it.
    pub table: TableId,
    /// Its rank in that table.
    pub priority: Priority,
    /// The packets that it applies to.
    pub matches: Match,
}

/// One flow rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rule {
    /// Its identity.
    pub key: RuleKey,
    /// What it does.
    pub actions: Actions,
    /// A number for the user's own purposes.
    pub cookie: u64,
    /// The switch removes it after this many seconds without a packet.
    pub idle_timeout: Option<NonZeroU16>,
    /// The switch removes it this many seconds after it was written.
    pub hard_timeout: Option<NonZeroU16>,
}

impl Rule {
    /// A rule with no cookie that never expires.
    pub fn new(key: RuleKey, actions: impl Into<Actions>) -> Self {
        Self { key, actions: actions.into(), ..Self::default() }
    }
}

/// The traffic that a rule has matched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Packets.
    pub packets: u64,
    /// Bytes, from the Ethernet header on, before the rule's edits and without fabric tags.
    pub bytes: u64,
}
