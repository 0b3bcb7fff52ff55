//! Readers and generators, checked from outside the crate.

mod errors;
mod formats;
mod generators;
mod limits;
mod published;
mod round_trip;

use std::collections::HashSet;

use ringway_input::Source;
use ringway_topology::{Error, Topology};

fn try_parse(text: &str) -> Result<Topology, Error> {
    Topology::parse(&Source::decode("net", text.as_bytes()))
}

fn parse(text: &str) -> Topology {
    checked(try_parse(text).unwrap_or_else(|error| panic!("{error} in {text}")))
}

fn load(spec: impl AsRef<std::path::Path>) -> Topology {
    checked(Topology::load(spec).unwrap())
}

/// Asserts what every topology promises, and that the native form keeps all of it.
fn checked(topology: Topology) -> Topology {
    let (hosts, links) = (topology.hosts(), topology.links());
    let names = topology.switches().iter().map(|s| &s.name).chain(hosts.iter().map(|h| &h.name));
    for name in names.clone() {
        assert!(name.chars().all(|c| c.is_ascii_alphanumeric() || "_.-".contains(c)), "{name}");
        assert!((1..=48).contains(&name.len()) && !name.starts_with(['.', '-']), "{name}");
    }
    assert_distinct(names.map(|name| name.to_lowercase()));
    assert_distinct(links.iter().flat_map(|l| [l.a, l.b]).chain(hosts.iter().map(|h| h.at)));
    assert_distinct(hosts.iter().map(|host| host.mac));
    assert_distinct(hosts.iter().map(|host| host.ip));
    assert_distinct(hosts.iter().map(|host| host.ip6));

    let mut ends = 0;
    for switch in topology.switch_ids() {
        for next in topology.neighbours(switch) {
            let link = topology.link(next.link);
            let near = if link.b == next.peer { link.a } else { link.b };
            assert_eq!((near.switch, near.port), (switch, next.port));
            ends += 1;
        }
    }
    assert_eq!(ends, 2 * links.len());
    assert!(try_parse(&topology.to_json()).unwrap() == topology, "{}", topology.to_json());
    topology
}

fn assert_distinct<T: Eq + std::hash::Hash + std::fmt::Debug>(values: impl Iterator<Item = T>) {
    let mut seen = HashSet::new();
    values.for_each(|value| assert_eq!(seen.replace(value), None));
}

/// Switches, links and hosts.
fn size(topology: &Topology) -> [usize; 3] {
    [topology.switches().len(), topology.links().len(), topology.hosts().len()]
}

/// The links by their switches' names, as in `a-b b-c`.
fn wiring(topology: &Topology) -> String {
    let name = |end: ringway_topology::Endpoint| &topology.switch(end.switch).name;
    let links = topology.links().iter().map(|link| format!("{}-{}", name(link.a), name(link.b)));
    links.collect::<Vec<_>>().join(" ")
}
