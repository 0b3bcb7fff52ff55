//! What a controller tells Prometheus. `docs/monitoring.md` lists it.

use std::collections::BTreeMap;

use ringway_metrics::{Latencies, Page};

use crate::Shared;
use crate::gauges::Discard;
use crate::links::link_ids;
use crate::policy::Progress;
use crate::updates::Ending;

pub(crate) fn answer_times() -> Latencies {
    Latencies::new("answer_seconds", "From a miss's report to its entrance's rule.")
}

pub(crate) fn page(shared: &Shared) -> Page {
    let (mut page, view, topology) = (Page::default(), shared.view(), &shared.topology);
    let connected = topology.switch_ids().map(|switch| {
        ([&topology.switch(switch).name], shared.writes.client(switch).is_some().into())
    });
    page.gauge(("leader", "1 unless it stands by."), 1.0);
    page.gauges(("switch_connected", "1 while its agent is."), ["switch"], connected);
    let mut links = BTreeMap::from([("up", 0.0), ("down", 0.0)]);
    link_ids(topology).for_each(|it| *links.entry(view.forbidden.state(it)).or_default() += 1.0);
    let links = links.into_iter().map(|(state, count)| ([state], count));
    page.gauges(("links", "Links between switches."), ["state"], links);
    page.gauge(("loops", "Waiting loops in use."), view.layout.rings.len() as f64);
    page.gauge(("hold_seconds", "How long a packet waits."), shared.hold().as_secs_f64());
    page.latencies(&shared.gauges.answer_times);

    let discards = Discard::ALL.map(|(reason, name)| ([name], shared.gauges.discarded(reason)));
    let about =
        ("discarded_packets_total", "Packets that it was given whole, and did not send on.");
    page.counters(about, ["reason"], discards);
    page.counter(("late_writes_total", "Writes that missed a deadline."), shared.writes.late());
    updates(shared, &mut page);
    page
}

fn updates(shared: &Shared, page: &mut Page) {
    let ended = Ending::ALL.map(|(ending, name)| ([name], shared.updates.ended(ending)));
    page.counters(("updates_total", "Updates of the policy."), ["outcome"], ended);
    let progress = shared.updates.unfinished();
    page.gauge(("update_active", "1 while one is unfinished."), progress.is_some().into());
    let Progress { round, rounds, written, writes, .. } = progress.unwrap_or_default();
    page.gauge(("update_round", "The round that it is in."), round.into());
    page.gauge(("update_rounds", "Its rounds."), rounds.into());
    page.gauge(("update_writes_done", "Its writes that are in force."), written as f64);
    page.gauge(("update_writes", "All its writes."), writes as f64);
}
