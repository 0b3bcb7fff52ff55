//! `fabric.json`: the topology, and where to draw it.

use ringway_topology::{Endpoint, Topology};
use serde_json::{Value, json};

/// Switches and links are in the topology's order, as in `state.json`.
pub(super) fn describe(topology: &Topology) -> Value {
    let end = |at: Endpoint| json!({"switch": at.switch.index(), "port": at.port.get()});
    let places = topology.switches().iter().zip(ringway_loops::positions(topology));
    let switches = places.map(|(it, [x, y])| {
        json!({"name": it.name, "label": it.label, "address": it.address, "x": x, "y": y})
    });
    let links = topology.links().iter().map(|it| [end(it.a), end(it.b)]);
    let hosts =
        topology.hosts().iter().map(|it| json!({"name": it.name, "ip": it.ip, "at": end(it.at)}));
    json!({
        "switches": Value::from_iter(switches),
        "links": Value::from_iter(links),
        "hosts": Value::from_iter(hosts),
    })
}
