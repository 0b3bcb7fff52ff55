//! The agent's side of the guarantee service.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::{Match, TableId};
use ringway_p4runtime::{Code, UpdateError};
use ringway_table::{self as table, Impossible, Tables, Terms};
use ringway_transport::Lane;
use tonic::service::Routes;
use tonic::{Response, Status};

use super::generated::qos_server::{Qos, QosServer};
use super::{Guarantee, ListRequest, Listing, Request, TableState, millis};
use crate::device::Shared;
use crate::switch::{Switch, refusal};

const MAX_LATENCY_MS: f64 = 3_600_000.0;

type Reply<T> = Result<Response<T>, Status>;

pub(crate) fn routes(shared: Arc<Shared>) -> Routes {
    Routes::new(QosServer::new(Service(shared, Lane::new(4))))
}

struct Service(Arc<Shared>, Lane);

impl Service {
    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Switch) -> Result<T, UpdateError> + Send + 'static,
    ) -> Reply<T> {
        let shared = self.0.clone();
        let done = self.1.run(move || shared.with(work)).await;
        Ok(Response::new(done.map_err(UpdateError::internal)??))
    }

    async fn grant(&self, request: Request, exists: bool) -> Reply<Guarantee> {
        self.with(move |switch| {
            let granted = grant(switch, &request, exists)?;
            switch.keep_guarantees().map(|()| granted).map_err(refusal)
        })
        .await
    }
}

/// Gives a table its first guarantee or, if one `exists`, changes that.
pub(crate) fn grant(
    switch: &mut Switch,
    request: &Request,
    exists: bool,
) -> Result<Guarantee, UpdateError> {
    let table = table(request)?;
    let old = switch.tables.status(table).guarantee.map(|(old, _)| old);
    if old.is_some() != exists {
        return Err(if exists { no_guarantee() } else { has_guarantee() });
    }
    let wanted = wanted(request, old)?;
    switch.measure()?;
    switch.tables.quote(table, &wanted).map_err(impossible)?;
    switch.set_guaranteed(table, true)?;
    let terms = switch.tables.guarantee(table, wanted, Instant::now()).map_err(impossible)?;
    Ok(describe(table, &wanted, &terms))
}

#[tonic::async_trait]
impl Qos for Service {
    async fn create(&self, request: tonic::Request<Request>) -> Reply<Guarantee> {
        self.grant(request.into_inner(), false).await
    }

    async fn modify(&self, request: tonic::Request<Request>) -> Reply<Guarantee> {
        self.grant(request.into_inner(), true).await
    }

    async fn delete(&self, request: tonic::Request<Request>) -> Reply<Guarantee> {
        let table = table(request.get_ref())?;
        self.with(move |switch| {
            let ended = state(&switch.tables, table).guarantee.ok_or_else(no_guarantee)?;
            switch.tables.release(table, Instant::now());
            switch.set_guaranteed(table, false)?;
            switch.keep_guarantees().map(|()| ended).map_err(refusal)
        })
        .await
    }

    async fn overheads(&self, request: tonic::Request<Request>) -> Reply<Guarantee> {
        let (table, wanted) = (table(request.get_ref())?, wanted(request.get_ref(), None)?);
        self.with(move |switch| {
            switch.measure()?;
            Ok(describe(table, &wanted, &switch.tables.quote(table, &wanted).map_err(impossible)?))
        })
        .await
    }

    async fn list(&self, _: tonic::Request<ListRequest>) -> Reply<Listing> {
        let insert_times = self.0.inserts.recent();
        self.with(move |switch| {
            let tables = TableId::ALL.map(|table| state(&switch.tables, table)).into();
            Ok(Listing { capacity: switch.tables.capacity() as u32, tables, insert_times })
        })
        .await
    }
}

fn table(request: &Request) -> Result<TableId, UpdateError> {
    let unknown =
        || UpdateError::invalid("tables are numbered 0 to 3, and 4 is the reactive table");
    TableId::ALL.get(request.table as usize).copied().ok_or_else(unknown)
}

/// The guarantee that `request` makes of the `old` one.
fn wanted(
    request: &Request,
    old: Option<table::Guarantee>,
) -> Result<table::Guarantee, UpdateError> {
    let latency = match (request.latency_ms, old) {
        (Some(ms), _) if ms > 0.0 && ms <= MAX_LATENCY_MS => Duration::from_secs_f64(ms / 1000.0),
        (None, Some(old)) => old.latency,
        _ => {
            return Err(UpdateError::invalid(
                "a guarantee needs a latency, above 0 and up to an hour",
            ));
        }
    };
    let mut wanted = old.unwrap_or(table::Guarantee::new(latency));
    wanted.latency = latency;
    match request.predicate.as_deref().map(str::trim) {
        Some("") => wanted.predicate = Match::default(),
        Some(text) => wanted.predicate = text.parse().map_err(UpdateError::invalid)?,
        None => {}
    }
    if let Some(burst) = request.burst {
        wanted.burst = (burst > 0).then_some(burst as usize);
    }
    if let Some(text) = &request.trigger {
        wanted.trigger = text.parse().map_err(UpdateError::invalid)?;
    }
    Ok(wanted)
}

fn describe(table: TableId, guarantee: &table::Guarantee, terms: &Terms) -> Guarantee {
    Guarantee {
        table: table.index() as u32,
        latency_ms: millis(guarantee.latency),
        predicate: guarantee.predicate.to_string(),
        burst: terms.burst as u32,
        trigger: guarantee.trigger.to_string(),
        rate: terms.rate,
        shadow_size: terms.shadow_size as u32,
        overhead: terms.overhead,
        migration_ms: millis(terms.migration_time),
        pieces_per_rule: terms.pieces_per_rule,
    }
}

fn state(tables: &Tables, table: TableId) -> TableState {
    let status = tables.status(table);
    TableState {
        table: table.index() as u32,
        shadow_entries: status.shadow_entries as u32,
        shadow_size: status.shadow_size as u32,
        main_entries: status.main_entries as u32,
        inserts: status.counts.inserts,
        guaranteed: status.counts.guaranteed,
        unguaranteed: status.counts.unguaranteed,
        violations: status.counts.violations,
        migrations: status.counts.migrations,
        migrated: status.counts.migrated,
        guarantee: status.guarantee.map(|(guarantee, terms)| describe(table, &guarantee, &terms)),
    }
}

fn impossible(cause: Impossible) -> UpdateError {
    UpdateError::new(Code::FailedPrecondition, cause)
}

fn no_guarantee() -> UpdateError {
    UpdateError::new(Code::NotFound, "the table has no guarantee; `ringway qos create` makes one")
}

fn has_guarantee() -> UpdateError {
    UpdateError::new(
        Code::AlreadyExists,
        "the table has a guarantee; `ringway qos modify` changes it",
    )
}
