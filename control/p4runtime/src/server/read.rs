//! The Read call. The state is copied at once, and encoded only as fast as the client takes it.

use ringway_flow::fabric::Counter;
use ringway_flow::{RuleKey, TableId, Usage};
use tonic::codegen::BoxStream;
use tonic::{Code, Status};

use super::{ENTRIES_PER_MESSAGE, Shared, check_device};
use crate::codec::actions::{Call, direct};
use crate::codec::entry::{self, Subject};
use crate::codec::{matches, proxy, update};
use crate::raw::status;
use crate::raw::v1::entity::Entity;
use crate::raw::v1::packet_replication_engine_entry::Type as Replication;
use crate::raw::v1::table_entry::IdleTimeout;
use crate::raw::v1::{self, CounterEntry, DirectCounterEntry, ReadResponse, TableEntry};
use crate::schema::{self, Action, Table};
use crate::{Device, DeviceInfo, Entry, Failure, MAX_BATCH, RuleFilter, RuleState, UpdateError};

pub(super) type Responses = BoxStream<ReadResponse>;

type Found = Box<dyn Iterator<Item = Entity> + Send>;
type Outcome<T> = Result<T, UpdateError>;

pub(super) fn needs_tables(request: &v1::ReadRequest) -> bool {
    !request.entities.iter().all(|query| matches!(query.entity, Some(Entity::CounterEntry(_))))
}

/// The most rules that one call copies: each as an entry and again as a counter, twice over.
pub(super) fn room(info: &DeviceInfo) -> usize {
    info.capacity.saturating_mul(4).clamp(MAX_BATCH, usize::MAX / 2)
}

pub(super) fn read(shared: &Shared, request: v1::ReadRequest) -> Result<Responses, Status> {
    check_device(request.device_id)?;
    let count = request.entities.len();
    let _turn = needs_tables(&request).then(|| shared.tables.lock());

    let room = room(&shared.info);
    let mut reader = Reader { device: &*shared.device, room };
    let (mut found, mut failures) = (Vec::new(), Vec::new());
    for (index, query) in request.entities.into_iter().enumerate() {
        match reader.answer(query) {
            Ok(entities) => found.push(entities),
            Err(error) => failures.push(Failure { index, error }),
        }
    }

    let mut entities = found.into_iter().flatten().map(v1::Entity::from);
    let responses = std::iter::from_fn(move || {
        let entities: Vec<_> = entities.by_ref().take(ENTRIES_PER_MESSAGE).collect();
        (!entities.is_empty()).then_some(Ok(ReadResponse { entities }))
    });
    let end = (!failures.is_empty()).then(|| status::for_every_item(&failures, count, Code::Ok));
    let held = shared.answers.hold(room - reader.room, responses.chain(end.map(Err)));
    Ok(Box::pin(tokio_stream::iter(held)))
}

struct Reader<'a> {
    device: &'a dyn Device,
    /// How many more rules this call may copy.
    room: usize,
}

