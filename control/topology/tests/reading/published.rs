//! Published files, against counts that are taken from their text or by another reader.

use std::collections::HashSet;
use std::fs::read_to_string;
use std::path::PathBuf;
use std::time::Duration;

use ringway_testkit::shared_data;
use ringway_topology::Topology;

use crate::{load, size};

/// The [`census`] of each network, as NetworkX 3 gives it.
const ZOO: [(&str, [usize; 6]); 12] = [
    ("Abilene", [11, 14, 0, 0, 0, 0]),
    ("Amres", [25, 24, 0, 0, 0, 0]),
    ("Bandcon", [22, 28, 0, 0, 0, 1]),
    ("Cernet", [41, 59, 1, 0, 1, 0]),
    ("Cogentco", [197, 245, 2, 0, 10, 0]),
    ("DialtelecomCz", [193, 151, 0, 0, 10, 55]),
    ("Geant2012", [40, 61, 0, 0, 0, 0]),
    ("Interoute", [110, 158, 10, 2, 5, 0]),
    ("Kdl", [754, 899, 4, 0, 116, 0]),
    ("Ntt", [47, 216, 153, 0, 0, 15]),
    ("Quest", [20, 31, 0, 0, 0, 0]),
    ("Renater2010", [43, 56, 0, 0, 0, 0]),
];

/// Switches, links, links that double another, self-loops, repeated labels and lone switches.
fn census(topology: &Topology) -> [usize; 6] {
    let (switches, links) = (topology.switches(), topology.links());
    let ends = links.iter().map(|link| (link.a.switch, link.b.switch));
    let pairs: HashSet<_> = ends.clone().map(|(a, b)| (a.min(b), a.max(b))).collect();
    let labels: HashSet<_> =
        switches.iter().map(|it| it.label.as_ref().unwrap_or(&it.name)).collect();
    [
        switches.len(),
        links.len(),
        links.len() - pairs.len(),
        ends.filter(|(a, b)| a == b).count(),
        switches.len() - labels.len(),
        topology.switch_ids().filter(|&id| topology.neighbours(id).is_empty()).count(),
    ]
}

#[test]
fn zoo_networks_keep_their_parallel_links_self_loops_twins_and_lone_nodes() {
    let Some(zoo) = shared_data("zoo") else { return };
    for (name, counts) in ZOO {
        assert_eq!(census(&load(zoo.join(format!("{name}.graphml")))), counts, "{name}");
    }
}

fn entries(folder: &str) -> Vec<PathBuf> {
    let listing = shared_data(folder).into_iter().flat_map(|path| path.read_dir().unwrap());
    listing.map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn each_zoo_network_is_the_same_in_gml_and_graphml() {
    for gml in entries("zoo").iter().filter(|path| path.extension().is_some_and(|e| e == "gml")) {
        let (topology, text) = (load(gml), read_to_string(gml).unwrap());
        let [nodes, edges, placed] =
            ["  node [", "  edge [", "  Latitude "].map(|mark| text.matches(mark).count());
        assert_eq!(size(&topology), [nodes, edges, nodes], "{gml:?}");
        assert_eq!(topology.switches().iter().filter(|s| s.coordinates.is_some()).count(), placed);
        for switch in topology.switches() {
            let label = switch.label.as_ref().unwrap_or(&switch.name);
            assert!(text.contains(&format!("label \"{label}")), "{label} is not in {gml:?}");
        }
        assert!(topology == load(gml.with_extension("graphml")), "{gml:?}");
    }
}

#[test]
fn native_files_keep_every_host_and_port() {
    let updates = entries("updates").into_iter().map(|folder| folder.join("topology.json"));
    for file in entries("p4-tutorials").into_iter().chain(updates) {
        let topology = load(&file);
        let [given, written] = [read_to_string(&file).unwrap(), topology.to_json()]
            .map(|text| serde_json::from_str::<serde_json::Value>(&text).unwrap());
        for (name, host) in given["hosts"].as_object().unwrap() {
            for key in ["ip", "mac", "commands"] {
                assert_eq!(written["hosts"][name][key], host[key], "{file:?}");
            }
        }
        let [given, written] = [given, written].map(|json| {
            let links = json["links"].as_array().unwrap().iter();
            let mut ends: Vec<_> = links.map(|link| format!("{} {}", link[0], link[1])).collect();
            ends.sort();
            ends
        });
        assert_eq!(given, written, "{file:?}");
    }
}

#[test]
fn caida_and_rocketfuel() {
    let Some(graphs) = shared_data("graphs") else { return };
    assert_eq!(census(&load(graphs.join("caida-as-rel.txt"))), [41_203, 121_309, 0, 0, 0, 0]);
    // Each of its 1,944 lines is one direction of a link.
    let sprint = load(graphs.join("rocketfuel-1239.latencies.intra"));
    assert_eq!(census(&sprint), [315, 972, 0, 0, 0, 0]);
    assert_eq!(sprint.links()[0].wire.latency, Some(Duration::from_millis(4)));
}
