//! The switches and links of the mesh, as a topology.

use std::collections::BTreeMap;

use ringway_input::Source;
use ringway_topology::Topology;

use super::workloads::NODES;

/// Links that are each used one way, so that no packet has to leave by the port that it came in on.
#[derive(Default)]
pub(super) struct Wiring {
    ports: BTreeMap<(usize, usize), usize>,
    used: BTreeMap<usize, usize>,
    pub(super) links: Vec<String>,
}

impl Wiring {
    pub(super) fn port(&mut self, from: usize, to: usize) -> usize {
        *self.ports.entry((from, to)).or_insert_with(|| {
            // Port 1 is the host's.
            let [out, back] = [from, to]
                .map(|it| *self.used.entry(it).and_modify(|port| *port += 1).or_insert(2));
            self.links.push(format!(r#"["s{from}-p{out}", "s{to}-p{back}"]"#));
            out
        })
    }
}

/// A network in which each node has a host on port 1.
pub(super) fn topology(switches: usize, mut links: Vec<String>) -> Topology {
    links.extend((0..NODES).map(|node| format!(r#"["h{node}", "s{node}-p1"]"#)));
    let names = |letter, count| (0..count).map(|n| format!("{letter}{n}")).collect::<Vec<_>>();
    let (hosts, switches, links) = (names('h', NODES), names('s', switches), links.join(","));
    let text = format!(r#"{{"hosts": {hosts:?}, "switches": {switches:?}, "links": [{links}]}}"#);
    Topology::parse(&Source::decode("mesh", text.as_bytes())).expect("the mesh is well formed")
}
