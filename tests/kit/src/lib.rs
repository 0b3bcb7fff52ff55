//! What the tests and benchmarks share.
//!
//! [`frames`] builds packets, [`random`] makes seeded rules and traffic, and [`oracle`] says what
//! a switch must do with them. The oracle is slow and plain, and is itself checked against Open
//! vSwitch ([`ovs`]). Like tests, everything here panics on a mistake.

mod checksum;
pub mod frames;
mod gates;
#[cfg(test)]
mod layers;
pub mod marked;
pub mod metrics;
pub mod oracle;
pub mod ovs;
pub mod process;
pub mod random;
pub mod traffic;
pub mod updates;
mod wait;

use ringway_flow::{Port, Rule, text};
use ringway_input::Source;
use ringway_topology::Topology;

pub use gates::{
    find_program, python, require_bmv2, require_p4c, require_programs, require_root, shared_data,
};
#[doc(inline)]
pub use ringway_netdev::skip;
pub use wait::wait_for;

/// The port with this number.
pub fn port(number: u16) -> Port {
    Port::new(number.into()).expect("a port number")
}

/// The network in a topology file's text.
pub fn parse_topology(text: &str) -> Topology {
    Topology::parse(&Source::decode("test", text.as_bytes())).unwrap_or_else(|it| panic!("{it}"))
}

/// The rules of a flow file's text. Those of a ClassBench set output to port 2.
pub fn rules(text: &str) -> Vec<Rule> {
    let action = ringway_flow::Fate::output(port(2)).into();
    let read = text::read_rules(&Source::decode("rules", text.as_bytes()), Some(action));
    read.unwrap_or_else(|errors| panic!("{errors}")).into_iter().map(|(_, rule)| rule).collect()
}

/// The name and text of each set in `../shared/data/classbench`. If that is missing there are
/// none, and the test is said to be skipped.
pub fn classbench_sets() -> Vec<(String, String)> {
    let entries = shared_data("classbench").into_iter().flat_map(|sets| sets.read_dir().unwrap());
    let read = |entry: std::fs::DirEntry| {
        (entry.file_name().into_string().unwrap(), std::fs::read_to_string(entry.path()).unwrap())
    };
    let mut sets: Vec<_> = entries.map(Result::unwrap).map(read).collect();
    sets.sort();
    sets
}
