//! Policies from text, and frames through a fabric of the oracle's switches.

use ringway_flow::{Port, Rule};
use ringway_testkit::{oracle, rules};
use ringway_topology::{Endpoint, SwitchId, Topology};
use ringway_update::{Change, Error, Policy};

/// A copy that has passed this many switches is on a loop.
const MAX_HOPS: usize = 40;

pub(crate) fn policy(topology: &Topology, tables: impl IntoIterator<Item = Vec<Rule>>) -> Policy {
    let mut policy = Policy::new(topology);
    topology.switch_ids().zip(tables).for_each(|(switch, rules)| policy.set(switch, rules));
    policy
}

/// Reads lines of `SWITCH: RULE`, in which `@NAME` is the port to that switch or host.
pub(crate) fn read(topology: &Topology, text: &str) -> Policy {
    let lines: Vec<_> = text.lines().filter_map(|line| line.trim().split_once(": ")).collect();
    let table = |switch| {
        let own = lines.iter().filter(|line| line.0 == topology.switch(switch).name);
        let mut text: String = own.flat_map(|line| [line.1, "\n"]).collect();
        let hosts = topology.hosts().iter().filter(|host| host.at.switch == switch);
        let links = topology.neighbours(switch).iter();
        let links = links.map(|link| (&topology.switch(link.peer.switch).name, link.port));
        for (name, port) in links.chain(hosts.map(|host| (&host.name, host.at.port))) {
            text = text.replace(&format!("@{name}"), &port.to_string());
        }
        rules(&text)
    };
    policy(topology, topology.switch_ids().map(table))
}

pub(crate) fn change(spec: &str, old: &str, new: &str) -> Result<Change, Error> {
    let topology = Topology::load(spec).unwrap();
    Change::new(&topology, &read(&topology, old), &read(&topology, new))
}

/// What a frame and its copies do.
#[derive(Debug, Default)]
pub(crate) struct Journey {
    /// The frames that leave, each by an edge port or else to the controller. Sorted.
    pub(crate) exits: Vec<(SwitchId, Option<Port>, Vec<u8>)>,
    /// Sorted.
    pub(crate) rules: Vec<(SwitchId, u64)>,
    pub(crate) loops: bool,
    pub(crate) lacks_port: bool,
}

pub(crate) fn send(topology: &Topology, policy: &Policy, at: Endpoint, frame: &[u8]) -> Journey {
    let (mut journey, mut open) = (Journey::default(), vec![(at, frame.to_vec(), 0)]);
    while let Some((Endpoint { switch, port }, frame, hops)) = open.pop() {
        if hops == MAX_HOPS {
            return Journey { loops: true, ..journey };
        }
        let rules = policy.rules(switch);
        let outcome = oracle::run(rules, port, &frame);
        journey.rules.extend(outcome.matched.iter().map(|&index| (switch, rules[index].cookie)));
        journey.exits.extend(outcome.controller.then(|| (switch, None, outcome.frame.clone())));
        for port in outcome.ports {
            if let Some(link) = topology.neighbours(switch).iter().find(|link| link.port == port) {
                open.push((link.peer, outcome.frame.clone(), hops + 1));
            } else if topology.hosts().iter().any(|host| host.at == Endpoint { switch, port }) {
                journey.exits.push((switch, Some(port), outcome.frame.clone()));
            } else {
                journey.lacks_port = true;
            }
        }
    }
    journey.exits.sort();
    journey.rules.sort();
    journey
}
