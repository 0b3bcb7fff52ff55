//! Shortest paths, and the rules that make them.
//!
//! Every hop of every path leads one link nearer to its destination. So whichever of a flow's rules
//! are installed, expired or left from another path, they cannot form a forwarding loop.

use std::collections::VecDeque;
use std::num::NonZeroU16;
use std::sync::OnceLock;

use ringway_flow::{Fate, Rule};
use ringway_topology::{Adjacency, Endpoint, SwitchId, Topology};

use crate::flow::Flow;
use crate::hosts::{Destination, Hosts};

/// The seconds for which a flow that leads nowhere is dropped without asking again.
const DROP_TIMEOUT: NonZeroU16 = NonZeroU16::new(5).unwrap();

const UNREACHABLE: u32 = u32::MAX;

/// A rule, and the switch that is to hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hop {
    pub(crate) switch: SwitchId,
    pub(crate) rule: Rule,
}

/// Finds the way for each flow.
pub(crate) struct Routes {
    topology: Topology,
    hosts: Hosts,
    idle_timeout: NonZeroU16,
    /// For each destination that has been asked for, every switch's distance from it.
    distances: Vec<OnceLock<Vec<u32>>>,
}

impl Routes {
    pub(crate) fn new(topology: Topology, idle_timeout: NonZeroU16) -> Self {
        let distances = topology.switch_ids().map(|_| OnceLock::new()).collect();
        Self { hosts: Hosts::new(topology.hosts()), topology, idle_timeout, distances }
    }

    pub(crate) fn hosts(&self) -> &Hosts {
        &self.hosts
    }

    /// The rules for a flow that missed at `from`, starting with that switch's own. If the flow has
    /// nowhere to go, that one drops it.
    pub(crate) fn path(&self, flow: &Flow, from: Endpoint) -> Vec<Hop> {
        let path = self.hosts.destination(flow).and_then(|to| self.shortest(flow, from, to));
        path.unwrap_or_else(|| {
            let drop = Rule::new(flow.key(), Fate::Drop);
            vec![Hop {
                switch: from.switch,
                rule: Rule { hard_timeout: Some(DROP_TIMEOUT), ..drop },
            }]
        })
    }

    fn shortest(&self, flow: &Flow, mut at: Endpoint, to: Destination) -> Option<Vec<Hop>> {
        let hop = |switch, port| {
            let rule = Rule::new(flow.key(), Fate::output(port));
            Hop { switch, rule: Rule { idle_timeout: Some(self.idle_timeout), ..rule } }
        };
        let distances = self.distances_to(to.at.switch);
        let mut path = Vec::new();
        while at.switch != to.at.switch {
            let next = self.next_link(flow, at, distances)?;
            path.push(hop(at.switch, next.port));
            at = next.peer;
        }
        let mut last = hop(at.switch, to.at.port);
        last.rule.actions.edits.eth_dst = to.rewrite;
        path.push(last);
        Some(path)
    }

    /// One of the links that lead nearer. A flow that a policy has steered away comes from a nearer
    /// switch, which would steer it again. So it takes another way, or else the very link that it
    /// came on, where it is dropped: over a parallel link it would bounce for ever.
    fn next_link(&self, flow: &Flow, at: Endpoint, distances: &[u32]) -> Option<&Adjacency> {
        let here = distances[at.switch.index()];
        let links = self.topology.neighbours(at.switch).iter();
        let nearer = links.filter(|link| distances[link.peer.switch.index()] < here);
        let back = nearer.clone().find(|link| link.port == at.port);
        let mut onward =
            nearer.filter(|link| back.is_none_or(|back| back.peer.switch != link.peer.switch));
        let choice = flow.pick(at.switch, onward.clone().count());
        onward.nth(choice).or(back)
    }

    fn distances_to(&self, destination: SwitchId) -> &[u32] {
        self.distances[destination.index()].get_or_init(|| {
            let mut distances = vec![UNREACHABLE; self.distances.len()];
            distances[destination.index()] = 0;
            let mut frontier = VecDeque::from([destination]);
            while let Some(switch) = frontier.pop_front() {
                for peer in self.topology.neighbours(switch).iter().map(|link| link.peer.switch) {
                    if distances[peer.index()] == UNREACHABLE {
                        distances[peer.index()] = distances[switch.index()] + 1;
                        frontier.push_back(peer);
                    }
                }
            }
            distances
        })
    }
}
