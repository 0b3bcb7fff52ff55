//! The paper's data centre: a fat tree whose edge switches send packets into tunnels.

use std::collections::BTreeMap;

use ringway_flow::{Port, Rule};
use ringway_topology::{Endpoint, SwitchId, Topology};

use super::update::{Update, rule};

/// Of a fat tree of degree 8. Edge switches come first in its topology, and the core last.
pub(super) const EDGES: usize = 32;
pub(super) const CORES: usize = 16;

/// A rule may be offloaded to the aggregation and the core switch on its way.
pub(super) const HOPS: usize = 2;

/// The most rules that a switch takes on for others.
pub(super) const BUDGET: Option<usize> = Some(60);

/// The way to an edge switch through a core switch. Within a pod, it turns short of the core.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tunnel {
    pub(super) core: usize,
    pub(super) edge: usize,
}

impl Tunnel {
    pub(super) fn tag(self) -> u16 {
        (1 + self.core * EDGES + self.edge) as u16
    }
}

pub(super) struct FatTree {
    pub(super) topology: Topology,
    switches: Vec<SwitchId>,
    /// The port by which each tunnel that has been opened leaves each switch.
    ports: BTreeMap<(SwitchId, Tunnel), Port>,
}

impl FatTree {
    pub(super) fn new() -> Result<Self, ringway_input::Error> {
        let topology = Topology::load("fattree:8")?;
        Ok(Self { switches: topology.switch_ids().collect(), topology, ports: BTreeMap::new() })
    }

    /// The ports by which a tunnel leads from another edge switch to its own.
    pub(super) fn way(&self, from: usize, tunnel: Tunnel) -> Vec<Endpoint> {
        let [from, to, core] =
            [from, tunnel.edge, 2 * EDGES + tunnel.core].map(|it| self.switches[it]);
        let between = |edge| {
            let mut above = self.topology.neighbours(edge).iter().map(|link| link.peer.switch);
            above.find(|&aggregation| self.port(aggregation, core).is_some()).unwrap_or(core)
        };
        let (up, down) = (between(from), between(to));
        let way = if up == down { vec![from, up, to] } else { vec![from, up, core, down, to] };
        way.windows(2).filter_map(|pair| self.port(pair[0], pair[1])).collect()
    }

    /// Lets an edge switch use a tunnel, and gives the port by which it does.
    pub(super) fn open(&mut self, from: usize, tunnel: Tunnel) -> Port {
        let way = self.way(from, tunnel);
        self.ports.extend(way[1..].iter().map(|hop| ((hop.switch, tunnel), hop.port)));
        way[0].port
    }

    /// The rules that carry the open tunnels, and hand their packets to the first host at the end.
    pub(super) fn underlay(&self) -> Vec<Vec<Rule>> {
        let mut rules = vec![Vec::new(); self.switches.len()];
        for (&(switch, tunnel), port) in &self.ports {
            let tag = tunnel.tag();
            rules[switch.index()].push(rule(format!("dl_vlan={tag},actions=output:{port}")));
            let last = rule(format!("dl_vlan={tag},actions=strip_vlan,output:1"));
            if !rules[tunnel.edge].contains(&last) {
                rules[tunnel.edge].push(last);
            }
        }
        rules
    }

    /// The update that gives each edge switch its `rules`.
    pub(super) fn update<'a>(
        &'a self,
        underlay: &'a [Vec<Rule>],
        rules: Vec<(usize, Rule)>,
    ) -> Update<'a> {
        let mut update = Update::new(&self.topology, underlay);
        rules.into_iter().for_each(|(edge, rule)| update.add(edge, rule));
        update
    }

    fn port(&self, switch: SwitchId, next: SwitchId) -> Option<Endpoint> {
        let link = self.topology.neighbours(switch).iter().find(|link| link.peer.switch == next)?;
        Some(Endpoint { switch, port: link.port })
    }
}
