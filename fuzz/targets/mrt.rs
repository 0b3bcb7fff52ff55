//! MRT files, plain or compressed. No prefix that is read is longer than its address.

#![no_main]

#[path = "../../control/sim/src/mrt.rs"]
mod mrt;

/// What [`mrt`] needs of the simulator, which needs the solver.
mod workload {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Prefix(pub(crate) std::net::IpAddr, pub(crate) u8);
}

use std::io::Write;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    for route in mrt::read(file.path()).into_iter().flatten() {
        let workload::Prefix(address, length) = route.prefix;
        assert!(length <= if address.is_ipv4() { 32 } else { 128 });
    }
});
