//! The finished plan: loops with their ports, and each switch's entrance.

use std::collections::BTreeSet;

use ringway_flow::Port;
use ringway_topology::{Adjacency, LinkId, SwitchId, Topology};

use crate::graph::{Route, usable_links};

/// One pass of a loop through a switch. No two hops of a loop share both switch and `in_port`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    /// The switch.
    pub switch: SwitchId,
    /// Where packets arrive from the hop before.
    pub in_port: Port,
    /// Where they leave for the next. At the ends of a virtual loop this is `in_port`.
    pub out_port: Port,
}

/// A waiting loop.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loop {
    /// The hops in order. The last leads to the first.
    pub hops: Vec<Hop>,
    /// Whether it goes along a path and back, as a, b, c, b does. A switch whose only links lead
    /// to itself gets a virtual loop of one hop.
    pub is_virtual: bool,
}

impl Loop {
    /// The switches in order, without the closing one.
    pub fn path(&self) -> impl ExactSizeIterator<Item = SwitchId> + Clone {
        self.hops.iter().map(|hop| hop.switch)
    }
}

/// Where a switch puts its own packets on a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entrance {
    /// The loop's place in [`Plan::loops`].
    pub loop_index: usize,
    /// The place in [`Loop::hops`] of the hop by whose `out_port` they leave.
    pub hop_index: usize,
}

/// Loops that cover a network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    /// The true cycles, and then the virtual loops.
    pub loops: Vec<Loop>,
    /// The switches that have no link to a switch, or only forbidden ones, and those of
    /// [`Options::served`](crate::Options::served) that no new loop passes.
    pub uncovered: Vec<SwitchId>,
    entrances: Vec<Option<Entrance>>,
}

impl Plan {
    pub(crate) fn new(
        topology: &Topology,
        forbidden: &BTreeSet<LinkId>,
        mut cycles: Vec<Route>,
        mut paths: Vec<Route>,
    ) -> Self {
        for cycle in &mut cycles {
            let lowest = (0..cycle.len()).min_by_key(|&place| cycle[place]);
            cycle.rotate_left(lowest.unwrap_or(0));
        }
        for path in paths.iter_mut().filter(|path| path.last() < path.first()) {
            path.reverse();
        }
        cycles.sort_unstable();
        paths.sort_unstable();
        let links = |switch| usable_links(topology, forbidden, switch);
        let only_to_itself = |&switch: &SwitchId| {
            links(switch).next().is_some() && links(switch).all(|link| link.peer.switch == switch)
        };
        paths.extend(topology.switch_ids().filter(only_to_itself).map(|switch| vec![switch]));

        let wire =
            |walk: &Route, is_virtual| Loop { hops: hops(topology, forbidden, walk), is_virtual };
        let cycles = cycles.iter().map(|cycle| wire(cycle, false));
        let loops: Vec<_> =
            cycles.chain(paths.iter().map(|p| wire(&there_and_back(p), true))).collect();
        let entrances = entrances(topology, &loops);
        let uncovered =
            topology.switch_ids().filter(|id| entrances[id.index()].is_none()).collect();
        Self { loops, uncovered, entrances }
    }

    /// The loop that holds this switch's misses: the shortest true cycle through it, or else the
    /// shortest virtual loop. `None` for the [`Plan::uncovered`].
    pub fn entrance(&self, switch: SwitchId) -> Option<Entrance> {
        self.entrances[switch.index()]
    }

    /// The mean, over all switches, of 1 for the entrance rule plus the passes of loops.
    pub fn entries_per_switch(&self) -> f64 {
        let passes: usize = self.loops.iter().map(|each| each.hops.len()).sum();
        1.0 + passes as f64 / self.entrances.len() as f64
    }
}

fn there_and_back(path: &[SwitchId]) -> Route {
    let back = path.iter().skip(1).rev().skip(1);
    path.iter().chain(back).copied().collect()
}

fn hops(topology: &Topology, forbidden: &BTreeSet<LinkId>, walk: &[SwitchId]) -> Vec<Hop> {
    // Taking the lowest of parallel links brings a virtual loop back the way that it went.
    let link = |(&from, &to): (&SwitchId, &SwitchId)| -> &Adjacency {
        let parallel = usable_links(topology, forbidden, from).filter(|l| l.peer.switch == to);
        parallel.min_by_key(|link| link.link).expect("routes follow usable links")
    };
    let outgoing: Vec<_> = walk.iter().zip(walk.iter().cycle().skip(1)).map(link).collect();
    let incoming = outgoing.iter().cycle().skip(walk.len() - 1);
    let hop = |(out, into): (&&Adjacency, &&Adjacency)| Hop {
        switch: into.peer.switch,
        in_port: into.peer.port,
        out_port: out.port,
    };
    outgoing.iter().zip(incoming).map(hop).collect()
}

fn entrances(topology: &Topology, loops: &[Loop]) -> Vec<Option<Entrance>> {
    let mut preferred: Vec<_> = loops.iter().enumerate().collect();
    preferred.sort_by_key(|(_, each)| (each.is_virtual, each.hops.len()));
    let mut entrances = vec![None; topology.switches().len()];
    for (loop_index, each) in preferred {
        for (hop_index, switch) in each.path().enumerate() {
            entrances[switch.index()].get_or_insert(Entrance { loop_index, hop_index });
        }
    }
    entrances
}
