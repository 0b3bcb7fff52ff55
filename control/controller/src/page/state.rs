//! `state.json`: how the fabric stands now. Asking for it is what has the agents read.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ringway_agent::qos::Listing;
use ringway_p4runtime::Counters;
use ringway_topology::SwitchId;
use serde::Serialize;

use crate::monitor::{Agents, Sample, Waiting, drops};
use crate::status::{Dropped, Report, report};
use crate::updates::Story;
use crate::{Shared, millis};

/// How long an answer waits for the agents. Those that are slower show in the next.
const WAIT: Duration = Duration::from_millis(200);

#[derive(Serialize)]
pub(super) struct State {
    pub(super) started: SystemTime,
    #[serde(flatten)]
    pub(super) role: Role,
}

#[derive(Serialize)]
#[serde(tag = "role", rename_all = "lowercase")]
pub(super) enum Role {
    Starting,
    Standby { leader: Option<String> },
    Leader(Box<Fabric>),
}

#[derive(Serialize)]
pub(super) struct Fabric {
    report: Report,
    switches: Vec<Switch>,
    is_planning: bool,
    update: Option<Story>,
}

#[derive(Serialize)]
struct Switch {
    /// Why it cannot be read.
    trouble: Option<String>,
    sample: Option<Figures>,
    waiting: Waiting,
    drops: Vec<Dropped>,
}

#[derive(Serialize)]
struct Figures {
    /// Rates are worked out from this, since an answer may repeat the last sample.
    age_ms: f64,
    target: String,
    /// The counters that are not of drops, and not 0.
    packets: BTreeMap<&'static str, u64>,
    listing: Option<Listing>,
}

pub(super) async fn read(shared: &Arc<Shared>) -> Fabric {
    Agents::refresh(shared, shared.topology.switch_ids(), WAIT).await;
    Fabric {
        report: report(shared),
        switches: shared.topology.switch_ids().map(|id| switch(shared, id)).collect(),
        is_planning: shared.updates.is_planning(),
        update: shared.updates.latest(),
    }
}

fn switch(shared: &Shared, id: SwitchId) -> Switch {
    let (latest, none) = (shared.agents.latest(id).transpose(), Counters::new());
    let sample = latest.as_ref().ok().and_then(Option::as_deref);
    Switch {
        sample: sample.map(figures),
        waiting: shared.misses.waiting(id),
        drops: drops(shared, id, sample.map_or(&none, |it| &it.counters)),
        trouble: latest.err(),
    }
}

fn figures(Sample { taken, target, counters, listing }: &Sample) -> Figures {
    let counted =
        counters.iter().filter(|&(it, &packets)| packets > 0 && it.drop_reason().is_none());
    let mut listing = listing.clone();
    // Most switches use one table of their five, and there may be hundreds of switches.
    if let Some(Listing { tables, .. }) = &mut listing {
        tables.retain(|table| table.inserts > 0 || table.guarantee.is_some());
    }
    Figures {
        age_ms: millis(taken.elapsed()),
        target: target.clone(),
        packets: counted.map(|(counter, &packets)| (counter.name(), packets)).collect(),
        listing,
    }
}
