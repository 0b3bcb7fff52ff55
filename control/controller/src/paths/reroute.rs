//! Moves installed flows off forbidden links, and back when those return.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::{Rule, TableId};
use ringway_p4runtime::{Key, RuleFilter, Update};
use ringway_placement::Switch;
use ringway_topology::{Endpoint, LinkId, SwitchId};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

use super::engineering::engineer;
use super::install::complain;
use super::routes::Routes;
use super::survey::{Case, survey};
use crate::links::link_at;
use crate::status::Reroute;
use crate::writes::{Change, Job};
use crate::{Shared, millis};

/// How long one switch that does not answer may hold up the flows of all others.
const PATIENCE: Duration = Duration::from_secs(5);

/// The pause before another look at flows that could not be dealt with.
const PAUSE: Duration = Duration::from_millis(50);

/// A call to look at the flows again.
#[derive(Default)]
pub(crate) struct Request {
    /// The links that have come back.
    pub(crate) returned: BTreeSet<LinkId>,
    pub(crate) waiting: Vec<oneshot::Sender<Reroute>>,
}

/// Serves requests one after another. Those that gather meanwhile are served as one.
pub(crate) async fn run(shared: Arc<Shared>, mut requests: mpsc::UnboundedReceiver<Request>) {
    let mut round = 0;
    while let Some(mut request) = requests.recv().await {
        let (began, mut done) = (Instant::now(), Reroute::default());
        loop {
            while let Ok(Request { returned, waiting }) = requests.try_recv() {
                request.returned.extend(returned);
                request.waiting.extend(waiting);
            }
            if sweep(&shared, &request.returned, round, &mut done).await {
                break;
            }
            tokio::time::sleep(PAUSE).await;
        }
        round += 1;
        if done.flows > 0 {
            tracing::info!(
                flows = done.flows,
                ms = done.ms,
                "rerouted {} flows by {} writes in {:.1} ms",
                done.flows,
                done.writes,
                done.ms
            );
            *shared.last_reroute.lock() = Some(done);
        } else {
            done.ms = millis(began.elapsed());
        }
        request.waiting.into_iter().for_each(|waiting| waiting.send(done).unwrap_or(()));
    }
}

/// Moves the flows that need it, adds that to `done`, and says whether none was left for later.
async fn sweep(
    shared: &Arc<Shared>,
    returned: &BTreeSet<LinkId>,
    round: u64,
    done: &mut Reroute,
) -> bool {
    let (began, view) = (Instant::now(), shared.view());
    if returned.is_empty()
        && view.forbidden.failed.is_empty()
        && view.forbidden.overloaded.is_empty()
    {
        return true;
    }
    let watch = shared.claims.watch();
    let (tables, mut is_whole) = read_tables(shared).await;
    let (routes, view) = (shared.routes(), shared.view());
    let switches =
        shared.topology.switch_ids().zip(&tables).map(|it| describe(shared, it)).collect();
    let (own, returned) = (routes.clone(), returned.clone());
    let mut cases = crate::blocking(move || {
        let rules = own
            .topology
            .switch_ids()
            .zip(&tables)
            .flat_map(|(id, all)| all.iter().map(move |it| (id, it)));
        let mut cases = survey(&own, rules, &returned, round);
        engineer(&own.topology, &view, switches, &mut cases);
        cases
    })
    .await;

    let mut claims = Vec::new();
    cases.retain(|case| {
        let claim = watch.claim_unchanged(&case.flow);
        is_whole &= claim.is_some();
        claim.map(|claim| claims.push(claim)).is_some()
    });
    drop(watch);
    let mut job = Job::by(began + shared.hold() / 2);
    for case in &cases {
        let updates = new_rules(&routes, case);
        done.flows += u64::from(case.moving.is_some());
        done.writes += updates.len() as u64;
        job.chain(updates);
    }
    let refusals = shared.writes.run(job).await.err().unwrap_or_default();
    complain(shared, &refusals);
    done.ms += millis(began.elapsed());

    remove_dead_ends(shared, &cases, refusals.iter().map(|it| it.switch).collect()).await;
    is_whole
}

/// Waits first for the packets that are still on the old paths, which may get through.
async fn remove_dead_ends(shared: &Shared, cases: &[Case], refusing: BTreeSet<SwitchId>) {
    let view = shared.view();
    let delay = |&at: &Endpoint| view.links.get(link_at(&shared.topology, at)?.link).delay();
    let trips =
        cases.iter().flat_map(|case| &case.moving).map(|it| it.old.iter().filter_map(delay).sum());
    tokio::time::sleep(trips.max().unwrap_or(Duration::ZERO).saturating_mul(2).min(PATIENCE)).await;
    let mut job = Job::default();
    for case in cases {
        for switch in leftovers(case, &refusing) {
            job.push(None, switch, Update::Discard(Key::Rule(case.flow.key())));
        }
    }
    // A switch that fails here has gone away, and is looked at again when it is back.
    drop(shared.writes.run(job));
}

/// Each switch's reactive rules, and whether all that are connected have answered.
async fn read_tables(shared: &Shared) -> (Vec<Vec<Rule>>, bool) {
    let mut reads = JoinSet::new();
    for (switch, client) in
        shared.topology.switch_ids().filter_map(|id| Some((id, shared.writes.client(id)?)))
    {
        let filter = RuleFilter::table(TableId::REACTIVE).without_usage();
        reads.spawn(tokio::time::timeout(PATIENCE, async move {
            (switch, client.rules(&filter).await)
        }));
    }
    let (mut tables, mut is_whole) = (vec![Vec::new(); shared.topology.switches().len()], true);
    for read in reads.join_all().await {
        match read {
            Ok((switch, rules)) => {
                tables[switch.index()] =
                    rules.into_iter().flatten().map(|it| it.entry.rule).collect();
            }
            Err(_) => is_whole = false,
        }
    }
    (tables, is_whole)
}

/// A switch has no limit here, since a full one makes room by evicting its idlest flow.
fn describe(shared: &Shared, (id, rules): (SwitchId, &Vec<Rule>)) -> Switch {
    let mut switch = Switch::default();
    switch.costs = shared.writes.costs(id).unwrap_or_default();
    switch.held = rules.iter().map(|rule| &rule.key).collect();
    switch
}

/// The rules of a flow's new path that it does not have yet, from the last hop to the first.
pub(crate) fn new_rules(routes: &Routes, case: &Case) -> Vec<(SwitchId, Change)> {
    let exits = case.moving.iter().flat_map(|moving| moving.new.iter().rev());
    let put = |&exit: &Endpoint| {
        let rule = routes.rule(&case.flow, exit);
        let has_one = case.rules.iter().any(|old| old.switch == exit.switch);
        (
            exit.switch,
            if has_one { Change::Overwrite(rule) } else { Update::Put(rule.into()).into() },
        )
    };
    exits.filter(|exit| !case.rules.contains(exit)).map(put).collect()
}

/// The dead ends that a flow's new path has not replaced, or may not have. If its first hop is
/// among them, its next packet misses and the flow is tried again.
fn leftovers(case: &Case, refusing: &BTreeSet<SwitchId>) -> Vec<SwitchId> {
    let path = case.moving.iter().flat_map(|moving| &moving.new).map(|exit| exit.switch);
    let is_written = !path.clone().any(|switch| refusing.contains(&switch));
    let is_replaced = |dead: SwitchId| is_written && path.clone().any(|switch| switch == dead);
    case.dead_ends.iter().copied().filter(|&dead| !is_replaced(dead)).collect()
}
