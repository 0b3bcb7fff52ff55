//! Plans and pictures, checked from outside the crate.

mod picture;
mod properties;
mod quality;
mod shapes;
mod validator;

use ringway_loops::{Options, Plan};
use ringway_testkit::parse_topology as parse;
use ringway_topology::Topology;

fn lengths(min_len: usize, max_len: usize) -> Options {
    let mut options = Options::default();
    (options.min_len, options.max_len) = (min_len, max_len);
    options
}

/// Plans, and has the validator check the result.
fn checked_plan(topology: &Topology, options: &Options) -> Plan {
    let plan = ringway_loops::plan(topology, options);
    validator::check(topology, options, &plan);
    plan
}

/// The networks of the Topology Zoo, if they are there.
fn zoo() -> Vec<Topology> {
    let files = ringway_testkit::shared_data("zoo").into_iter().flat_map(|d| d.read_dir().unwrap());
    let paths = files.map(|entry| entry.unwrap().path());
    let gml = paths.filter(|path| path.extension().is_some_and(|extension| extension == "gml"));
    gml.map(|path| Topology::load(path).unwrap()).collect()
}
