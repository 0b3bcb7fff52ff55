//! The network as the planners see it: no ports, parallel links, self-loops or forbidden links.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};

use rand::RngExt;
use ringway_topology::{Adjacency, LinkId, SwitchId, Topology};

use crate::Rng;

/// Distinct switches, each linked to the next: a cycle, or the path of a virtual loop.
pub(crate) type Route = Vec<SwitchId>;

pub(crate) fn usable_links<'a>(
    topology: &'a Topology,
    forbidden: &'a BTreeSet<LinkId>,
    switch: SwitchId,
) -> impl Iterator<Item = &'a Adjacency> {
    topology.neighbours(switch).iter().filter(|next| !forbidden.contains(&next.link))
}

/// A value for each switch.
#[derive(Clone)]
pub(crate) struct PerSwitch<T>(Vec<T>);

impl<T> PerSwitch<T> {
    pub(crate) fn new(graph: &Graph, value: impl FnMut(SwitchId) -> T) -> Self {
        Self(graph.switches().map(value).collect())
    }
}

impl<T> Index<SwitchId> for PerSwitch<T> {
    type Output = T;

    #[inline]
    fn index(&self, switch: SwitchId) -> &T {
        &self.0[switch.index()]
    }
}

impl<T> IndexMut<SwitchId> for PerSwitch<T> {
    #[inline]
    fn index_mut(&mut self, switch: SwitchId) -> &mut T {
        &mut self.0[switch.index()]
    }
}

pub(crate) struct Graph {
    switches: Vec<SwitchId>,
    neighbours: PerSwitch<Vec<SwitchId>>,
}

impl Graph {
    pub(crate) fn new(topology: &Topology, forbidden: &BTreeSet<LinkId>) -> Self {
        let neighbours = topology.switch_ids().map(|switch| {
            let peers = usable_links(topology, forbidden, switch).map(|next| next.peer.switch);
            let mut peers: Vec<_> = peers.filter(|&peer| peer != switch).collect();
            peers.sort_unstable();
            peers.dedup();
            peers
        });
        Self {
            switches: topology.switch_ids().collect(),
            neighbours: PerSwitch(neighbours.collect()),
        }
    }

    /// The same switches, with only the links that `keep` accepts.
    pub(crate) fn retain(&self, keep: impl Fn(SwitchId, SwitchId) -> bool) -> Self {
        let kept = |a| self.neighbours(a).iter().copied().filter(|&b| keep(a, b)).collect();
        Self { switches: self.switches.clone(), neighbours: PerSwitch::new(self, kept) }
    }

    pub(crate) fn switches(&self) -> impl ExactSizeIterator<Item = SwitchId> + Clone {
        self.switches.iter().copied()
    }

    #[inline]
    pub(crate) fn neighbours(&self, switch: SwitchId) -> &[SwitchId] {
        &self.neighbours[switch]
    }

    /// A switch's neighbours, going round from a random one.
    #[inline]
    pub(crate) fn rotated<'a>(
        &'a self,
        switch: SwitchId,
        rng: &mut Rng,
    ) -> impl Iterator<Item = SwitchId> + Clone + use<'a> {
        let all = self.neighbours(switch);
        let (tail, head) = all.split_at(rng.random_range(0..all.len().max(1)));
        head.iter().chain(tail).copied()
    }

    /// The switches that `starts` reach and that are not yet `seen`, nearest first, each with its
    /// distance. They are marked as seen.
    pub(crate) fn breadth_first(
        &self,
        starts: impl IntoIterator<Item = SwitchId>,
        seen: &mut PerSwitch<bool>,
    ) -> Vec<(SwitchId, usize)> {
        let unseen = starts.into_iter().filter(|&start| !std::mem::replace(&mut seen[start], true));
        let mut found: Vec<_> = unseen.map(|start| (start, 0)).collect();
        let mut done = 0;
        while let Some(&(switch, distance)) = found.get(done) {
            done += 1;
            for &next in self.neighbours(switch) {
                if !std::mem::replace(&mut seen[next], true) {
                    found.push((next, distance + 1));
                }
            }
        }
        found
    }
}
