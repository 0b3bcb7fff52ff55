//! The proof that an offload changes no packet's fate.

use ringway_flow::Rule;
use ringway_topology::Topology;
use ringway_update::{Misses, Policy, different_fate};

use super::Options;

pub(super) fn to_policy(topology: &Topology, tables: &[Vec<Rule>]) -> Policy {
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
