//! Finds the host that a demand names.

use ringway_input::{folded, quoted, suggestion};
use ringway_topology::{Host, SwitchId, Topology};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
enum Named<'a> {
    Host(&'a Host),
    Switch(SwitchId),
    /// A label that several switches have.
    Several,
}

pub(super) struct Names<'a> {
    /// By [`folded`] name.
    names: FxHashMap<String, Named<'a>>,
    first_hosts: FxHashMap<SwitchId, &'a Host>,
    topology: &'a Topology,
}

impl<'a> Names<'a> {
    pub(super) fn new(topology: &'a Topology) -> Self {
        let mut names = FxHashMap::default();
        for id in topology.switch_ids() {
            if let Some(label) = &topology.switch(id).label {
                let entry = names.entry(folded(label));
                entry.and_modify(|it| *it = Named::Several).or_insert(Named::Switch(id));
            }
        }
        // Whatever comes later takes a name from what came before.
        let hosts = || topology.hosts().iter();
        names.extend(hosts().map(|host| (host.ip.to_string(), Named::Host(host))));
        names.extend(hosts().map(|host| (folded(&host.name), Named::Host(host))));
        let switches = topology.switch_ids();
        names.extend(switches.map(|id| (folded(&topology.switch(id).name), Named::Switch(id))));
        let first_hosts = hosts().rev().map(|host| (host.at.switch, host)).collect();
        Self { names, first_hosts, topology }
    }

    /// The host with this name or address, or the first on the switch with this name or label.
    pub(super) fn host(&self, name: &str) -> Result<&'a Host, String> {
        let shown = quoted(name);
        match self.names.get(&folded(name)) {
            Some(Named::Host(host)) => Ok(host),
            Some(Named::Switch(id)) => (self.first_hosts.get(id).copied()).ok_or_else(|| {
                format!("switch {shown} has no host; name a host, or a switch with one")
            }),
            Some(Named::Several) => {
                Err(format!("several switches have the label {shown}; give a name"))
            }
            None if name.is_empty() => Err("a demand needs both a source and a target".into()),
            None => {
                let hint = suggestion(name, self.topology.names());
                Err(format!("{shown} is not among the hosts and switches{hint}"))
            }
        }
    }
}
