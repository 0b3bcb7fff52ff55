//! A running server, and entries spelled by the names in its P4Info, as another client would.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use ringway_flow::Rule;
use ringway_p4runtime::raw::config::{P4Info, Preamble};
use ringway_p4runtime::raw::v1::entity::Entity;
use ringway_p4runtime::raw::v1::field_match::{self, FieldMatchType as Kind};
use ringway_p4runtime::raw::v1::p4_runtime_client::P4RuntimeClient;
use ringway_p4runtime::raw::v1::update::Type;
use ringway_p4runtime::raw::v1::{self, TableEntry};
use ringway_p4runtime::raw::{Connection, Incoming, Primary, to_bytes};
use ringway_p4runtime::{
    Atomicity, Bid, Client, Code, Device, Error, ErrorKind, Events, Role, RuleFilter, Server,
    Writer, p4info,
};
use tokio::net::TcpListener;
use tonic::transport::{Channel, Endpoint};

use crate::memory::Memory;

pub(crate) static P4INFO: LazyLock<P4Info> = LazyLock::new(|| p4info(&Memory::new(9, true).info()));

pub(crate) struct Rig {
    pub(crate) device: Arc<Memory>,
    pub(crate) server: Server,
    pub(crate) address: String,
    pub(crate) client: Client,
}

impl Rig {
    pub(crate) async fn new() -> Self {
        Self::with(Memory::new(100_000, true)).await
    }

    pub(crate) async fn with(device: Memory) -> Self {
        let device = Arc::new(device);
        let server = Server::new(device.clone());
        let (listener, address) = listen().await;
        tokio::spawn(server.clone().serve(listener));
        let client = Client::connect(&address).await.unwrap();
        Self { device, server, address, client }
    }

    pub(crate) async fn controller(&self) -> (Writer, Events) {
        self.client.acquire(Role::CONTROLLER, Bid::Preempt).await.unwrap()
    }

    /// A raw client that is the primary of the default role.
    pub(crate) async fn primary(&self) -> (Primary, Incoming) {
        let connection = Connection::open(&self.address, 1).await.unwrap();
        connection.arbitrate(&Role::DEFAULT, Bid::Preempt).await.unwrap()
    }

    /// The generated stub, for what neither of our clients would send.
    pub(crate) async fn stub(&self, trailer_bytes: u32) -> P4RuntimeClient<Channel> {
        let endpoint = Endpoint::from_shared(format!("http://{}", self.address)).unwrap();
        let channel = endpoint.http2_max_header_list_size(trailer_bytes).connect().await.unwrap();
        P4RuntimeClient::new(channel)
    }

    /// Every rule, in the order of their keys.
    pub(crate) async fn rules(&self) -> Vec<Rule> {
        let states = self.client.rules(&RuleFilter::default()).await.unwrap();
        sorted(states.into_iter().map(|state| state.entry.rule).collect())
    }
}

pub(crate) fn sorted(mut rules: Vec<Rule>) -> Vec<Rule> {
    rules.sort_by_key(|rule| rule.key);
    rules
}

pub(crate) async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (listener, address)
}

/// Turns a wait that would never end into a failure.
pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), future).await.expect("it never happened")
}

/// The code of each failed item of a batch.
pub(crate) fn failures<T>(result: Result<T, Error>) -> Vec<(usize, Code)> {
    let Err(error) = result else { return Vec::new() };
    assert!(!error.failures().is_empty(), "{error}");
    error.failures().iter().map(|failure| (failure.index, failure.error.code)).collect()
}

/// The code of a call that was refused as a whole.
pub(crate) fn refusal<T>(result: Result<T, Error>) -> Code {
    match result.map(drop).unwrap_err().kind {
        ErrorKind::Refused(error) => error.code,
        other => panic!("{other}"),
    }
}

pub(crate) fn insert(entry: TableEntry) -> v1::Update {
    v1::Update::new(Type::Insert, entry)
}

