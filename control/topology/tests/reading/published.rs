//! Published files, against counts that are taken from their text without parsing it.

use std::fs::read_to_string;
use std::path::PathBuf;
use std::time::Duration;

use ringway_testkit::shared_data;

use crate::{load, size};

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
    assert_eq!(size(&load(graphs.join("caida-as-rel.txt"))), [41_203, 121_309, 41_203]);
    // Each of its 1,944 lines is one direction of a link.
    let sprint = load(graphs.join("rocketfuel-1239.latencies.intra"));
    assert_eq!(size(&sprint), [315, 972, 315]);
    assert_eq!(sprint.links()[0].wire.latency, Some(Duration::from_millis(4)));
}
