//! Offload as `plan` and `apply` use it, and the proof that it changes no packet's fate.

use std::fmt;

use ringway_flow::Rule;
use ringway_schedule::SwitchCosts;
use ringway_topology::{SwitchId, Topology};
use ringway_update::{Misses, Policy, different_fate};
use serde::{Deserialize, Serialize};

use super::{Options, install_time, offload};

/// What an offload came to. It prints as one line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Gain {
    /// The rules that have left their switch.
    pub moved: usize,
    /// The covers that stand in for them.
    pub covers: usize,
    /// By the cost model, the slowest switch's time without offload.
    pub before_ms: f64,
    /// The slowest switch's time with it.
    pub after_ms: f64,
    /// Why a faster policy was thrown away, if its proof failed.
    pub unproved: Option<String>,
}

impl fmt::Display for Gain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { moved, covers, before_ms, after_ms, unproved } = self;
        match unproved {
            Some(cause) => write!(f, "No rule is offloaded, for want of a proof: {cause}."),
            None if *moved == 0 => f.write_str("No rule is offloaded: no way to do so is faster."),
            None => write!(
                f,
                "Offloaded rules: {moved}. Covers: {covers}. By the cost model the slowest switch \
                 takes {after_ms:.1} ms, down from {before_ms:.1} ms."
            ),
        }
    }
}

/// [`offload`] for the change from `old` to `new`, on switches with these costs.
pub fn offload_policy(
    topology: &Topology,
    old: &Policy,
    new: &Policy,
    options: &Options,
    costs: impl Fn(SwitchId) -> SwitchCosts,
) -> (Policy, Gain) {
    let [old, new] = [old, new].map(|policy| {
        topology.switch_ids().map(|id| policy.rules(id).to_vec()).collect::<Vec<_>>()
    });
    let cost = |id, from: &[Rule], to: &[Rule]| install_time(&costs(id), from, to);
    let result = offload(topology, &old, &new, options, cost);
    let [before_ms, after_ms] = [result.before, result.after].map(|it| it.as_secs_f64() * 1e3);
    let (moved, covers, unproved) = (result.moved, result.covers, result.unproved);
    (to_policy(topology, &result.policy), Gain { moved, covers, before_ms, after_ms, unproved })
}

fn to_policy(topology: &Topology, tables: &[Vec<Rule>]) -> Policy {
    let mut policy = Policy::new(topology);
    for (id, rules) in topology.switch_ids().zip(tables) {
        policy.set(id, rules.iter().copied());
    }
    policy
}

/// Proves that every packet from every edge port has the same fate under both, or says why not.
pub(super) fn prove(
    topology: &Topology,
    [a, b]: [&[Vec<Rule>]; 2],
    options: &Options,
) -> Result<(), String> {
    let misses = if options.misses_drop { Misses::Drop } else { Misses::Distinct };
    match different_fate(topology, &to_policy(topology, a), &to_policy(topology, b), misses) {
        Ok(None) => Ok(()),
        Ok(Some(packet)) => {
            let (switch, port) = (&topology.switch(packet.at.switch).name, packet.at.port);
            Err(format!("a packet from port {port} of {switch} might fare differently"))
        }
        Err(error) => Err(error.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use ringway_testkit::rules;

    use super::*;

    /// The paper's cover, without a guard, and with one that the next switch's own host meets.
    #[test]
    fn the_proof_refuses_a_leak_and_a_guard_that_is_too_wide() {
        let topology = Topology::load("linear:3").unwrap();
        let policy = |first: &str, second: &str| {
            let first = rules(&format!("{first}\npriority=0 actions=drop"));
            vec![first, rules(&format!("{second}\npriority=0 actions=3")), rules("actions=1")]
        };
        let original = policy("ip,nw_src=10.1.0.1 actions=2\nip,nw_src=10.1.0.2 actions=2", "");
        let proves = |guard: &str| {
            let moved = "ip,nw_src=10.1.0.1 actions=3\nip,nw_src=10.1.0.2 actions=3";
            let offloaded = policy("ip,nw_src=10.1.0.0/30 actions=2", &format!("{moved}\n{guard}"));
            prove(&topology, [&original, &offloaded], &Options::default()).is_ok()
        };
        assert!(!proves(""));
        assert!(!proves("priority=1,ip,nw_src=10.1.0.0/30 actions=drop"));
        assert!(proves("priority=1,in_port=2,ip,nw_src=10.1.0.0/30 actions=drop"));
    }
}
