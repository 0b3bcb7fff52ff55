//! Tests of the parts that need no switch.

mod budget;
mod lines;
mod measuring;
mod monitor;
mod neighbour;
mod release;
mod rerouting;
mod rig;
mod rollout;
mod routes;

use std::sync::Arc;

use ringway_flow::Header;
use ringway_flow::fabric::REPORT_BYTES;
use ringway_input::Source;
use ringway_testkit::{frames, port};
use ringway_topology::{Host, Topology};

use crate::Options;
use crate::flow::Flow;
use crate::hosts::Hosts;
use crate::paths::routes::Routes;

fn routes(topology: &Topology) -> Routes {
    let hosts = Arc::new(Hosts::new(topology.hosts()));
    Routes::new(topology.clone().into(), hosts, Options::default().idle_timeout)
}

/// The flow that the controller makes of a report of this frame.
fn reported(frame: &[u8]) -> Flow {
    let parsed = Header::parse(&frame[..frame.len().min(REPORT_BYTES)], frame.len(), port(1));
    Flow::of(&parsed.header, parsed.complete)
}

fn udp(from: &Host, to: &Host, source_port: u16) -> Flow {
    let frame = frames::udp(&format!("{}:{source_port}", from.ip), &format!("{}:9", to.ip));
    reported(&frame.macs(from.mac, to.mac).build())
}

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
