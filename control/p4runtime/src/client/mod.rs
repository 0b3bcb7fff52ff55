//! The typed client of a Ringway agent.

mod writer;

use std::time::Duration;

use ringway_flow::TableId;
use ringway_flow::fabric::Proxy;

pub use self::writer::{Events, Writer};
use crate::codec::{entry, proxy};
use crate::raw::Connection;
use crate::raw::v1::entity::Entity;
use crate::raw::v1::{self, CounterEntry, TableEntry};
use crate::schema::{self, Abilities, Table};
use crate::{
    Bid, Counters, DEVICE_ID, DeviceInfo, Entry, Error, ErrorKind, FabricState, Role, RuleFilter,
    RuleState, UpdateError,
};

/// A connection to an agent. It reads, and [`Client::acquire`] lets it write. Clones share it.
#[derive(Clone, Debug)]
pub struct Client {
    connection: Connection,
    info: DeviceInfo,
    abilities: Abilities,
}

impl Client {
    /// Connects to `HOST:PORT` and checks that an agent answers there, or fails within seconds.
    pub async fn connect(address: &str) -> Result<Self, Error> {
        let connection = Connection::open_with_pings(address, DEVICE_ID).await?;
        let p4info = match connection.pipeline().await.map_err(|error| error.kind) {
            Ok(config) => Ok(config.and_then(|it| it.p4info).unwrap_or_default()),
            Err(ErrorKind::Refused(error)) => {
                Err(ErrorKind::NotRingway(format!("asked for its pipeline, it says: {error}")))
            }
            Err(ErrorKind::Lost(cause)) => {
                let hint = ringway_transport::hung_up();
                Err(ErrorKind::NotRingway(format!("it does not answer in gRPC ({cause}){hint}")))
            }
            Err(other) => Err(other),
        };
        let described = p4info.and_then(|it| Ok((schema::device_info(&it)?, Abilities::of(&it))));
        let (info, abilities) = described.map_err(|kind| connection.error(kind))?;
        Ok(Self { connection, info, abilities })
    }

    /// The switch's target and capacity.
    pub fn info(&self) -> &DeviceInfo {
        &self.info
    }

    /// Whether its rules can match `version` and `held_at`, and stamp. The first release's cannot.
    pub fn has_versions(&self) -> bool {
        self.abilities.tags
    }

    /// The rules that `filter` admits, in no order.
    pub async fn rules(&self, filter: &RuleFilter) -> Result<Vec<RuleState>, Error> {
        let whole = |table| TableEntry { table_id: Table::Rules(table).id(), ..Default::default() };
        let queries = match (&filter.key, filter.table) {
            (Some(key), _) => vec![entry::encode_rule_key(key, false)],
            (None, Some(table)) => vec![whole(table)],
            (None, None) => TableId::ALL.map(whole).into(),
        };
        let with_usage = |query| TableEntry {
            counter_data: (!filter.skip_usage).then(Default::default),
            time_since_last_hit: (!filter.skip_usage).then(Default::default),
            ..query
        };
        let wanted = |state: &RuleState| filter.admits(&state.entry.rule.key);
        self.entries(queries.into_iter().map(with_usage), |it| Ok(rule_state(it)?.filter(wanted)))
            .await
    }

    /// The switch's fabric ports, hops and miss policy.
    pub async fn fabric(&self) -> Result<FabricState, Error> {
        let queries = Table::FABRIC.map(|table| TableEntry {
            is_default_action: table == Table::Miss,
            ..entry::default_entry(table)
        });
        let mut fabric = FabricState::default();
        for entry in self.entries(queries, |entry| entry::decode(entry).map(Some)).await? {
            match entry {
                Entry::FabricPort(port) => fabric.ports.push(port),
                Entry::LoopHop(hop) => fabric.hops.push(hop),
                Entry::Miss(miss) => fabric.miss = miss,
                Entry::Rule(_) => {}
            }
        }
        Ok(fabric)
    }

    /// Where its packets wait that no loop holds.
    pub async fn proxy(&self) -> Result<Option<Proxy>, Error> {
        if !self.abilities.proxy {
            return Ok(None);
        }
        Ok(self.entries([entry::default_entry(Table::Proxy)], proxy::decode).await?.pop())
    }

    /// The switch's packet counts.
    pub async fn counters(&self) -> Result<Counters, Error> {
        // A newer agent may have counters that this client does not know.
        let known = |entity: v1::Entity| match entity.entity? {
            Entity::CounterEntry(entry) => {
                let packets = entry.data?.packet_count.try_into().ok()?;
                Some((schema::counter_by_id(entry.counter_id)?, packets))
            }
            _ => None,
        };
        let all = vec![Entity::CounterEntry(CounterEntry::default()).into()];
        Ok(self.connection.read_as(all, |entity| Ok(known(entity))).await?.into_iter().collect())
    }

    /// Becomes the primary for `role`, until both results are dropped or another client wins.
    pub async fn acquire(&self, role: Role, bid: Bid) -> Result<(Writer, Events), Error> {
        let (primary, incoming) = self.connection.arbitrate(&role, bid).await?;
        Ok((Writer { primary, abilities: self.abilities }, Events(incoming)))
    }

    async fn entries<T>(
        &self,
        queries: impl IntoIterator<Item = TableEntry>,
        convert: impl Fn(&TableEntry) -> Result<Option<T>, UpdateError>,
    ) -> Result<Vec<T>, Error> {
        let convert = |entity: v1::Entity| match entity.entity {
            Some(Entity::TableEntry(entry)) => convert(&entry).map_err(ErrorKind::Malformed),
            _ => Ok(None),
        };
        self.connection.read_as(queries.into_iter().map(Into::into).collect(), convert).await
    }
}

fn rule_state(from: &TableEntry) -> Result<Option<RuleState>, UpdateError> {
    let Entry::Rule(entry) = entry::decode(from)? else { return Ok(None) };
    let usage = entry::decode_usage(&from.counter_data.unwrap_or_default())?;
    let idle = from.time_since_last_hit.map_or(0, |idle| idle.elapsed_ns.try_into().unwrap_or(0));
    Ok(Some(RuleState { entry, usage, idle: Duration::from_nanos(idle) }))
}
