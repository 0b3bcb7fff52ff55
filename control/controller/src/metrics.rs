//! What a controller tells Prometheus. `docs/monitoring.md` lists it.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use ringway_metrics::{Latencies, Page};

use crate::Shared;
use crate::gauges::Discard;
use crate::links::link_ids;
use crate::policy::Progress;

/// How an update ends. One that has stopped may end again.
#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Finished,
    RolledBack,
    Stopped,
}

const ENDINGS: [&str; 3] = ["finished", "rolled_back", "stopped"];

/// What is kept only to be told.
#[derive(Default)]
pub(crate) struct Updates(Mutex<(Option<Progress>, [u64; ENDINGS.len()])>);

impl Updates {
    pub(crate) fn advance(&self, progress: &Progress) {
        self.0.lock().0 = Some(progress.clone());
    }

    pub(crate) fn end(&self, ending: Ending) {
        let (progress, ended) = &mut *self.0.lock();
        ended[ending as usize] += 1;
        progress.take_if(|_| !matches!(ending, Ending::Stopped));
    }

    fn describe(&self, page: &mut Page) {
        let (progress, ended) = self.0.lock().clone();
        let ended = ENDINGS.map(|it| [it]).into_iter().zip(ended);
        page.counters(("updates_total", "Updates of the policy."), ["outcome"], ended);
        page.gauge(("update_active", "1 while one is unfinished."), progress.is_some().into());
        let Progress { round, rounds, written, writes, .. } = progress.unwrap_or_default();
        page.gauge(("update_round", "The round that it is in."), round.into());
        page.gauge(("update_rounds", "Its rounds."), rounds.into());
        page.gauge(("update_writes_done", "Its writes that are in force."), written as f64);
        page.gauge(("update_writes", "All its writes."), writes as f64);
    }
}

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
    shared.updates.describe(&mut page);
    page
}
