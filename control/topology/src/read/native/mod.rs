//! The native form: the P4 tutorials' `topology.json`, with some more keys.

mod settings;

use ringway_flow::Port;
use ringway_input::csv::Notation;
use ringway_input::{Error, Source, folded, quoted, suggestion};
use rustc_hash::FxHashMap;

use super::json::{self, Declaration, Json};
use super::quantity;
use crate::draft::{Draft, End};
use crate::{FORMAT_VERSION, SwitchId, Wire};

const LINK_FORM: &str = r#"a link such as ["h1", "s1-p1"] or ["s1-p2", "s2-p2", "5ms", 100]"#;

pub(super) fn read(source: &Source) -> Result<Draft<'_>, Error> {
    json::parse(source, |top| {
        check_version(top)?;
        let [_, hosts, switches, links] = top.fields(["version", "hosts", "switches", "links"])?;
        let missing = || top.error("\"switches\" is missing; see docs/topologies.md");
        let switches = switches.ok_or_else(missing)?.declarations()?;
        let hosts = hosts.map_or(Ok(Vec::new()), Json::declarations)?;

        let mut network = Network::new(source, hosts.len());
        for declared in &switches {
            let switch = settings::switch(declared)?;
            let id = network.draft.add_switch(switch, Some(declared.at.line()))?;
            network.declare(declared, Node::Switch(id))?;
        }
        for (index, declared) in hosts.iter().enumerate() {
            network.declare(declared, Node::Host(index))?;
        }
        for link in links.map_or(Ok(Vec::new()), |links| links.items("a list of links"))? {
            network.link(link)?;
        }
        network.with_hosts(&hosts)
    })
}

/// Runs before the other checks, which a newer file might fail for no better reason.
fn check_version(top: Json) -> Result<(), Error> {
    let members = top.members()?;
    let Some((_, version)) = members.iter().find(|(key, _)| key.eq_ignore_ascii_case("version"))
    else {
        return Ok(());
    };
    version.parsed(|text| match quantity::number(text) {
        Some(number) if number == FORMAT_VERSION as f64 => Ok(()),
        Some(number) if number > FORMAT_VERSION as f64 => Err(format!(
            "version {text} is newer than this Ringway reads ({FORMAT_VERSION}); upgrade Ringway"
        )),
        _ => Err(format!("{} is not a version; write {FORMAT_VERSION}", quoted(text))),
    })
}

#[derive(Clone, Copy)]
enum Node {
    Host(usize),
    Switch(SwitchId),
}

enum Side {
    Host(usize),
    Switch(End),
}

struct Network<'s, 'j> {
    draft: Draft<'s>,
    /// By [`folded`] name.
    nodes: FxHashMap<String, Node>,
    names: Vec<&'j str>,
    host_links: Vec<Option<(End, Wire)>>,
}

impl<'s, 'j> Network<'s, 'j> {
    fn new(source: &'s Source, hosts: usize) -> Self {
        let (nodes, host_links) = (FxHashMap::default(), vec![None; hosts]);
        Self { draft: Draft::new(source), nodes, names: Vec::new(), host_links }
    }

    fn declare(&mut self, declared: &Declaration<'j>, node: Node) -> Result<(), Error> {
        if self.nodes.insert(folded(declared.name), node).is_some() {
            let name = quoted(declared.name);
            return Err(declared.at.error(format!("the name {name} is used twice; change one")));
        }
        self.names.push(declared.name);
        Ok(())
    }

    fn link(&mut self, link: Json) -> Result<(), Error> {
        let items = link.items(LINK_FORM)?;
        if !(2..=4).contains(&items.len()) {
            return Err(link.error(format!("expected {LINK_FORM}")));
        }
        let given = |index| items.get(index).copied().filter(|item: &Json| !item.is_null());
        let bandwidth = |text: &str| quantity::mbps(text, Notation::default(), 1.0);
        let wire = Wire {
            latency: given(2).map(|item| item.parsed(quantity::latency)).transpose()?,
            mbps: given(3).map(|item| item.parsed(bandwidth)).transpose()?,
        };
        let side = |item: Json| item.parsed(|text| self.side(text, item.line()));
        let (host, end, name) = match (side(items[0])?, side(items[1])?) {
            (Side::Switch(a), Side::Switch(b)) => return self.draft.add_link([a, b], wire),
            (Side::Host(host), Side::Switch(end)) => (host, end, items[0]),
            (Side::Switch(end), Side::Host(host)) => (host, end, items[1]),
            (Side::Host(_), Side::Host(_)) => {
                return Err(link.error("this links two hosts; put a switch between them"));
            }
        };
        if self.host_links[host].replace((end, wire)).is_some() {
            let name = quoted(name.text()?);
            return Err(link.error(format!("host {name} has a second link; a host has only one")));
        }
        Ok(())
    }

    /// Reads `h1`, `s1` or `s1-p2`.
    fn side(&self, text: &str, line: usize) -> Result<Side, String> {
        let lower = folded(text);
        let with_port = lower.rsplit_once('-').and_then(|(name, port)| {
            Some((name.trim_end(), port.trim_start().strip_prefix('p')?.trim_start()))
        });
        let prefix = with_port.and_then(|(name, port)| Some((self.nodes.get(name)?, port)));
        let is_number = |port: &str| port.parse::<u64>().is_ok();
        let line = Some(line);
        match (prefix, self.nodes.get(&lower)) {
            (Some((&Node::Switch(switch), port)), whole) if is_number(port) || whole.is_none() => {
                let port = port.parse::<Port>().map_err(|error| error.to_string())?;
                Ok(Side::Switch(End { switch, port: Some(port), line }))
            }
            (_, Some(&Node::Switch(switch))) => Ok(Side::Switch(End::any_port(switch, line))),
            (_, Some(&Node::Host(host))) => Ok(Side::Host(host)),
            (Some(_), None) => Err(format!("{}: a host has no ports; name it alone", quoted(text))),
            (None, None) => {
                let name = with_port.filter(|(_, port)| is_number(port)).map_or(text, |(n, _)| n);
                let hint = suggestion(name, self.names.iter().copied());
                Err(format!("{} is not among the hosts and switches{hint}", quoted(name)))
            }
        }
    }

    fn with_hosts(mut self, hosts: &[Declaration]) -> Result<Draft<'s>, Error> {
        for (declared, link) in hosts.iter().zip(self.host_links) {
            let name = quoted(declared.name);
            let unlinked = || declared.at.error(format!("host {name} has no link; add one"));
            let (end, wire) = link.ok_or_else(unlinked)?;
            self.draft.add_host(settings::host(declared, wire)?, end)?;
        }
        Ok(self.draft)
    }
}