impl Reader<'_> {
    fn answer(&mut self, query: v1::Entity) -> Outcome<Found> {
        match update::entity(Some(query))? {
            Entity::TableEntry(query) => self.table_entries(query),
            Entity::DirectCounterEntry(it) => {
                self.direct_counters(it.table_entry.unwrap_or_default())
            }
            Entity::CounterEntry(query) => self.counters(&query),
            // Tools ask for all of every kind, to show or to wipe a switch. There are none.
            other if is_wildcard(&other) => Ok(Box::new(std::iter::empty())),
            other => Err(update::unsupported(&other)),
        }
    }

    fn table_entries(&mut self, query: TableEntry) -> Outcome<Found> {
        let table = selected_table(&query)?;
        let (with_usage, with_idle) =
            (query.counter_data.is_some(), query.time_since_last_hit.is_some());
        let others = self.other_entries(table, &query)?;
        let rules = match table {
            _ if query.is_default_action => Vec::new(),
            Some(Table::Rules(table)) => {
                self.rules(Some(table), &query, with_usage || with_idle)?
            }
            None => self.rules(None, &query, with_usage || with_idle)?,
            Some(_) => Vec::new(),
        };
        let rules = rules.into_iter().map(move |state| TableEntry {
            counter_data: with_usage.then(|| entry::encode_usage(state.usage)),
            time_since_last_hit: with_idle
                .then(|| IdleTimeout { elapsed_ns: entry::nanoseconds(state.idle) }),
            ..entry::encode_rule(&state.entry)
        });
        Ok(Box::new(rules.chain(others).map(Entity::TableEntry)))
    }

    /// The default entries, or those of the fabric's tables, that a query selects.
    fn other_entries(&self, table: Option<Table>, query: &TableEntry) -> Outcome<Vec<TableEntry>> {
        let mut key = None;
        match table {
            Some(Table::Rules(_)) if !query.is_default_action => return Ok(Vec::new()),
            Some(table) if query.time_since_last_hit.is_some() => {
                return Err(update::lacks(table, "idle timeout for this entry"));
            }
            Some(table) if !query.r#match.is_empty() || query.priority != 0 => {
                if let Subject::Keyed(wanted, _) = entry::subject(table, query)? {
                    key = Some(wanted);
                }
            }
            _ => {}
        }
        let fabric = self.device.fabric();
        let mut entries: Vec<_> = if query.is_default_action {
            let constant = Table::all().filter(|table| !table.is_keyless()).map(|table| {
                let action = Some(Call::new(table.default_action(), &[]).encode());
                TableEntry { action, is_const: true, ..entry::default_entry(table) }
            });
            let keyless =
                [entry::encode(&Entry::Miss(fabric.miss)), proxy::encode(self.device.proxy())];
            constant.chain(keyless).collect()
        } else {
            let wanted = |it: &Entry| it.key().is_some() && (key.is_none() || it.key() == key);
            fabric.entries().filter(wanted).map(|it| entry::encode(&it)).collect()
        };
        let action = selected_action(query)?;
        entries.retain(|entry| {
            table.is_none_or(|table| table.id() == entry.table_id)
                && action.is_none_or(|action| selected_action(entry) == Ok(Some(action)))
                && query.controller_metadata == 0
                && query.metadata.is_empty()
        });
        Ok(entries)
    }

    /// The rules that pass every filter of a query.
    fn rules(
        &mut self,
        table: Option<TableId>,
        query: &TableEntry,
        with_usage: bool,
    ) -> Outcome<Vec<RuleState>> {
        let priority =
            (query.priority != 0).then(|| entry::priority(query.priority)).transpose()?;
        let matches = match &query.r#match[..] {
            [] => None,
            fields => Some(matches::decode(fields)?.0),
        };
        let action = selected_action(query)?;
        let key = table.zip(priority).zip(matches);
        let key = key.map(|((table, priority), matches)| RuleKey { table, priority, matches });
        let mut rules = self.device.rules(&RuleFilter { table, key, skip_usage: !with_usage })?;
        rules.retain(|RuleState { entry, .. }| {
            priority.is_none_or(|priority| priority == entry.rule.key.priority)
                && matches.is_none_or(|matches| matches == entry.rule.key.matches)
                && action.is_none_or(|action| action == entry::action_of(entry))
                && [0, entry.rule.cookie].contains(&query.controller_metadata)
                && (query.metadata.is_empty() || query.metadata[..] == entry.wording.metadata[..])
        });
        rules.shrink_to_fit();
        self.room = self.room.checked_sub(rules.len()).ok_or_else(|| {
            UpdateError::new(Code::ResourceExhausted, "this call has read too much; split it")
        })?;
        Ok(rules)
    }

    fn direct_counters(&mut self, query: TableEntry) -> Outcome<Found> {
        let table = match selected_table(&query)? {
            _ if query.is_default_action => Some(update::counted_rule(&query)?.table),
            Some(Table::Rules(table)) => Some(table),
            Some(table) => return Err(update::lacks(table, "direct counter")),
            None => None,
        };
        // Only the key names a counter, though clients often send the whole entry.
        let key =
            TableEntry { r#match: query.r#match, priority: query.priority, ..Default::default() };
        let rules = self.rules(table, &key, true)?;
        if rules.is_empty() && !key.r#match.is_empty() {
            return Err(UpdateError::missing());
        }
        Ok(Box::new(rules.into_iter().map(|RuleState { entry, usage, .. }| {
            let key = entry::encode_rule_key(&entry.rule.key, entry.wording.implied_eth_type);
            let data = Some(entry::encode_usage(usage));
            Entity::DirectCounterEntry(DirectCounterEntry { table_entry: Some(key), data })
        })))
    }

    fn counters(&self, query: &CounterEntry) -> Outcome<Found> {
        let wanted = match (query.counter_id, schema::counter_by_id(query.counter_id)) {
            (0, _) => Counter::ALL.to_vec(),
            (_, Some(counter)) => vec![counter],
            (id, None) => return Err(UpdateError::invalid(format_args!("no counter has id {id}"))),
        };
        match query.index.map_or(0, |index| index.index) {
            0 => {}
            ..0 => return Err(UpdateError::invalid("an index cannot be negative")),
            1.. => return Err(UpdateError::new(Code::OutOfRange, "a counter has only index 0")),
        }
        let counts = self.device.counters()?;
        Ok(Box::new(wanted.into_iter().map(move |counter| {
            let packets = counts.get(&counter).copied().unwrap_or(0);
            Entity::CounterEntry(CounterEntry {
                counter_id: schema::counter_id(counter),
                index: Some(v1::Index { index: 0 }),
                data: Some(entry::encode_usage(Usage { packets, bytes: 0 })),
            })
        })))
    }
}