pub(crate) fn modify(entity: impl Into<v1::Entity>) -> v1::Update {
    v1::Update::new(Type::Modify, entity)
}

pub(crate) fn delete(entry: TableEntry) -> v1::Update {
    v1::Update::new(Type::Delete, entry)
}

pub(crate) async fn write(primary: &Primary, updates: impl IntoIterator<Item = v1::Update>) {
    primary.write(updates, Atomicity::ContinueOnError).await.unwrap();
}

/// The entries that one query selects, in the order of their priorities.
pub(crate) async fn read(primary: &Primary, query: TableEntry) -> Vec<TableEntry> {
    let entities = primary.connection().read(vec![query.into()]).await.unwrap();
    let unwrap = |entity: v1::Entity| match entity.entity {
        Some(Entity::TableEntry(entry)) => entry,
        other => panic!("{other:?}"),
    };
    let mut entries: Vec<_> = entities.into_iter().map(unwrap).collect();
    entries.sort_by_key(|entry| (entry.priority, entry.table_id));
    entries
}

fn is_named(preamble: &Option<Preamble>, name: &str) -> bool {
    preamble.as_ref().unwrap().name == name
}

/// An entry with nothing but a table and match fields.
pub(crate) fn key(table: &str, fields: &[(&str, Kind)]) -> TableEntry {
    let table = P4INFO.tables.iter().find(|it| is_named(&it.preamble, table)).unwrap();
    let field = |(name, kind): &(&str, Kind)| v1::FieldMatch {
        field_id: table.match_fields.iter().find(|field| field.name == *name).unwrap().id,
        field_match_type: Some(kind.clone()),
    };
    TableEntry {
        table_id: table.preamble.as_ref().unwrap().id,
        r#match: fields.iter().map(field).collect(),
        ..TableEntry::default()
    }
}

/// An entry of `table0` that drops.
pub(crate) fn rule(priority: i32, fields: &[(&str, Kind)]) -> TableEntry {
    TableEntry { priority, action: action("drop", &[]), ..key("table0", fields) }
}

pub(crate) fn default_of(table: &str) -> TableEntry {
    TableEntry { is_default_action: true, ..key(table, &[]) }
}

/// An action. Parameters that are not named are 0.
pub(crate) fn action(name: &str, args: &[(&str, u128)]) -> Option<v1::TableAction> {
    let action = P4INFO.actions.iter().find(|it| is_named(&it.preamble, name)).unwrap();
    assert!(args.iter().all(|arg| action.params.iter().any(|param| param.name == arg.0)));
    let params = action.params.iter().map(|param| v1::action::Param {
        param_id: param.id,
        value: to_bytes(args.iter().find(|arg| arg.0 == param.name).map_or(0, |arg| arg.1)),
    });
    let action_id = action.preamble.as_ref().unwrap().id;
    let action = v1::Action { action_id, params: params.collect() };
    Some(v1::TableAction { r#type: Some(v1::table_action::Type::Action(action)) })
}

pub(crate) fn usage(packet_count: i64, byte_count: i64) -> Option<v1::CounterData> {
    Some(v1::CounterData { packet_count, byte_count })
}

pub(crate) fn direct_counter(entry: TableEntry, data: Option<v1::CounterData>) -> v1::Entity {
    Entity::DirectCounterEntry(v1::DirectCounterEntry { table_entry: Some(entry), data }).into()
}

pub(crate) fn exact(value: u128) -> Kind {
    Kind::Exact(field_match::Exact { value: to_bytes(value) })
}

pub(crate) fn optional(value: u128) -> Kind {
    Kind::Optional(field_match::Optional { value: to_bytes(value) })
}

pub(crate) fn ternary(value: u128, mask: u128) -> Kind {
    Kind::Ternary(field_match::Ternary { value: to_bytes(value), mask: to_bytes(mask) })
}

pub(crate) fn range(low: u128, high: u128) -> Kind {
    Kind::Range(field_match::Range { low: to_bytes(low), high: to_bytes(high) })
}
