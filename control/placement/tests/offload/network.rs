//! The slow and obvious way to tell what a policy does to a frame.

use ringway_flow::Rule;
use ringway_placement::offload::{Offloaded, Options, install_time, offload};
use ringway_schedule::{Line, Order, SwitchCosts};
use ringway_testkit::random::Random;
use ringway_testkit::{oracle, rules};
use ringway_topology::{Endpoint, Topology};

pub(crate) type Policy = Vec<Vec<Rule>>;

/// Where a copy of a frame ends, and as what. Dropped copies end nowhere.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum End {
    Host(Endpoint, Vec<u8>),
    Controller(Endpoint, Vec<u8>),
    Miss(Endpoint, Vec<u8>),
}

pub(crate) struct Network {
    pub(crate) topology: Topology,
    pub(crate) installed: Policy,
    pub(crate) wanted: Policy,
    pub(crate) options: Options,
}

impl Network {
    /// Switches that hold the rules of `held`, and are to get those of `new` as well.
    pub(crate) fn new(topology: Topology, held: &[&str], new: &[&str]) -> Self {
        let read = |texts: &[&str], index| rules(texts.get(index).copied().unwrap_or_default());
        let switches = 0..topology.switches().len();
        let installed: Policy = switches.clone().map(|index| read(held, index)).collect();
        let wanted = switches.map(|index| [read(new, index), read(held, index)].concat()).collect();
        Self { topology, installed, wanted, options: Options::default() }
    }

    /// Offloads for switches on which every write takes a millisecond.
    pub(crate) fn offload(&self) -> Offloaded {
        let write = Line::flat(1.0);
        self.offload_with(&SwitchCosts::new(Order::Any, write, write, write))
    }

    pub(crate) fn offload_with(&self, costs: &SwitchCosts) -> Offloaded {
        let cost = |_, from: &[Rule], to: &[Rule]| install_time(costs, from, to);
        let result = offload(&self.topology, &self.installed, &self.wanted, &self.options, cost);
        assert_eq!(result.unproved, None);
        result
    }

    pub(crate) fn ends(&self, policy: &Policy, at: Endpoint, frame: &[u8]) -> Vec<End> {
        let mut ends = Vec::new();
        self.follow(policy, at, frame, &mut ends);
        ends.sort();
        ends
    }

    fn follow(&self, policy: &Policy, at: Endpoint, frame: &[u8], ends: &mut Vec<End>) {
        let outcome = oracle::run(&policy[at.switch.index()], at.port, frame);
        let links = self.topology.neighbours(at.switch);
        if outcome.matched.is_empty() && !self.options.misses_drop {
            ends.push(End::Miss(at, frame.into()));
            // The controller might send it any way. Those that lead onwards make no loop.
            for link in links.iter().filter(|link| link.peer.switch > at.switch) {
                self.follow(policy, link.peer, frame, ends);
            }
        }
        if outcome.controller {
            ends.push(End::Controller(at, outcome.frame.clone()));
        }
        for &port in &outcome.ports {
            match links.iter().find(|link| link.port == port) {
                Some(link) => self.follow(policy, link.peer, &outcome.frame, ends),
                None => ends.push(End::Host(Endpoint { port, ..at }, outcome.frame.clone())),
            }
        }
    }

    /// Sends frames aimed at the rules of both policies from every host, and counts those that
    /// reach one.
    pub(crate) fn assert_same_fates(&self, policy: &Policy, frames: usize, seed: u64) -> usize {
        let mut random = Random::new(seed);
        let targets: Vec<_> = self.wanted.iter().chain(policy).flatten().copied().collect();
        let mut delivered = 0;
        for _ in 0..frames {
            let (_, frame) = random.packet(&targets, 4);
            for host in self.topology.hosts() {
                let expected = self.ends(&self.wanted, host.at, &frame);
                let got = self.ends(policy, host.at, &frame);
                assert_eq!(got, expected, "seed {seed}, from {}: {frame:02x?}", host.name);
                delivered += usize::from(matches!(got.first(), Some(End::Host(..))));
            }
        }
        delivered
    }
}