/// The table that a query names, or none for all.
fn selected_table(query: &TableEntry) -> Outcome<Option<Table>> {
    let filtered = !query.r#match.is_empty()
        || query.priority != 0
        || query.action.is_some()
        || query.controller_metadata != 0
        || !query.metadata.is_empty();
    match query.table_id {
        0 if filtered => Err(UpdateError::invalid("a read of all tables takes no filter")),
        0 => Ok(None),
        _ => entry::table(query).map(Some),
    }
}

fn selected_action(query: &TableEntry) -> Outcome<Option<Action>> {
    let unknown = |id| UpdateError::invalid(format_args!("no action has id {id}"));
    match query.action.as_ref().map(direct).transpose()?.map(|action| action.action_id) {
        None | Some(0) => Ok(None),
        Some(id) => Action::by_id(id).map(Some).ok_or_else(|| unknown(id)),
    }
}

fn is_wildcard(query: &Entity) -> bool {
    let id = match query {
        Entity::ActionProfileGroup(it) => it.action_profile_id,
        Entity::ActionProfileMember(it) => it.action_profile_id,
        Entity::CounterEntry(it) => it.counter_id,
        Entity::DigestEntry(it) => it.digest_id,
        Entity::DirectCounterEntry(DirectCounterEntry { table_entry, .. })
        | Entity::DirectMeterEntry(v1::DirectMeterEntry { table_entry, .. }) => {
            table_entry.as_ref().map_or(0, |entry| entry.table_id)
        }
        Entity::ExternEntry(it) => it.extern_type_id,
        Entity::MeterEntry(it) => it.meter_id,
        Entity::PacketReplicationEngineEntry(it) => match &it.r#type {
            Some(Replication::CloneSessionEntry(session)) => session.session_id,
            Some(Replication::MulticastGroupEntry(group)) => group.multicast_group_id,
            None => 0,
        },
        Entity::RegisterEntry(it) => it.register_id,
        Entity::TableEntry(it) => it.table_id,
        Entity::ValueSetEntry(it) => it.value_set_id,
    };
    id == 0
}
