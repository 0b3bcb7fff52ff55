//! Tests of the parts that need no switch.

mod neighbour;
mod routes;
mod setup;

use ringway_input::Source;
use ringway_topology::Topology;

/// Two switches in line with a host each, of which h1 has a gateway, and h3 on an island.
fn small() -> Topology {
    let text = r#"{
        "hosts": {"h1": {"commands": ["route add default gw 10.0.0.254 dev eth0"]}, "h2": {}, "h3": {}},
        "switches": {"s1": {}, "s2": {}, "s3": {}},
        "links": [["h1", "s1-p1"], ["h2", "s2-p1"], ["h3", "s3-p1"], ["s1-p2", "s2-p2"]]
    }"#;
    parse(text)
}

fn parse(text: &str) -> Topology {
    Topology::parse(&Source::decode("test", text.as_bytes())).unwrap()
}

const GENERATED: [&str; 6] =
    ["fattree:4", "bcube:1,4", "ring:7", "linear:5", "waxman:24", "smallworld:24"];
