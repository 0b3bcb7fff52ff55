//! One request from start to end: wait for its turn, settle what has stopped, plan, and carry out.

use std::sync::{Arc, LazyLock};

use ringway_rounds::Summary;
use ringway_store::Records;
use ringway_topology::Topology;
use ringway_transport::Lane;
use tokio::sync::{Mutex, MutexGuard};
use tokio::task::spawn_blocking;

use super::error::Error;
use super::execute::Executor;
use super::fabric::Fabric;
use super::journal::{Direction, Journal};
use super::kept::Kept;
use super::order::{self, Aim, Target};
use super::prepare::prepare;
use super::service::Listener;
use super::waits::Waits;
use super::{ApplyRequest, Done, News, Planned};
use crate::Shared;

/// However many requests come, they leave threads for planning loops and paths.
static READING: LazyLock<Lane> = LazyLock::new(|| Lane::new(4));

/// What one update leaves to the next. Whoever holds it may write policy.
#[derive(Default)]
pub(crate) struct Desk {
    /// The update that is under way, or has stopped.
    pub(super) journal: Option<Journal>,
    pub(super) waits: Waits,
    pub(super) kept: Kept,
}

impl Desk {
    /// As the last controller left it.
    pub(crate) fn recall(topology: &Topology, records: &Records) -> Result<Self, crate::Error> {
        let (kept, journal) = Kept::recall(topology, records)?;
        Ok(Self { journal, kept, waits: Waits::default() })
    }
}

pub(super) async fn run(
    shared: &Arc<Shared>,
    request: ApplyRequest,
    listener: &Listener,
) -> Result<Done, Error> {
    let own = shared.clone();
    let (aim, manner) = READING.run(move || order::read(&own.topology, request)).await??;
    let Desk { journal, waits, kept } = &mut *take_turn(&shared.desk, listener).await?;
    let fabric = Fabric { shared, manner: &manner, listener };
    kept.is_inherited &= manner.dry_run;
    let mut executor = Executor::new(&fabric, waits, kept);
    if let Some(stopped) = journal {
        if manner.dry_run {
            return Err(Error::Unfinished);
        }
        let direction = match &aim {
            Aim::Settle(direction) => *direction,
            Aim::Reach(target) if target.policy == stopped.wanted => Direction::Forward,
            Aim::Reach(_) => Direction::Back,
        };
        executor.resume(journal, direction).await?;
    } else if matches!(aim, Aim::Settle(_)) {
        return Err(Error::NothingUnfinished);
    }
    if let Aim::Reach(target) = aim {
        let (new, summary, planned) = unless_abandoned(listener, plan(&fabric, *target)).await??;
        listener.tell(News::Planned(planned));
        if !manner.dry_run {
            executor.start(journal, new, &summary).await?;
        }
    }
    Ok(executor.done())
}

async fn take_turn<'a>(
    desk: &'a Mutex<Desk>,
    listener: &Listener,
) -> Result<MutexGuard<'a, Desk>, Error> {
    if let Ok(desk) = desk.try_lock() {
        return Ok(desk);
    }
    listener.note("waiting for another update to end".into());
    unless_abandoned(listener, desk.lock()).await
}

async fn plan(
    fabric: &Fabric<'_>,
    mut target: Target,
) -> Result<(Journal, Summary, Planned), Error> {
    let _planning = (!fabric.manner.dry_run).then(|| fabric.shared.updates.planning());
    let readings = fabric.read(target.volumes.is_empty()).await.map_err(Error::Unread)?;
    let wanted = target.policy.clone();
    for &id in &fabric.manner.without {
        target.policy.set(id, []);
    }
    let (shared, listener) = (fabric.shared.clone(), fabric.listener.clone());
    spawn_blocking(move || {
        let (found, planned) = prepare(&shared, &readings, &target, &listener)?;
        let journal = Journal::new(&shared.topology, readings.policy, wanted, found.plan);
        Ok((journal, found.summary, planned))
    })
    .await?
}

/// Until the first write, a client that leaves takes its request with it.
async fn unless_abandoned<T>(
    listener: &Listener,
    work: impl Future<Output = T>,
) -> Result<T, Error> {
    tokio::select! {
        biased;
        () = listener.gone() => Err(Error::Abandoned),
        result = work => Ok(result),
    }
}
