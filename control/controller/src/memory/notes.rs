//! The records that follow the controller: its loops, forbidden links, scores and guarantees.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use ringway_flow::Port;
use ringway_loops::Hop;
use ringway_schedule::SwitchCosts;
use ringway_store::{Change, Records, Store};
use ringway_topology::LinkId;
use serde::{Deserialize, Serialize};

use super::{guarantees, read_json, record};
use crate::keeper::View;
use crate::keeper::layout::{Layout, Ring};
use crate::links::link_ids;
use crate::{Error, Miss, Shared};

const LOOPS: &str = "loops";
const FORBIDDEN: &str = "forbidden";
const SCORES: &str = "scores";

const PERIOD: Duration = Duration::from_millis(500);

/// The loops of the intact network.
#[derive(Default, Serialize, Deserialize)]
struct Loops {
    /// What they were planned for. With any other links they are planned anew.
    links: Vec<String>,
    max_len: usize,
    loops: Vec<Loop>,
}

#[derive(Serialize, Deserialize)]
struct Loop {
    /// Each is a switch, the port in and the port out.
    hops: Vec<(String, u16, u16)>,
    is_virtual: bool,
}

/// Starts a controller off where the last one was.
pub(crate) fn recall(shared: &Shared, records: &Records) -> Result<(), Error> {
    let topology = &shared.topology;
    for (name, costs) in read_json::<BTreeMap<String, SwitchCosts>>(records, SCORES)? {
        topology.find_switch(&name).inspect(|&id| shared.writes.set_costs(id, costs));
    }
    let mut view = View::clone(&shared.view());
    let forbidden: BTreeSet<String> = read_json(records, FORBIDDEN)?;
    for link in link_ids(topology) {
        view.links.bar(link, forbidden.contains(&link_name(shared, link)));
    }
    let Loops { links, max_len, loops } = read_json(records, LOOPS)?;
    let hop = |(switch, in_port, out_port): &(String, u16, u16)| {
        let [in_port, out_port] = [in_port, out_port].map(|&it| Port::new(it.into()).ok());
        Some(Hop { switch: topology.find_switch(switch)?, in_port: in_port?, out_port: out_port? })
    };
    let read = |it: &Loop| Some((it.hops.iter().map(hop).collect::<Option<_>>()?, it.is_virtual));
    let loops = loops.iter().map(read).collect::<Option<Vec<_>>>();
    if shared.options.miss == Miss::Loop
        && links == link_names(shared)
        && let Some(loops) = loops.filter(|loops| !loops.is_empty())
    {
        view.tuning.start_at(max_len);
        view.layout = Arc::new(Layout::recalled(topology, max_len, loops));
    }
    shared.view.send_replace(view.into());
    Ok(())
}

/// Stores each record that has changed, and tries again until that works.
pub(crate) async fn keep(shared: Arc<Shared>, store: Store) {
    let (mut stored, mut layout, mut is_failing) = (BTreeMap::new(), Arc::default(), false);
    loop {
        tokio::time::sleep(PERIOD).await;
        let view = shared.view();
        let mut changes = small_records(&shared, &view);
        if !Arc::ptr_eq(&layout, &view.layout) {
            changes.extend(loops(&shared, &view.layout));
        }
        changes.retain(|(name, value)| stored.get(name) != Some(value));
        let kept = if changes.is_empty() { Ok(()) } else { store.commit(changes.clone()).await };
        match &kept {
            Ok(()) => {
                stored.extend(changes);
                layout = view.layout.clone();
            }
            Err(error) if !is_failing => tracing::warn!("the state is not being kept: {error}"),
            Err(_) => {}
        }
        is_failing = kept.is_err();
    }
}

fn small_records(shared: &Shared, view: &View) -> Vec<Change> {
    let topology = &shared.topology;
    let score = |id| Some((&topology.switch(id).name, shared.writes.costs(id)?));
    let scores: BTreeMap<_, _> = topology.switch_ids().filter_map(score).collect();
    let forbidden = link_ids(topology).filter(|&link| view.links.is_barred(link));
    let forbidden: Vec<_> = forbidden.map(|link| link_name(shared, link)).collect();
    let guarantees = record(guarantees::RECORD, &*shared.memory.guarantees.lock());
    vec![record(SCORES, &scores), record(FORBIDDEN, &forbidden), guarantees]
}

fn loops(shared: &Shared, layout: &Layout) -> Option<Change> {
    let (max_len, home) = layout.home()?;
    let hop = |it: &Hop| (shared.switch_name(it.switch), it.in_port.get(), it.out_port.get());
    let ring = |it: &Arc<Ring>| Loop {
        hops: it.hops.iter().map(hop).collect(),
        is_virtual: it.is_virtual,
    };
    let loops = home.iter().map(ring).collect();
    Some(record(LOOPS, &Loops { links: link_names(shared), max_len, loops }))
}

fn link_names(shared: &Shared) -> Vec<String> {
    link_ids(&shared.topology).map(|link| link_name(shared, link)).collect()
}

fn link_name(shared: &Shared, link: LinkId) -> String {
    let link = shared.topology.link(link);
    format!("{} {}", shared.name(link.a), shared.name(link.b))
}
