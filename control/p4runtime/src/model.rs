//! What is written to a switch and read from it, as Rust types.

use std::collections::BTreeMap;
use std::time::Duration;

use ringway_flow::fabric::{
    Counter, FabricPort, LinkReport, LoopHop, LoopId, MissPolicy, PacketIn,
};
use ringway_flow::{Port, Rule, RuleKey, TableId, Usage};

use crate::UpdateError;
use crate::codec::Wording;

/// A rule as a table entry. `RuleEntry::from(rule)` makes a plain one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleEntry {
    /// The rule. When one of its own timeouts passes, the switch removes it.
    pub rule: Rule,
    /// Each time the rule has been idle for this long, the switch sends [`Event::Idle`].
    pub notify_idle: Option<Duration>,
    /// What a client expects to read back. A device only keeps it.
    pub wording: Wording,
}

impl From<Rule> for RuleEntry {
    fn from(rule: Rule) -> Self {
        Self { rule, notify_idle: None, wording: Wording::default() }
    }
}

/// An entry of any table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(clippy::large_enum_variant, reason = "nearly every entry is a rule")]
pub enum Entry {
    /// Of a policy table or the reactive table.
    Rule(RuleEntry),
    /// Of `fabric_port`.
    FabricPort(FabricPort),
    /// Of `loop_hop`.
    LoopHop(LoopHop),
    /// The default entry of `miss`. It always exists, so it is only ever modified or put.
    Miss(MissPolicy),
}

impl Entry {
    /// What identifies it, unless it is the miss policy.
    pub fn key(&self) -> Option<Key> {
        match self {
            Self::Rule(entry) => Some(Key::Rule(entry.rule.key)),
            Self::FabricPort(entry) => Some(Key::FabricPort(entry.port)),
            Self::LoopHop(hop) => Some(Key::LoopHop(hop.loop_id, hop.in_port)),
            Self::Miss(_) => None,
        }
    }
}

impl From<Rule> for Entry {
    fn from(rule: Rule) -> Self {
        Self::Rule(rule.into())
    }
}

/// What identifies an [`Entry`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    /// A rule.
    Rule(RuleKey),
    /// A fabric port.
    FabricPort(Port),
    /// A hop, by its loop and the port on which that arrives.
    LoopHop(LoopId, Port),
}

/// One change to a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Update {
    /// Adds an entry. Fails with [`UpdateError::exists`](crate::UpdateError::exists) or
    /// [`UpdateError::full`](crate::UpdateError::full).
    Insert(Entry),
    /// Replaces an entry. A rule keeps its usage, and its timers start again. Fails with
    /// [`UpdateError::missing`](crate::UpdateError::missing).
    Modify(Entry),
    /// Modifies the entry if it exists, and inserts it if not.
    Put(Entry),
    /// Removes an entry. Fails with [`UpdateError::missing`](crate::UpdateError::missing).
    Delete(Key),
    /// Removes the entry if it exists.
    Discard(Key),
    /// Sets a rule's counters. Fails with [`UpdateError::missing`](crate::UpdateError::missing).
    SetUsage(RuleKey, Usage),
}

/// What a failed update means for the rest of its batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Atomicity {
    /// Nothing: every other update is tried.
    ContinueOnError,
    /// The batch is undone, though packets may have seen a part of it.
    RollbackOnError,
    /// The batch is undone, and a packet sees all of a batch or none.
    DataplaneAtomic,
}

/// A rule as it stands in a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleState {
    /// As it was written.
    pub entry: RuleEntry,
    /// What it has matched.
    pub usage: Usage,
    /// The time since its last packet, or since it was written if that is later.
    pub idle: Duration,
}

/// Which rules to read. The default is all of them, with their usage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleFilter {
    /// Only those of this table.
    pub table: Option<TableId>,
    /// Only the one with this key, which a device looks up without a scan.
    pub key: Option<RuleKey>,
    /// [`RuleState::usage`] and [`RuleState::idle`] are not wanted, and may be left zero.
    pub skip_usage: bool,
}

impl RuleFilter {
    /// The rules of one table.
    pub fn table(table: TableId) -> Self {
        Self { table: Some(table), ..Self::default() }
    }

    /// One rule.
    pub fn key(key: RuleKey) -> Self {
        Self { key: Some(key), ..Self::table(key.table) }
    }

    /// The same rules, without their usage.
    pub fn without_usage(self) -> Self {
        Self { skip_usage: true, ..self }
    }

    /// Whether the rule with this key is wanted.
    pub fn admits(&self, key: &RuleKey) -> bool {
        self.table.is_none_or(|table| table == key.table)
            && self.key.as_ref().is_none_or(|wanted| wanted == key)
    }
}

/// All that a switch has been told, besides rules.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FabricState {
    /// Its fabric ports.
    pub ports: Vec<FabricPort>,
    /// The passes of loops through it.
    pub hops: Vec<LoopHop>,
    /// What it does on a miss.
    pub miss: MissPolicy,
}

impl FabricState {
    /// The ports, then the hops, then the miss policy: the order in which to write them.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        let ports = self.ports.iter().copied().map(Entry::FabricPort);
        ports.chain(self.hops.iter().copied().map(Entry::LoopHop)).chain([Entry::Miss(self.miss)])
    }
}

/// A switch's packet counts. One that is absent is zero.
pub type Counters = BTreeMap<Counter, u64>;

/// Something that a switch tells its controllers unasked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A packet, or the start of one.
    Packet(PacketIn),
    /// Rules that have been idle for their [`RuleEntry::notify_idle`]. A client receives them
    /// without their actions.
    Idle(Vec<RuleEntry>),
    /// The links of all its fabric ports. Only a client that asks, with
    /// [`Role::with_links`](crate::Role::with_links), is sent this.
    Links(Vec<LinkReport>),
    /// Why it refused a frame of this client's [`Writer::submit`](crate::Writer::submit).
    Unsent(UpdateError),
}
