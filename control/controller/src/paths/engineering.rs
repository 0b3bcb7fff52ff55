//! Has flow engineering (Mazu, section 6.1) choose the paths of the flows that must move, so that
//! the slowest switch is done soonest.

use ringway_flow::TableId;
use ringway_placement::{Demand, Misfit, Network, Switch};
use ringway_topology::{Endpoint, Topology};
use rustc_hash::FxHashMap;

use super::survey::{Case, Cause, Move};
use crate::keeper::View;
use crate::links::link_ids;

/// Replaces the new paths of `cases`. A flow that fits nowhere keeps its shortest path if its own
/// has failed, and otherwise stays where it is.
pub(crate) fn engineer(
    topology: &Topology,
    view: &View,
    switches: Vec<Switch>,
    cases: &mut [Case],
) {
    let is_free =
        |case: &&mut Case| case.moving.as_ref().is_some_and(|it| it.cause != Cause::Repair);
    let mut cases: Vec<_> = cases.iter_mut().filter(is_free).collect();
    let rates = Rates::new(topology, view, cases.iter().flat_map(|case| &case.moving));
    let demand = |case: &&mut Case| {
        let moving = case.moving.as_ref()?;
        let (to, priority) = (*moving.new.last()?, case.flow.key().priority);
        let mut demand = Demand::new(moving.from, to, rates.of(moving), priority);
        (demand.table, demand.installed) = (TableId::REACTIVE, case.rules.clone());
        Some(demand)
    };
    let demands: Vec<_> = cases.iter().filter_map(demand).collect();
    if demands.is_empty() {
        return;
    }

    let mut network = Network::new(topology);
    topology.switch_ids().zip(switches).for_each(|(id, switch)| *network.switch_mut(id) = switch);
    view.forbidden.all().into_iter().for_each(|link| network.forbid(link));
    for link in link_ids(topology) {
        if let Some(kbps) = view.links.get(link).speed_kbps() {
            network.set_bandwidth(link, kbps as f64 / 1000.0);
        }
    }
    let mut others = rates.sent.clone();
    for moving in cases.iter().flat_map(|case| &case.moving) {
        moving.old.iter().for_each(|at| *others.entry(*at).or_default() -= rates.of(moving));
    }
    others.into_iter().for_each(|(at, mbps)| network.carry(at, mbps.max(0.0)));

    for (case, path) in cases.iter_mut().zip(network.reroute(&demands).paths) {
        match (path, &mut case.moving) {
            (Ok(path), Some(moving)) => moving.new = path,
            (Err(Misfit::Bandwidth(_)), Some(Move { cause: Cause::Overload, .. })) => {
                case.moving = None
            }
            _ => {}
        }
    }
}

/// Estimates of the flows' rates, of which the controller sees only the sum on each link.
struct Rates {
    /// In Mbit/s, for each fabric port.
    sent: FxHashMap<Endpoint, f64>,
    /// How many flows share it, as far as is known.
    flows: FxHashMap<Endpoint, usize>,
}

impl Rates {
    fn new<'a>(topology: &Topology, view: &View, moves: impl Iterator<Item = &'a Move>) -> Self {
        let ends = |switch| {
            topology.neighbours(switch).iter().map(move |link| {
                let at = Endpoint { switch, port: link.port };
                (at, view.links.get(link.link).sent_kbps(at) as f64 / 1000.0)
            })
        };
        let mut flows = FxHashMap::default();
        for moving in moves {
            moving.old.iter().for_each(|&at| *flows.entry(at).or_default() += 1);
        }
        Self { sent: topology.switch_ids().flat_map(ends).collect(), flows }
    }

    /// A flow is taken to have an equal part of the link that it leaves, with the others that leave
    /// it. Those that stay are not known, so this errs on the high side.
    fn of(&self, moving: &Move) -> f64 {
        let part = |at| Some(self.sent.get(at)? / *self.flows.get(at)? as f64);
        moving.old.iter().filter_map(part).reduce(f64::min).unwrap_or(0.0)
    }
}
