//! Table entries, whole or only their keys.

use std::time::Duration;

use ringway_flow::fabric::{Entrance, FabricPort, LoopHop, LoopId, MissPolicy, Station};
use ringway_flow::{Priority, Rule, RuleKey, Usage};

use super::actions::{Call, simplest};
use super::numbers::{gather, hold, hold_ms, port};
use super::{Result, matches};
use crate::raw::to_bytes;
use crate::raw::v1::field_match::{Exact, FieldMatchType};
use crate::raw::v1::{CounterData, FieldMatch, TableEntry};
use crate::schema::{Action, PRIORITY_OFFSET, Table};
use crate::{Entry, Key, RuleEntry, UpdateError};

/// The most opaque metadata that an entry may carry.
const MAX_METADATA_BYTES: usize = 4096;

pub(crate) fn encode(entry: &Entry) -> TableEntry {
    let call = match entry {
        Entry::Rule(entry) => return encode_rule(entry),
        Entry::FabricPort(port) => Call::new(Action::Pace, &[port.pace_kbps]),
        Entry::LoopHop(hop) => {
            Call::new(Action::NextHop, &[hop.out_port.get().into(), hop.station.0.into()])
        }
        Entry::Miss(policy) => miss_call(policy),
    };
    let key = entry.key().map_or_else(|| default_entry(Table::Miss), |key| encode_key(&key));
    TableEntry { action: Some(call.encode()), ..key }
}

pub(crate) fn encode_rule(entry: &RuleEntry) -> TableEntry {
    let action = Some(Call::of_rule(&entry.rule, action_of(entry)).encode());
    TableEntry { action, ..encode_rule_without_action(entry) }
}

pub(crate) fn encode_rule_without_action(entry: &RuleEntry) -> TableEntry {
    TableEntry {
        controller_metadata: entry.rule.cookie,
        metadata: entry.wording.metadata.to_vec(),
        idle_timeout_ns: entry.notify_idle.map_or(0, nanoseconds),
        ..encode_rule_key(&entry.rule.key, entry.wording.implied_eth_type)
    }
}

/// The action that an entry reads back with.
pub(crate) fn action_of(entry: &RuleEntry) -> Action {
    match (entry.wording.action, simplest(&entry.rule)) {
        (Some(Action::ApplyVersion), _) | (_, Action::ApplyVersion) => Action::ApplyVersion,
        (Some(Action::Apply), _) => Action::Apply,
        (Some(Action::OutputTimed), Action::Output) => Action::OutputTimed,
        (_, simplest) => simplest,
    }
}

pub(crate) fn encode_key(key: &Key) -> TableEntry {
    let exact = |table: Table, values: &[u16]| {
        let fields = (1..).zip(values).map(|(field_id, &value)| FieldMatch {
            field_id,
            field_match_type: Some(FieldMatchType::Exact(Exact { value: to_bytes(value) })),
        });
        TableEntry { table_id: table.id(), r#match: fields.collect(), ..TableEntry::default() }
    };
    match key {
        Key::Rule(key) => encode_rule_key(key, false),
        Key::FabricPort(port) => exact(Table::FabricPort, &[port.get()]),
        Key::LoopHop(id, in_port) => exact(Table::LoopHop, &[id.0, in_port.get()]),
    }
}

pub(crate) fn encode_rule_key(key: &RuleKey, implied_eth_type: bool) -> TableEntry {
    TableEntry {
        table_id: Table::Rules(key.table).id(),
        r#match: matches::encode(&key.matches, implied_eth_type),
        priority: i32::from(key.priority.0) + PRIORITY_OFFSET,
        ..TableEntry::default()
    }
}

/// The key of a table's default entry.
pub(crate) fn default_entry(table: Table) -> TableEntry {
    TableEntry { table_id: table.id(), is_default_action: true, ..TableEntry::default() }
}

fn miss_call(policy: &MissPolicy) -> Call {
    match *policy {
        MissPolicy::Drop => Call::new(Action::Drop, &[]),
        MissPolicy::Report => Call::new(Action::Report, &[]),
        MissPolicy::Controller => Call::new(Action::Controller, &[]),
        MissPolicy::Loop(Entrance { loop_id, station, out_port, ttl, hold, rate, burst }) => {
            let [id, station, port] = [loop_id.0, station.0, out_port.get()].map(u32::from);
            Call::new(Action::Hold, &[id, station, port, ttl.into(), hold_ms(hold), rate, burst])
        }
    }
}

pub(crate) fn table(entry: &TableEntry) -> Result<Table> {
    let id = entry.table_id;
    Table::by_id(id).ok_or_else(|| UpdateError::invalid(format_args!("no table has id {id}")))
}

pub(crate) fn priority(number: i32) -> Result<Priority> {
    let rank = number.checked_sub(PRIORITY_OFFSET).and_then(|rank| rank.try_into().ok());
    let message = || UpdateError::invalid(format_args!("priority {number} is not from 1 to 65536"));
    rank.map(Priority).ok_or_else(message)
}

/// What an entry's key fields name.
pub(crate) enum Subject {
    /// An entry, and for a rule whether its EtherType was only implied.
    Keyed(Key, bool),
    /// The default entry.
    Default,
}

pub(crate) fn subject(table: Table, entry: &TableEntry) -> Result<Subject> {
    let invalid = |fault| Err(UpdateError::invalid(format_args!("{} {fault}", table.name())));
    match table {
        _ if entry.is_default_action && (entry.priority != 0 || !entry.r#match.is_empty()) => {
            invalid("takes no match and no priority in its default entry")
        }
        _ if entry.is_default_action => Ok(Subject::Default),
        Table::Rules(table) => {
            let (matches, implied) = matches::decode(&entry.r#match)?;
            matches::check_release(table, &matches)?;
            let key = RuleKey { table, priority: priority(entry.priority)?, matches };
            Ok(Subject::Keyed(Key::Rule(key), implied))
        }
        Table::Miss | Table::Proxy => invalid("has no key; modify its default entry"),
        _ if entry.priority != 0 => invalid("matches exactly, and takes no priority"),
        Table::FabricPort | Table::LoopHop => {
            let values = entry.r#match.iter().map(|field| match &field.field_match_type {
                Some(FieldMatchType::Exact(exact)) => Some((field.field_id, &exact.value[..])),
                _ => None,
            });
            let Some(values) = values.collect::<Option<Vec<_>>>() else {
                return invalid("takes exact matches");
            };
            let values = gather(table.name(), table.exact_keys(), values)?;
            let key = match table {
                Table::LoopHop => Key::LoopHop(LoopId(values[0] as u16), port(values[1])?),
                _ => Key::FabricPort(port(values[0])?),
            };
            Ok(Subject::Keyed(key, false))
        }
    }
}

