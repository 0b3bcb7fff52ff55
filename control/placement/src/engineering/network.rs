//! The state of the network that paths are chosen for.

use std::time::Duration;

use ringway_flow::{Priority, RuleKey, TableId};
use ringway_schedule::{Kind, Occupancy, Operation, SwitchCosts};
use ringway_topology::{Endpoint, LinkId, SwitchId, Topology};
use rustc_hash::FxHashMap;

/// What flow engineering knows of one switch.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Switch {
    /// What its writes cost.
    pub costs: SwitchCosts,
    /// The entries that it holds, those of the demands included.
    pub held: Occupancy,
    /// The most entries in all its tables, if there is a limit.
    pub capacity: Option<usize>,
}

impl Switch {
    pub(super) fn room(&self) -> Option<usize> {
        let held = TableId::ALL.into_iter().map(|table| self.held.entries(table)).sum();
        self.capacity.map(|capacity| capacity.saturating_sub(held))
    }

    pub(super) fn time(&self, kind: Kind, table: TableId, priority: Priority) -> Duration {
        // A new priority is paid for once, and not by each flow that shares it.
        let mut costs = self.costs;
        costs.new_priority_ms = 0.0;
        let key = RuleKey { table, priority, ..RuleKey::default() };
        costs.time(&Operation::new(kind, &key), &self.held)
    }
}

/// A topology, with what its switches hold and its links carry.
///
/// A link whose bandwidth the topology does not give has room for anything.
#[derive(Clone, Debug)]
pub struct Network<'a> {
    pub(super) topology: &'a Topology,
    pub(super) switches: Vec<Switch>,
    pub(super) forbidden: Vec<bool>,
    pub(super) bandwidths: Vec<Option<f64>>,
    pub(super) carried: FxHashMap<Endpoint, f64>,
}

impl<'a> Network<'a> {
    /// An idle network of empty switches that have not been probed, with the topology's capacities.
    pub fn new(topology: &'a Topology) -> Self {
        let switches = topology.switches().iter();
        Self {
            topology,
            switches: switches
                .map(|it| Switch { capacity: it.capacity, ..Switch::default() })
                .collect(),
            forbidden: vec![false; topology.links().len()],
            bandwidths: topology.links().iter().map(|link| link.wire.mbps).collect(),
            carried: FxHashMap::default(),
        }
    }

    /// A switch, for filling in what is known of it.
    pub fn switch_mut(&mut self, id: SwitchId) -> &mut Switch {
        &mut self.switches[id.index()]
    }

    /// Gives a link this many Mbit/s each way, whatever the topology says.
    pub fn set_bandwidth(&mut self, link: LinkId, mbps: f64) {
        self.bandwidths[link.index()] = Some(mbps);
    }

    /// Gives this bandwidth to the links between switches that have none.
    pub fn assume_mbps(&mut self, mbps: f64) {
        self.bandwidths.iter_mut().for_each(|known| *known = known.or(Some(mbps)));
    }

    /// Keeps every path off a link, both ways.
    pub fn forbid(&mut self, link: LinkId) {
        self.forbidden[link.index()] = true;
    }

    /// Counts traffic that leaves by a port, and is not among the demands.
    pub fn carry(&mut self, port: Endpoint, mbps: f64) {
        *self.carried.entry(port).or_default() += mbps;
    }
}
