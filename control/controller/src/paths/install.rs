//! Gives a flow that has missed its path.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ringway_flow::{Actions, Rule};
use ringway_p4runtime::Update;
use ringway_topology::{Endpoint, SwitchId};

use super::release;
use super::routes::{Routes, Way, drop_rule};
use crate::Shared;
use crate::flow::Flow;
use crate::monitor::Outcome;
use crate::writes::{Job, Refusal};

/// A switch that refuses rules, as a full one does, is logged at most this often.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// When each switch's refusals were last logged.
pub(crate) struct Complaints(Vec<Mutex<Option<Instant>>>);

impl Complaints {
    pub(crate) fn new(switches: usize) -> Self {
        Self((0..switches).map(|_| Mutex::new(None)).collect())
    }
}

/// What came of a miss.
pub(crate) struct Answer {
    pub(crate) outcome: Outcome,
    pub(crate) path: Vec<Endpoint>,
    /// What the path's first hop does.
    pub(crate) actions: Actions,
}

impl Answer {
    fn without_path(outcome: Outcome) -> Self {
        Self { outcome, path: Vec::new(), actions: Actions::default() }
    }
}

/// Installs the path of a flow that was `heard` of at `from`, and says how that ended.
///
/// A hop that fails ends the attempt, and the switch reports the flow again. A flow that a failure
/// has cut off gets no rule, so that its packets wait for a repair as long as they may.
pub(crate) async fn install(
    shared: &Shared,
    flow: &Flow,
    from: Endpoint,
    heard: Instant,
) -> Answer {
    let _claim = shared.claims.claim(flow).await;
    loop {
        let routes = shared.routes();
        let path = match routes.way(flow, from) {
            Way::Along(path) => path,
            Way::CutOff => return Answer::without_path(Outcome::CutOff),
            Way::Nowhere => {
                write(shared, [(from.switch, drop_rule(flow))]).await;
                return Answer::without_path(Outcome::NoRoute);
            }
        };
        let is_written = write_path(shared, &routes, flow, &path).await;
        if !shared.routes().has_failed(&path) {
            if is_written {
                shared.gauges.answered(heard.elapsed());
            }
            let outcome = if is_written { Outcome::Installed } else { Outcome::Refused };
            return Answer { outcome, actions: routes.rule(flow, path[0]).actions, path };
        }
    }
}

/// The first hop releases the packets, so it is written only if no link has failed meanwhile.
async fn write_path(shared: &Shared, routes: &Routes, flow: &Flow, path: &[Endpoint]) -> bool {
    let hop = |&exit: &Endpoint| (exit.switch, routes.rule(flow, exit));
    if let [_, onward @ ..] = path
        && !onward.is_empty()
    {
        let began = Instant::now();
        if !write(shared, onward.iter().rev().map(hop)).await || shared.routes().has_failed(path) {
            return false;
        }
        let write_time = began.elapsed() / onward.len() as u32;
        if let Some((held_at, hops)) =
            release::choose(&shared.view(), &shared.options, &shared.topology, path, write_time)
        {
            // Nothing waits for these, and a switch that has a policy is meant to refuse its own.
            drop(shared.writes.run(release::job(onward[..hops].iter().map(hop), held_at)));
        }
    }
    write(shared, [hop(&path[0])]).await
}

/// Writes rules one after another, and says whether packets now see them all.
fn write<R: IntoIterator<Item = (SwitchId, Rule)>>(
    shared: &Shared,
    rules: R,
) -> impl Future<Output = bool> + use<'_, R> {
    let mut job = Job::by(Instant::now() + shared.hold() / 2);
    job.chain(rules.into_iter().map(|(switch, rule)| (switch, Update::Put(rule.into()))));
    let written = shared.writes.run(job);
    async { written.await.inspect_err(|refusals| complain(shared, refusals)).is_ok() }
}

/// Logs the switches that refuse a flow's rules.
pub(crate) fn complain(shared: &Shared, refusals: &[Refusal]) {
    for Refusal { switch, error } in refusals {
        let mut logged = shared.complaints.0[switch.index()].lock();
        if let Some(error) = error
            && logged.is_none_or(|then| then.elapsed() >= LOG_INTERVAL)
        {
            let switch = &shared.topology.switch(*switch).name;
            tracing::warn!(switch, "{switch} refuses new flows: {error}");
            *logged = Some(Instant::now());
        }
    }
}
