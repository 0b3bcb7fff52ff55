//! What each port of a fabric leads to.

use ringway_flow::Port;
use ringway_topology::{Endpoint, SwitchId, Topology};
use rustc_hash::FxHashMap;

/// For each port that exists, the far end of its link. An edge port has none.
pub(crate) struct Ports(FxHashMap<Endpoint, Option<Endpoint>>);

impl Ports {
    pub(crate) fn new(topology: &Topology) -> Self {
        let links = topology
            .links()
            .iter()
            .flat_map(|link| [(link.a, Some(link.b)), (link.b, Some(link.a))]);
        Self(links.chain(topology.hosts().iter().map(|host| (host.at, None))).collect())
    }

    pub(crate) fn get(&self, switch: SwitchId, port: Port) -> Option<Option<Endpoint>> {
        self.0.get(&Endpoint { switch, port }).copied()
    }
}
