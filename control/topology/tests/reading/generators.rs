//! The generators' sizes, against Table IV of the SoftRing paper, and their shapes.

use std::collections::{BTreeMap, HashSet};

use ringway_topology::Topology;

use crate::{assert_distinct, load, size};

/// How many switches have each number of links.
fn degrees(topology: &Topology) -> Vec<(usize, usize)> {
    let mut counts = BTreeMap::new();
    for switch in topology.switch_ids() {
        *counts.entry(topology.neighbours(switch).len()).or_default() += 1;
    }
    counts.into_iter().collect()
}

/// The most hops from the first switch to another. Panics if one is out of reach.
fn reach(topology: &Topology) -> usize {
    let mut reached: HashSet<_> = topology.switch_ids().take(1).collect();
    let mut hops = 0;
    while reached.len() < topology.switches().len() {
        let around = reached.iter().flat_map(|&switch| topology.neighbours(switch));
        let new: Vec<_> = around.map(|n| n.peer.switch).filter(|s| !reached.contains(s)).collect();
        assert!(!new.is_empty(), "the network is not connected");
        reached.extend(new);
        hops += 1;
    }
    hops
}

#[test]
fn regular_networks_have_their_known_size_and_shape() {
    for (spec, expected, links_each, hops) in [
        ("fattree:2", [5, 4, 2], vec![(1, 2), (2, 3)], 4),
        ("fattree:4", [20, 32, 16], vec![(2, 8), (4, 12)], 4),
        ("FatTree: 8", [80, 256, 128], vec![(4, 32), (8, 48)], 4),
        ("bcube:1,4", [24, 32, 24], vec![(2, 16), (4, 8)], 4),
        ("bcube:2,6", [324, 648, 324], vec![(3, 216), (6, 108)], 6),
        ("dcell:0,3", [4, 3, 4], vec![(1, 3), (3, 1)], 2),
        ("dcell:1,4", [25, 30, 25], vec![(2, 20), (4, 5)], 5),
        ("ring:5", [5, 5, 5], vec![(2, 5)], 2),
        ("linear:1", [1, 0, 1], vec![(0, 1)], 0),
        ("linear:3", [3, 2, 3], vec![(1, 2), (2, 1)], 2),
        ("mesh:25", [25, 300, 25], vec![(24, 25)], 1),
    ] {
        let topology = load(spec);
        let found = (size(&topology), degrees(&topology), reach(&topology));
        assert_eq!(found, (expected, links_each, hops), "{spec}");
    }
    let dcell = load("dcell:2,6");
    assert_eq!((size(&dcell)[1], degrees(&dcell)), (3612, vec![(3, 1806), (6, 301)]));
}

#[test]
fn a_fat_trees_hosts_hang_on_its_edge() {
    let topology = load("fattree:4");
    for (index, host) in topology.hosts().iter().enumerate() {
        assert_eq!(host.name, format!("h{}", index + 1));
        assert!(topology.switch(host.at.switch).label.as_ref().unwrap().starts_with("edge"));
    }
}

#[test]
fn random_networks_are_connected_simple_and_seeded() {
    for (name, links) in [("waxman", 45), ("smallworld", 48)] {
        for seed in 0..20 {
            let topology = load(format!("{name}:24,{seed}"));
            assert_eq!(size(&topology), [24, links, 24]);
            assert!(reach(&topology) < 12);
            let ends = topology.links().iter().map(|link| (link.a.switch, link.b.switch));
            assert_distinct(ends.flat_map(|(a, b)| [(a, b), (b, a)]));
            assert_eq!(topology == load(format!("{name}:24")), seed == 0);
        }
    }
}
