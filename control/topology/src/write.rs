//! Writes the native form, with a line for each host, switch and link.

use serde_json::{Value, json};

use crate::{Endpoint, FORMAT_VERSION, Host, Switch, Topology, Wire};

impl Topology {
    /// The native JSON form, with every port and address spelt out. It reads back as an equal
    /// topology.
    pub fn to_json(&self) -> String {
        let port = |at: Endpoint| format!("{}-p{}", self.switch(at.switch).name, at.port);
        let host_links = self.hosts().iter().map(|h| link(h.name.clone(), port(h.at), h.wire));
        let switch_links = self.links().iter().map(|l| link(port(l.a), port(l.b), l.wire));
        format!(
            "{{\n  \"version\": {FORMAT_VERSION},\n  \"hosts\": {{{}}},\n  \"switches\": {{{}}},\n  \
             \"links\": [{}]\n}}\n",
            rows(self.hosts().iter().map(host)),
            rows(self.switches().iter().map(switch)),
            rows(host_links.chain(switch_links)),
        )
    }
}

fn rows(rows: impl Iterator<Item = String>) -> String {
    format!("\n    {}\n  ", rows.collect::<Vec<_>>().join(",\n    "))
}

/// `"name": {...}`, without the fields that are null.
fn member(name: &str, mut fields: Value) -> String {
    if let Some(fields) = fields.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    format!("{}: {}", json!(name), visible(&fields.to_string()))
}

/// Escapes odd spaces and invisible characters, which would not survive being read from a file.
fn visible(json: &str) -> String {
    let escaped = |letter: char| match u16::try_from(letter) {
        Ok(unit @ 0x80..) if letter.escape_debug().len() > 1 => format!("\\u{unit:04x}"),
        _ => letter.into(),
    };
    json.chars().map(escaped).collect()
}

fn host(host: &Host) -> String {
    let fields = json!({
        "ip": format!("{}/{}", host.ip, host.prefix_len),
        "ip6": format!("{}/{}", host.ip6, host.prefix_len6),
        "mac": host.mac.to_string(),
        "commands": Some(&host.commands).filter(|commands| !commands.is_empty()),
    });
    member(&host.name, fields)
}

fn switch(switch: &Switch) -> String {
    let fields = json!({
        "label": switch.label,
        "target": switch.target,
        "address": switch.address,
        "capacity": switch.capacity,
        "profile": switch.profile.as_ref().map(|path| path.to_string_lossy()),
        "longitude": switch.coordinates.map(|at| at.longitude),
        "latitude": switch.coordinates.map(|at| at.latitude),
    });
    member(&switch.name, fields)
}

fn link(a: String, b: String, wire: Wire) -> String {
    let latency = wire.latency.map(|latency| format!("{}ms", latency.as_nanos() as f64 / 1e6));
    match (latency, wire.mbps) {
        (None, None) => json!([a, b]),
        (latency, None) => json!([a, b, latency]),
        (latency, mbps) => json!([a, b, latency, mbps]),
    }
    .to_string()
}
