//! How much offload gains by the cost model.

use ringway_flow::{Actions, Fate, Priority, Rule, RuleKey};
use ringway_testkit::random::Random;
use ringway_testkit::{classbench_sets, rules};
use ringway_topology::Topology;

use crate::network::Network;

/// A filter in the first of four switches in line. It denies one rule in four, and all else.
fn filter(set: &str) -> Network {
    let on = "priority=1,in_port=2 actions=3\npriority=0 actions=drop";
    let core = ["", on, on, "actions=1"];
    let mut network = Network::new(Topology::load("linear:4").unwrap(), &core, &[]);
    let mut random = Random::new(1);
    for mut rule in rules(set) {
        if random.one_in(4) {
            rule.actions = Actions::default();
        }
        network.wanted[0].push(rule);
    }
    let last = RuleKey { priority: Priority(0), ..RuleKey::default() };
    network.wanted[0].push(Rule::new(last, Fate::Drop));
    network
}

/// The speed-up of an offload, which is also checked against the slow network.
fn speedup(network: &Network) -> f64 {
    let result = network.offload();
    assert!(network.assert_same_fates(&result.policy, 200, 1) > 30);
    result.before.div_duration_f64(result.after)
}

#[test]
fn a_filter_is_shared_among_the_switches_of_a_line() {
    let mut sets = classbench_sets();
    sets.retain(|(name, _)| name == "acl1_1k");
    sets.push(("generated".into(), Random::new(1).classbench(300)));
    for (name, set) in sets {
        let speedup = speedup(&filter(&set));
        assert!(speedup > 2.0, "{name}: {speedup}");
    }
}

#[test]
fn rules_that_fill_their_cover_can_move_from_above_a_route_that_goes_elsewhere() {
    let flows = (0..16).map(|host| format!("priority=9,ip,nw_dst=10.0.0.{host} actions=2\n"));
    let flows = String::from_iter(flows);
    let held = ["priority=1,ip actions=3", "in_port=2 actions=1", "in_port=3 actions=1"];
    let mut network = Network::new(Topology::load("ring:3").unwrap(), &held, &[&flows]);
    network.options.misses_drop = true;
    let speedup = speedup(&network);
    assert!(speedup > 1.7, "{speedup}");
}
