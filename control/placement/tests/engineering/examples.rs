//! Small cases whose answers are known.

use std::collections::HashSet;

use ringway_flow::{Priority, TableId};
use ringway_placement::{Demand, Misfit, Network, Options};
use ringway_topology::Topology;

use crate::case::{parse, vendor_a};

const LOW: Priority = Priority(1);
const HIGH: Priority = Priority(2);

fn demand(topology: &Topology, from: &str, to: &str, mbps: f64) -> Demand {
    let host = |name| topology.hosts()[topology.find_switch(name).unwrap().index()].at;
    Demand::new(host(from), host(to), mbps, HIGH)
}

/// The paper's figure 16: the emptiest table is the slowest, since its rules are all displaced.
#[test]
fn flows_avoid_the_switch_whose_rules_they_would_displace() {
    let topology = parse("in a\nin b\nin c\na out\nb out\nc out\n");
    let mut network = Network::new(&topology);
    let middle = ["a", "b", "c"].map(|name| topology.find_switch(name).unwrap());
    for (id, (priority, rules)) in middle.into_iter().zip([(LOW, 100), (HIGH, 400), (HIGH, 400)]) {
        network.switch_mut(id).costs = vendor_a();
        network.switch_mut(id).held.add(TableId::FIRST, priority, rules);
    }
    let routing =
        network.route(&vec![demand(&topology, "in", "out", 1.0); 100], &Options::default());
    let through = |id| routing.paths.iter().flatten().filter(|path| path[1].switch == id).count();
    assert_eq!(middle.map(through), [8, 46, 46]);
}

#[test]
fn a_large_flow_gives_way_to_one_that_has_no_other_path() {
    let topology = parse("source,target,mbps\na,b,10\nb,c,10\na,d,10\nd,e,10\ne,c,10\nx,a,10\n");
    let mut options = Options::default();
    (options.paths, options.detour) = (2, Some(1));
    let demands = [demand(&topology, "a", "c", 9.0), demand(&topology, "a", "b", 8.0)];
    let routing = Network::new(&topology).route(&demands, &options);
    assert_eq!(routing.paths.iter().flatten().map(Vec::len).collect::<Vec<_>>(), [4, 2]);
}

#[test]
fn a_misfit_names_what_is_short() {
    let mut topology = parse("source,target,mbps\na,b,10\nb,c,100\nx,y,100\n");
    topology.switches_mut()[2].capacity = Some(0);
    let demands = [("a", "b", 11.0), ("b", "c", 1.0), ("a", "x", 1.0)];
    let demands = demands.map(|(from, to, mbps)| demand(&topology, from, to, mbps));
    let routing = Network::new(&topology).route(&demands, &Options::default());
    let (link, table) = (topology.links()[0].a, topology.find_switch("c").unwrap());
    let expected = [Misfit::Bandwidth(link), Misfit::Table(table), Misfit::Unreachable];
    assert_eq!(routing.paths, expected.map(Err));
}

#[test]
fn a_hosts_own_link_is_a_bound_each_way() {
    let topology = parse(
        r#"{"hosts": {"h1": {}, "h2": {}}, "switches": {"s1": {}},
        "links": [["h1", "s1-p1", "0ms", 10], ["h2", "s1-p2"]]}"#,
    );
    let [slow, fast] = [0, 1].map(|host| topology.hosts()[host].at);
    let demands = [(slow, fast), (fast, slow), (slow, fast), (fast, slow)];
    let demands = demands.map(|(from, to)| Demand::new(from, to, 6.0, HIGH));
    let routing = Network::new(&topology).route(&demands, &Options::default());
    let short = Err(Misfit::Bandwidth(slow));
    assert_eq!(routing.paths, [Ok(vec![fast]), Ok(vec![slow]), short.clone(), short]);
}

#[test]
fn the_best_paths_of_a_fat_tree_share_only_their_ends() {
    let topology = Topology::load("fattree:8").unwrap();
    let hosts = topology.hosts();
    let mut options = Options::default();
    options.paths = 4;
    let demands = vec![Demand::new(hosts[0].at, hosts[127].at, 1.0, HIGH); 4];
    let routing = Network::new(&topology).route(&demands, &options);
    let switches: HashSet<_> =
        routing.paths.iter().flatten().flatten().map(|hop| hop.switch).collect();
    assert_eq!(switches.len(), 2 + 4 * 3);
}
