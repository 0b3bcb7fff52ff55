//! Every topology format. A topology that is read is written as JSON that reads back the same.

#![no_main]

use ringway_input::Source;
use ringway_topology::{Topology, sndlib_demands};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = Source::decode("network", bytes);
    if let Ok(topology) = Topology::parse(&source) {
        let written = Source::decode("written", topology.to_json().as_bytes());
        assert_eq!(Topology::parse(&written), Ok(topology));
    }
    let _ = sndlib_demands(&source);
});
