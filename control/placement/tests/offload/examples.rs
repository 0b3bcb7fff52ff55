//! Small cases, each with one way to go wrong.

use ringway_placement::offload::COVER_COOKIE;
use ringway_testkit::frames;
use ringway_topology::Topology;

use crate::network::{End, Network, Policy};

/// In `linear:3` each host is on port 1, and the way from s1 to h3 is by ports 2, 3 and 1.
const CORE: [&str; 3] = ["", "priority=1,ip actions=3", "priority=1,ip actions=1"];
const DENY: &str = "priority=0 actions=drop\n";

/// Lets every other address of 10.1.0.0/26 through.
fn permits(prefix: &str) -> String {
    (0..32).map(|host| format!("{prefix}ip,nw_src=10.1.0.{} actions=2\n", host * 2)).collect()
}

fn line(first: &str) -> Network {
    Network::new(Topology::load("linear:3").unwrap(), &CORE, &[first])
}

/// How many copies are delivered for each source of 10.1.0.0/26, sent from one host.
fn copies(network: &Network, policy: &Policy, host: usize) -> Vec<usize> {
    let from = |source| {
        let frame = frames::udp(&format!("10.1.0.{source}:1"), "10.0.0.3:2").build();
        let ends = network.ends(policy, network.topology.hosts()[host].at, &frame);
        ends.iter().filter(|end| matches!(end, End::Host(..))).count()
    };
    (0..64).map(from).collect()
}

#[test]
fn a_denied_packet_within_a_cover_does_not_get_out() {
    let network = line(&(permits("") + DENY));
    let result = network.offload();
    assert!(result.moved >= 16 && result.after * 3 < result.before * 2, "{result:?}");
    assert_eq!(copies(&network, &result.policy, 0), [1, 0].repeat(32));
}

#[test]
fn another_ingress_does_not_meet_an_offloaded_rule() {
    let network = line(&(permits("") + DENY));
    let policy = network.offload().policy;
    assert!(policy[1].len() > 8);
    assert_eq!(copies(&network, &policy, 1), [1; 64]);
}

#[test]
fn a_packet_that_would_miss_is_covered_only_where_a_miss_is_a_drop() {
    let mut network = line(&permits(""));
    assert_eq!(network.offload().policy, network.wanted);
    network.options.misses_drop = true;
    let result = network.offload();
    assert!(result.moved >= 16);
    assert!(network.assert_same_fates(&result.policy, 500, 1) > 100);
}

#[test]
fn rules_that_expire_and_rules_that_are_installed_stay_put() {
    let network = line(&(permits("hard_timeout=9,") + DENY));
    assert_eq!(network.offload().policy, network.wanted);

    let mut network = line(&(permits("") + DENY));
    network.installed[0] = network.wanted[0][..8].into();
    let result = network.offload();
    assert!(result.moved > 8);
    assert!(network.installed[0].iter().all(|rule| result.policy[0].contains(rule)));
}

#[test]
fn a_full_neighbour_takes_no_more_than_fits() {
    let mut network = line(&(permits("") + DENY));
    network.options.capacities = vec![100, 7, 1];
    let result = network.offload();
    assert!(result.moved > 0 && result.policy[1].len() <= 7 && result.policy[2].len() == 1);
}

#[test]
fn a_slow_neighbour_is_left_alone() {
    let network = line(&(permits("") + DENY));
    let cost = |id: ringway_topology::SwitchId, from: &[_], to: &[_]| {
        let writes = to.len().abs_diff(from.len()) as u64;
        std::time::Duration::from_millis(writes * if id.index() == 0 { 1 } else { 20 })
    };
    let Network { topology, installed, wanted, options } = &network;
    let result = ringway_placement::offload::offload(topology, installed, wanted, options, cost);
    assert_eq!(&result.policy, wanted);
}

#[test]
fn an_offloaded_policy_is_not_installed_twice() {
    let mut network = line(&(permits("") + DENY));
    network.installed = network.offload().policy;
    assert!(network.installed[0].iter().any(|rule| rule.cookie == COVER_COOKIE));
    assert_eq!(network.offload().policy, network.installed);
}