/// Reads an entry as a switch reports it.
pub(crate) fn decode(entry: &TableEntry) -> Result<Entry> {
    let table = table(entry)?;
    let call = match &entry.action {
        Some(action) => Call::decode(table, action)?,
        None => Call::new(Action::Drop, &[]),
    };
    assemble(&subject(table, entry)?, entry, &call)
}

/// Joins an entry's key, its action and its other fields.
pub(crate) fn assemble(subject: &Subject, entry: &TableEntry, call: &Call) -> Result<Entry> {
    Ok(match (subject, call.action, &call.args[..]) {
        (&Subject::Keyed(Key::Rule(key), implied), ..) => {
            Entry::Rule(assemble_rule(key, implied, entry, call)?)
        }
        (&Subject::Keyed(Key::FabricPort(port), _), Action::Pace, &[kbps]) => {
            Entry::FabricPort(FabricPort { port, pace_kbps: positive("kbps", kbps)? })
        }
        (&Subject::Keyed(Key::LoopHop(loop_id, in_port), _), Action::NextHop, &[out, station]) => {
            let (out_port, station) = (port(out)?, Station(station as u16));
            Entry::LoopHop(LoopHop { loop_id, in_port, out_port, station })
        }
        (Subject::Default, Action::Drop, _) => Entry::Miss(MissPolicy::Drop),
        (Subject::Default, Action::Report, _) => Entry::Miss(MissPolicy::Report),
        (Subject::Default, Action::Controller, _) => Entry::Miss(MissPolicy::Controller),
        (Subject::Default, Action::Hold, &[id, station, out, ttl, hold_ms, rate, burst]) => {
            Entry::Miss(MissPolicy::Loop(Entrance {
                loop_id: LoopId(id as u16),
                station: Station(station as u16),
                out_port: port(out)?,
                ttl: ttl as u8,
                hold: hold(hold_ms)?,
                rate: positive("rate", rate)?,
                burst: positive("burst", burst)?,
            }))
        }
        _ => return Err(UpdateError::invalid("the action does not suit the table")),
    })
}

fn assemble_rule(key: RuleKey, implied: bool, from: &TableEntry, call: &Call) -> Result<RuleEntry> {
    if from.metadata.len() > MAX_METADATA_BYTES {
        let message = format_args!("metadata holds at most {MAX_METADATA_BYTES} bytes");
        return Err(UpdateError::invalid(message));
    }
    let mut rule = Rule { key, cookie: from.controller_metadata, ..Rule::default() };
    call.fill(&mut rule)?;
    let notify_idle = Duration::from_nanos(unsigned("idle_timeout_ns", from.idle_timeout_ns)?);
    let wording = super::Wording {
        metadata: from.metadata[..].into(),
        action: Some(call.action).filter(|&action| action != simplest(&rule)),
        implied_eth_type: implied,
    };
    Ok(RuleEntry { rule, notify_idle: Some(notify_idle).filter(|time| !time.is_zero()), wording })
}

pub(crate) fn encode_usage(usage: Usage) -> CounterData {
    let signed = |count: u64| count.try_into().unwrap_or(i64::MAX);
    CounterData { packet_count: signed(usage.packets), byte_count: signed(usage.bytes) }
}

pub(crate) fn decode_usage(data: &CounterData) -> Result<Usage> {
    let packets = unsigned("packet_count", data.packet_count)?;
    Ok(Usage { packets, bytes: unsigned("byte_count", data.byte_count)? })
}

pub(crate) fn nanoseconds(time: Duration) -> i64 {
    time.as_nanos().try_into().unwrap_or(i64::MAX)
}

fn unsigned(name: &str, value: i64) -> Result<u64> {
    value.try_into().map_err(|_| UpdateError::invalid(format_args!("{name} cannot be negative")))
}

fn positive(name: &str, value: u128) -> Result<u32> {
    match value {
        0 => Err(UpdateError::invalid(format_args!("{name} must be above 0"))),
        _ => Ok(value as u32),
    }
}
