//! What a controller with a store does unasked: it ends the update that the last one left, and
//! gives each switch that connects what it lacks of the policy.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use ringway_topology::SwitchId;
use ringway_update::Write;

use super::error::{Error, Trouble};
use super::execute::Executor;
use super::fabric::Fabric;
use super::job::Desk;
use super::journal::Journal;
use super::order::Manner;
use super::service::Listener;
use crate::Shared;
use crate::memory::Arrivals;

/// How soon something that has failed is tried again, unless a switch connects first.
const RETRY: Duration = Duration::from_secs(5);

pub(crate) async fn run(shared: Arc<Shared>) {
    let arrivals = &shared.memory.arrivals;
    let (mut news, mut switches) = (arrivals.subscribe(), BTreeSet::new());
    loop {
        let mut desk = shared.desk.lock().await;
        take_over(&shared, &mut desk).await;
        arrivals.send_modify(|Arrivals { waiting, is_busy }| {
            switches.append(waiting);
            *is_busy = true;
        });
        switches = mend_all(&shared, &mut desk, switches).await;
        arrivals.send_modify(|it| it.is_busy = false);
        let is_done = switches.is_empty() && !desk.kept.is_inherited;
        drop(desk);
        tokio::select! {
            _ = news.wait_for(|it| !it.waiting.is_empty()) => {}
            () = tokio::time::sleep(RETRY), if !is_done => {}
        }
    }
}

/// An inherited update goes on in the direction that it had, and back if a switch refuses.
async fn take_over(shared: &Arc<Shared>, Desk { journal, waits, kept }: &mut Desk) {
    let Some(inherited) = journal.as_ref().filter(|_| kept.is_inherited) else { return };
    let (manner, direction) = (inherited.manner(), inherited.direction());
    let fabric = Fabric { shared, manner: &manner, listener: &Listener::nobody() };
    match Executor::new(&fabric, waits, kept).resume(journal, direction).await {
        Ok(()) => tracing::info!("update: the one that the last controller left is over"),
        Err(Error::Stopped { trouble, .. }) => {
            tracing::warn!("update: {trouble}; the one that the last controller left must wait");
        }
        Err(error) => tracing::warn!("update: {error}"),
    }
}

/// Returns the switches that must be tried again.
async fn mend_all(
    shared: &Arc<Shared>,
    Desk { journal, kept, .. }: &mut Desk,
    switches: BTreeSet<SwitchId>,
) -> BTreeSet<SwitchId> {
    let Some(policy) = journal.as_ref().or(kept.policy.as_ref()) else { return BTreeSet::new() };
    let manner = Manner { patience: Duration::ZERO, ..Manner::default() };
    let fabric = Fabric { shared, manner: &manner, listener: &Listener::nobody() };
    let is_behind = |id| journal.is_none() && kept.behind.contains(&id);
    let results =
        join_all(switches.iter().map(|&id| mend(&fabric, policy, id, is_behind(id)))).await;
    let (mut again, mut caught_up) = (BTreeSet::new(), BTreeSet::new());
    for (id, result) in switches.into_iter().zip(results) {
        match result {
            Ok(()) => caught_up.extend(is_behind(id).then_some(id)),
            // It will connect again.
            Err(Trouble::Away { .. }) if shared.writes.client(id).is_none() => {}
            Err(trouble) => {
                tracing::warn!("the policy is not restored yet: {trouble}");
                again.insert(id);
            }
        }
    }
    if kept.catch_up(shared, &caught_up).await.is_err() {
        again.append(&mut caught_up);
    }
    again
}

/// Rules that the policy does not know were put there by hand, and stay. But those of a switch that
/// `is_behind` are an earlier policy's.
async fn mend(
    fabric: &Fabric<'_>,
    policy: &Journal,
    id: SwitchId,
    is_behind: bool,
) -> Result<(), Trouble> {
    let held = fabric.policy_of(id).await?;
    let mut count = 0;
    if is_behind {
        let due = policy.due(id, &held);
        let mut stale: Vec<_> =
            held.rules(id).iter().filter(|it| !due.contains_key(&it.key)).collect();
        // From the bottom up, so that no rule comes out from under another.
        stale.sort_by_key(|rule| (rule.key.table, rule.key.priority));
        let stale: Vec<_> = stale.into_iter().map(|&rule| (id, Write::Delete(rule))).collect();
        let is_level = |a: &(_, Write), b: &(_, Write)| a.1.key().priority == b.1.key().priority;
        count += fabric.write(stale.chunk_by(is_level)).await?;
    }
    count += fabric.put_back(policy.lacking([id], &held)).await?;
    if count > 0 {
        let name = fabric.name(id);
        tracing::info!(switch = name, writes = count, "{name} holds the policy again");
    }
    Ok(())
}
