//! How much offload gains on ClassBench sets, by the cost model.

use ringway_flow::{Actions, Fate, Field, Priority, Rule, RuleKey};
use ringway_testkit::random::Random;
use ringway_testkit::{classbench_sets, port, rules};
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

#[test]
fn a_filter_is_shared_among_the_switches_of_a_line() {
    let mut sets = classbench_sets();
    let all = std::env::var("ALL").is_ok();
    sets.retain(|(name, _)| all || name.ends_with("_1k"));
    sets.push(("generated".into(), Random::new(1).classbench(500)));
    for (name, set) in sets {
        let network = filter(&set);
        let t = std::time::Instant::now();
        let result = network.offload();
        let speedup = result.before.div_duration_f64(result.after);
        let sizes: Vec<_> = result.policy.iter().map(Vec::len).collect();
        println!("{name}: {speedup:.2} with {sizes:?} {:?}", t.elapsed());
        assert!(network.assert_same_fates(&result.policy, 300, 1) > 50, "{name}");
    }
}

/// The paper's set-up: 90 rules for each edge switch of a fat tree, each with a tunnel.
fn tunnels(set: &str, seed: u64, by_address: bool) -> Network {
    let mut network = Network::new(Topology::load("fattree:8").unwrap(), &[], &[]);
    let (topology, filters) = (&network.topology, rules(set));
    let mut random = Random::new(seed);
    let is_edge = |id| topology.hosts().iter().any(|host| host.at.switch == id);
    for id in topology.switch_ids() {
        let links = topology.neighbours(id);
        if is_edge(id) {
            let start = random.below(filters.len() / 90);
            for filter in filters.iter().skip(start).step_by(filters.len() / 90).take(90) {
                let mut rule = *filter;
                let address = rule.key.matches.value().get(Field::Ipv4Dst) as usize;
                let tunnel = if by_address { address >> 28 } else { random.below(16) };
                rule.key.matches.set(Field::VlanVid, 0).unwrap();
                rule.actions.edits.vlan_vid = Some(1 + tunnel as u16);
                rule.actions.fate = Fate::output(links[tunnel / 4].port);
                network.wanted[id.index()].push(rule);
            }
            continue;
        }
        let up: Vec<_> = links.iter().filter(|link| !is_edge(link.peer.switch)).collect();
        for tunnel in 0..16 {
            let out = if up.len() == 4 { format!("{}", up[tunnel % 4].port) } else { "controller".into() };
            let rule = rules(&format!("priority=1,dl_vlan={} actions={out}", tunnel + 1));
            network.installed[id.index()].extend(&rule);
            network.wanted[id.index()].extend(rule);
        }
    }
    network.options.misses_drop = true;
    network.options.budget = Some(60);
    let _ = port(1);
    network
}

#[test]
fn the_edge_of_a_fat_tree_is_relieved() {
    let mut sets = classbench_sets();
    sets.retain(|(name, _)| name.ends_with("_1k"));
    sets.push(("generated".into(), Random::new(1).classbench(500)));
    for (name, set) in sets {
        for by_address in [false, true] {
        let network = tunnels(&set, 1, by_address);
        let t = std::time::Instant::now();
        let result = network.offload();
        let speedup = result.before.div_duration_f64(result.after);
        let sizes: Vec<_> = result.policy.iter().zip(&network.installed).map(|(a, b)| a.len() - b.len()).collect();
        println!("{name} {by_address}: {speedup:.2} with {:?} {:?}", sizes[64..].iter().sum::<usize>(), t.elapsed());
        network.assert_same_fates(&result.policy, 20, 1);
        }
    }
}
