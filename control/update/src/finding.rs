//! What the check before a change reports.

use std::fmt;

use ringway_flow::{Field, Header, Match, Rule};
use ringway_topology::{Endpoint, SwitchId};

/// Why a change cannot be planned.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The new policy has errors. Each is a line of the message.
    #[error("{}", .0.iter().map(Finding::to_string).collect::<Vec<_>>().join("\n"))]
    Refused(Vec<Finding>),
    /// The sets of packets outgrew their memory.
    #[error(
        "the rules overlap in too many ways to be analysed in 2 GB; \
         put rules that match on different fields in different tables"
    )]
    TooComplex,
    /// An assignment of slices to rounds that breaks the terms of the problem.
    #[error("slice {0} has no round, or one before that of a slice which it must follow")]
    Assignment(usize),
}

/// An error or a warning about a policy. It prints as one line, with switches by name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What is wrong.
    pub kind: Kind,
    /// Where.
    pub switch: SwitchId,
    /// The rule at fault, if one is.
    pub rule: Option<Rule>,
    /// A packet that shows it.
    pub example: Option<Packet>,
    pub(crate) message: String,
}

/// The kinds of [`Finding`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// An error: a rule uses versions, `held_at` or the reactive table, which are the fabric's.
    Reserved,
    /// An error: a packet comes back to where it was, as it was.
    Loop,
    /// An error: a packet is sent to a port that the topology lacks.
    NoSuchPort,
    /// A warning: a packet now comes to a dead end that no rule asks for.
    BlackHole,
    /// A warning: no packet from an edge port gets to use a rule.
    Unreachable,
    /// A warning: a packet matches rules of equal priority that do different things.
    Ambiguous,
}

/// A packet as it enters the fabric. It prints as `ringway trace` reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet {
    /// The edge port.
    pub at: Endpoint,
    /// Its fields, `in_port` among them.
    pub header: Header,
    /// Whether it must be a fragment or have a damaged IP header, whose fields read 0 even after
    /// a rule has set them.
    pub unparsed: bool,
}

impl fmt::Display for Packet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut matches = Match::default();
        for &field in Field::ALL.iter().filter(|&&field| self.header.has(field)) {
            if self.header.get(field) != 0 {
                matches.set(field, self.header.get(field)).map_err(|_| fmt::Error)?;
            }
        }
        matches.fmt(f)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
