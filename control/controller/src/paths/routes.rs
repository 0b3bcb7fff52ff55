//! Shortest paths round the forbidden links, and the rules that make them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::num::NonZeroU16;
use std::sync::{Arc, OnceLock};

use ringway_flow::{Fate, Rule};
use ringway_topology::{Adjacency, Endpoint, SwitchId, Topology};

use crate::flow::Flow;
use crate::hosts::{Destination, Hosts};
use crate::links::{Forbidden, link_at};

/// The seconds for which a flow that leads nowhere is dropped without asking again.
const DROP_TIMEOUT: NonZeroU16 = NonZeroU16::new(5).unwrap();

/// The lengths of links. Each is more than any path of the kinds before it, so an overloaded link
/// is taken only where there is no other way, and a distance tells whether a path has failed.
const PLAIN: u64 = 1;
const OVERLOADED: u64 = 1 << 20;
const FAILED: u64 = 1 << 40;
const UNREACHABLE: u64 = u64::MAX;

/// Where a flow can go from some port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    /// Out of each of these ports in turn, of which the last is its host's.
    Along(Vec<Endpoint>),
    /// It has no host, or the topology has no path to that.
    Nowhere,
    /// Every path has a failed link.
    CutOff,
}

/// Finds the way for each flow, while certain links are forbidden.
pub(crate) struct Routes {
    pub(crate) topology: Arc<Topology>,
    pub(crate) hosts: Arc<Hosts>,
    idle_timeout: NonZeroU16,
    /// By link.
    lengths: Vec<u64>,
    /// For each destination that has been asked for, every switch's distance from it.
    distances: Vec<OnceLock<Vec<u64>>>,
}

impl Routes {
    pub(crate) fn new(
        topology: Arc<Topology>,
        hosts: Arc<Hosts>,
        idle_timeout: NonZeroU16,
    ) -> Self {
        let distances = topology.switch_ids().map(|_| OnceLock::new()).collect();
        Self {
            lengths: vec![PLAIN; topology.links().len()],
            topology,
            hosts,
            idle_timeout,
            distances,
        }
    }

    /// The routes of the same network when these links are forbidden, and no others.
    pub(crate) fn avoiding(&self, forbidden: &Forbidden) -> Self {
        let mut routes = Self::new(self.topology.clone(), self.hosts.clone(), self.idle_timeout);
        for (links, length) in [(&forbidden.overloaded, OVERLOADED), (&forbidden.failed, FAILED)] {
            links.iter().for_each(|link| routes.lengths[link.index()] = length);
        }
        routes
    }

    pub(crate) fn has_failed(&self, path: &[Endpoint]) -> bool {
        self.lengths_of(path).any(|length| length == FAILED)
    }

    pub(crate) fn is_overloaded(&self, path: &[Endpoint]) -> bool {
        self.lengths_of(path).any(|length| length == OVERLOADED)
    }

    fn lengths_of(&self, path: &[Endpoint]) -> impl Iterator<Item = u64> {
        path.iter().filter_map(|&at| Some(self.lengths[link_at(&self.topology, at)?.link.index()]))
    }

    /// Whether a path without a failed link joins two switches.
    pub(crate) fn connects(&self, from: SwitchId, to: SwitchId) -> bool {
        self.distances_to(to)[from.index()] < FAILED
    }

    /// The way for a flow that came in at `from`.
    pub(crate) fn way(&self, flow: &Flow, from: Endpoint) -> Way {
        let Some(Destination { at: to, .. }) = self.hosts.destination(flow) else {
            return Way::Nowhere;
        };
        let distances = self.distances_to(to.switch);
        match distances[from.switch.index()] {
            UNREACHABLE => return Way::Nowhere,
            FAILED.. => return Way::CutOff,
            _ => {}
        }
        let (mut at, mut path) = (from, Vec::new());
        while let Some(next) = self.next_link(flow, at, distances) {
            path.push(Endpoint { port: next.port, ..at });
            at = next.peer;
        }
        path.push(to);
        Way::Along(path)
    }

    /// The rule that sends a flow out of a port.
    pub(crate) fn rule(&self, flow: &Flow, exit: Endpoint) -> Rule {
        let mut rule = Rule::new(flow.key(), Fate::output(exit.port));
        rule.idle_timeout = Some(self.idle_timeout);
        let last = self.hosts.destination(flow).filter(|to| to.at == exit);
        rule.actions.edits.eth_dst = last.and_then(|to| to.rewrite);
        rule
    }

    /// One of the links that lead nearer. A flow that a policy has steered away comes from a nearer
    /// switch, which would steer it again. So it takes another way, or else the very link that it
    /// came on, where it is dropped: over a parallel link it would bounce for ever.
    fn next_link(&self, flow: &Flow, at: Endpoint, distances: &[u64]) -> Option<&Adjacency> {
        let here = distances[at.switch.index()];
        let nearer = self.topology.neighbours(at.switch).iter().filter(|link| {
            distances[link.peer.switch.index()] + self.lengths[link.link.index()] == here
        });
        let back = nearer.clone().find(|link| link.port == at.port);
        let mut onward =
            nearer.filter(|link| back.is_none_or(|back| back.peer.switch != link.peer.switch));
        let choice = flow.pick(at.switch, onward.clone().count());
        onward.nth(choice).or(back)
    }

    fn distances_to(&self, destination: SwitchId) -> &[u64] {
        self.distances[destination.index()].get_or_init(|| {
            let mut distances = vec![UNREACHABLE; self.distances.len()];
            distances[destination.index()] = 0;
            let mut frontier = BinaryHeap::from([Reverse((0, destination))]);
            while let Some(Reverse((distance, switch))) = frontier.pop() {
                for link in self.topology.neighbours(switch) {
                    let (peer, further) =
                        (link.peer.switch, distance + self.lengths[link.link.index()]);
                    if further < distances[peer.index()] {
                        distances[peer.index()] = further;
                        frontier.push(Reverse((further, peer)));
                    }
                }
            }
            distances
        })
    }
}

/// The rule for a flow whose way is [`Way::Nowhere`].
pub(crate) fn drop_rule(flow: &Flow) -> Rule {
    Rule { hard_timeout: Some(DROP_TIMEOUT), ..Rule::new(flow.key(), Fate::Drop) }
}
