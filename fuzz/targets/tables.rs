//! CSV tables, as volumes and as demands. Every rate that is read is a finite number from 0.

#![no_main]

#[allow(dead_code, reason = "only the reader is used")]
#[path = "../../control/placement/src/traffic/mod.rs"]
mod traffic;
#[path = "../../control/rounds/src/volumes.rs"]
mod volumes;

use std::sync::LazyLock;

use ringway_flow::Priority;
use ringway_input::Source;
use ringway_topology::{Endpoint, Topology};

static NETWORK: LazyLock<Topology> = LazyLock::new(|| Topology::load("ring:4").unwrap());

/// What [`traffic`] needs of the type whose own file needs the solver.
#[derive(Clone, Debug, PartialEq)]
struct Demand {
    from: Endpoint,
    to: Endpoint,
    mbps: f64,
}

impl Demand {
    fn new(from: Endpoint, to: Endpoint, mbps: f64, _: Priority) -> Self {
        Self { from, to, mbps }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = Source::decode("table.csv", bytes);
    let volumes = volumes::read_volumes(&source).into_iter().flatten().map(|(_, volume)| volume);
    let flows = traffic::read_flows(&source, &NETWORK).into_iter().flatten();
    for rate in volumes.chain(flows.map(|flow| flow.demand.mbps)) {
        assert!((0.0..f64::INFINITY).contains(&rate), "{rate}");
    }
});
