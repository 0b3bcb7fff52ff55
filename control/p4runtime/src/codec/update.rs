//! The updates of a write.

use ringway_flow::fabric::Proxy;
use ringway_flow::{RuleKey, Usage};
use tonic::Code;

use super::Result;
use super::actions::Call;
use super::entry::{self, Subject};
use crate::extension::{DISCARD, PUT};
use crate::raw::v1::entity::Entity;
use crate::raw::v1::update::Type;
use crate::raw::v1::{self, DirectCounterEntry, TableEntry};
use crate::schema::Table;
use crate::{Entry, Key, Update, UpdateError};

const INSERT: i32 = Type::Insert as i32;
const MODIFY: i32 = Type::Modify as i32;
const DELETE: i32 = Type::Delete as i32;

pub(crate) fn encode(update: &Update) -> v1::Update {
    let whole = |entry| Entity::TableEntry(entry::encode(entry));
    let key = |key| Entity::TableEntry(entry::encode_key(key));
    let (r#type, entity) = match update {
        Update::Insert(entry) => (INSERT, whole(entry)),
        Update::Modify(entry) => (MODIFY, whole(entry)),
        Update::Put(entry) => (PUT, whole(entry)),
        Update::Delete(it) => (DELETE, key(it)),
        Update::Discard(it) => (DISCARD, key(it)),
        Update::SetUsage(rule, usage) => {
            let table_entry = Some(entry::encode_rule_key(rule, false));
            let data = Some(entry::encode_usage(*usage));
            (MODIFY, Entity::DirectCounterEntry(DirectCounterEntry { table_entry, data }))
        }
    };
    v1::Update { r#type, entity: Some(entity.into()) }
}

/// What one update of a client asks for.
pub(crate) enum Request {
    /// An update, and if it succeeds the counters that its rule is to have.
    Update(Update, Option<Usage>),
    /// A modification that leaves the action as it is: the entry, with every field but that.
    KeepAction(Key, TableEntry),
    /// Nothing, except that the rule must exist.
    Touch(RuleKey),
    /// A modification of the default entry of `proxy`.
    Proxy(Option<Proxy>),
}

pub(crate) fn decode(update: v1::Update) -> Result<Request> {
    let kind = update.r#type;
    if !matches!(kind, INSERT | MODIFY | DELETE | PUT | DISCARD) {
        return Err(UpdateError::invalid("the update's type is not INSERT, MODIFY or DELETE"));
    }
    match (entity(update.entity)?, kind) {
        (Entity::TableEntry(entry), _) => table_request(kind, entry),
        (Entity::DirectCounterEntry(DirectCounterEntry { table_entry, data }), MODIFY) => {
            let key = counted_rule(&table_entry.unwrap_or_default())?;
            Ok(match data {
                Some(data) => {
                    Request::Update(Update::SetUsage(key, entry::decode_usage(&data)?), None)
                }
                None => Request::Touch(key),
            })
        }
        (Entity::CounterEntry(_), MODIFY) => {
            Err(UpdateError::unimplemented("writing to an indirect counter"))
        }
        (Entity::CounterEntry(_) | Entity::DirectCounterEntry(_), _) => {
            Err(UpdateError::invalid("a counter cannot be inserted or deleted"))
        }
        (other, _) => Err(unsupported(&other)),
    }
}

pub(crate) fn entity(entity: Option<v1::Entity>) -> Result<Entity> {
    entity.and_then(|it| it.entity).ok_or_else(|| UpdateError::invalid("the entity is empty"))
}

/// The refusal of an entity that is not a table entry or a counter.
pub(crate) fn unsupported(entity: &Entity) -> UpdateError {
    UpdateError::unimplemented(match entity {
        Entity::ActionProfileMember(_) | Entity::ActionProfileGroup(_) => "action profiles",
        Entity::MeterEntry(_) | Entity::DirectMeterEntry(_) => "meters",
        Entity::PacketReplicationEngineEntry(_) => "multicast groups or clone sessions",
        Entity::ValueSetEntry(_) => "value sets",
        Entity::RegisterEntry(_) => "registers",
        Entity::DigestEntry(_) => "digests",
        _ => "externs",
    })
}

/// The rule whose direct counter is meant.
pub(crate) fn counted_rule(entry: &TableEntry) -> Result<RuleKey> {
    let table = entry::table(entry)?;
    match (table, entry::subject(table, entry)?) {
        (_, Subject::Keyed(Key::Rule(key), _)) => Ok(key),
        (Table::Rules(_), _) => Err(UpdateError::unimplemented("counters on default entries")),
        _ => Err(lacks(table, "direct counter")),
    }
}

fn table_request(kind: i32, entry: TableEntry) -> Result<Request> {
    let table = entry::table(&entry)?;
    if entry.is_const {
        return Err(UpdateError::invalid("is_const cannot be written"));
    }
    let subject = entry::subject(table, &entry)?;
    match (&subject, kind) {
        (&Subject::Keyed(key, _), DELETE) => return Ok(Request::Update(Update::Delete(key), None)),
        (&Subject::Keyed(key, _), DISCARD) => {
            return Ok(Request::Update(Update::Discard(key), None));
        }
        (Subject::Default, INSERT | DELETE | DISCARD) => {
            return Err(UpdateError::invalid("a default entry can only be modified"));
        }
        (Subject::Default, _) if !table.is_keyless() => {
            let name = table.name();
            let message = format!("the default entry of {name} is constant; modify that of miss");
            return Err(UpdateError::new(Code::PermissionDenied, message));
        }
        _ => check_resources(table, &entry)?,
    }
    if table == Table::Proxy {
        return super::proxy::decode(&entry).map(Request::Proxy);
    }
    let call = match (&entry.action, &subject) {
        (Some(action), _) => Call::decode(table, action)?,
        (None, Subject::Default) => Call::new(table.default_action(), &[]),
        (None, &Subject::Keyed(key, _)) if kind == MODIFY => {
            return Ok(Request::KeepAction(key, entry));
        }
        (None, _) => return Err(UpdateError::invalid("a new entry needs an action")),
    };
    let usage = entry.counter_data.as_ref().map(entry::decode_usage).transpose()?;
    Ok(match (entry::assemble(&subject, &entry, &call)?, kind) {
        (entry, INSERT) => {
            Request::Update(Update::Insert(entry), usage.filter(|&it| it != Usage::default()))
        }
        (entry @ (Entry::Rule(_) | Entry::FabricPort(_) | Entry::LoopHop(_)), PUT) => {
            Request::Update(Update::Put(entry), usage)
        }
        (entry, _) => Request::Update(Update::Modify(entry), usage),
    })
}

/// Completes a [`Request::KeepAction`] with the action of the entry as it stands.
pub(crate) fn with_action_of(current: &Entry, entry: TableEntry) -> Result<Request> {
    table_request(MODIFY, TableEntry { action: entry::encode(current).action, ..entry })
}

fn check_resources(table: Table, entry: &TableEntry) -> Result<()> {
    if entry.meter_config.is_some() || entry.meter_counter_data.is_some() {
        return Err(lacks(table, "direct meter"));
    }
    if entry.time_since_last_hit.is_some() {
        return Err(UpdateError::invalid("time_since_last_hit cannot be written"));
    }
    match table {
        Table::Rules(_) => Ok(()),
        _ if entry.counter_data.is_some() => Err(lacks(table, "direct counter")),
        _ if entry.idle_timeout_ns != 0 => Err(lacks(table, "idle timeout")),
        _ if entry.controller_metadata != 0 || !entry.metadata.is_empty() => {
            Err(UpdateError::unimplemented(format_args!("metadata in {}", table.name())))
        }
        _ => Ok(()),
    }
}

pub(crate) fn lacks(table: Table, what: &str) -> UpdateError {
    UpdateError::invalid(format_args!("{} has no {what}", table.name()))
}
