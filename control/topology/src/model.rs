//! A checked network: switches, the links between them, and hosts.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;
use std::time::Duration;

use ringway_flow::{Mac, Port};
use ringway_input::folded;

/// A switch of one [`Topology`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SwitchId(pub(crate) u32);

impl SwitchId {
    /// The switch's place in [`Topology::switches`].
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A link of one [`Topology`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub(crate) u32);

impl LinkId {
    /// The link's place in [`Topology::links`].
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where a switch stands, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coordinates {
    /// East of Greenwich.
    pub longitude: f64,
    /// North of the equator.
    pub latitude: f64,
}

/// A switch, and what its file says about running it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Switch {
    /// Unique among switches and hosts, whatever the letter case. At most 48 ASCII letters,
    /// digits, `_`, `.` and `-`, of which the last two never come first.
    pub name: String,
    /// What the file calls it, where that is not its name. Any text, and not unique.
    pub label: Option<String>,
    /// `xdp`, `bmv2` or `model`.
    pub target: Option<String>,
    /// Its agent's `host:port`.
    pub address: Option<String>,
    /// How many rules it holds.
    pub capacity: Option<usize>,
    /// The file with its timing profile.
    pub profile: Option<PathBuf>,
    /// Where it stands.
    pub coordinates: Option<Coordinates>,
}

/// One port of one switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Endpoint {
    /// The switch.
    pub switch: SwitchId,
    /// The port.
    pub port: Port,
}

/// What a file says about a link's speed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Wire {
    /// The delay, one way.
    pub latency: Option<Duration>,
    /// The bandwidth in Mbit/s, above 0.
    pub mbps: Option<f64>,
}

/// A two-way link between switch ports. Both may belong to one switch.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// One end.
    pub a: Endpoint,
    /// The other end.
    pub b: Endpoint,
    /// Its speed.
    pub wire: Wire,
}

/// A link, as seen from one of its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Adjacency {
    /// The port at this end.
    pub port: Port,
    /// The far end.
    pub peer: Endpoint,
    /// The link.
    pub link: LinkId,
}

/// A host with one interface. No other host has any of its addresses.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Host {
    /// Of the same form as a [`Switch::name`].
    pub name: String,
    /// Its Ethernet address.
    pub mac: Mac,
    /// Its IPv4 address.
    pub ip: Ipv4Addr,
    /// The length of its IPv4 netmask.
    pub prefix_len: u8,
    /// Its IPv6 address.
    pub ip6: Ipv6Addr,
    /// The length of its IPv6 prefix.
    pub prefix_len6: u8,
    /// The port that it hangs on.
    pub at: Endpoint,
    /// The speed of its link.
    pub wire: Wire,
    /// Shell commands from the file, to be run only if the user asks for that.
    pub commands: Vec<String>,
}

/// A network with at least one switch and one host. It need not be connected.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    pub(crate) switches: Vec<Switch>,
    links: Vec<Link>,
    hosts: Vec<Host>,
    neighbours: Vec<Vec<Adjacency>>,
}

impl Topology {
    pub(crate) fn new(switches: Vec<Switch>, links: Vec<Link>, hosts: Vec<Host>) -> Self {
        let mut neighbours = vec![Vec::new(); switches.len()];
        for (link, &Link { a, b, .. }) in (0..).map(LinkId).zip(&links) {
            neighbours[a.switch.index()].push(Adjacency { port: a.port, peer: b, link });
            neighbours[b.switch.index()].push(Adjacency { port: b.port, peer: a, link });
        }
        for list in &mut neighbours {
            list.sort_unstable_by_key(|adjacency| adjacency.port);
        }
        Self { switches, links, hosts, neighbours }
    }

    /// The switches, in the order of their file.
    pub fn switches(&self) -> &[Switch] {
        &self.switches
    }

    /// The switches, for filling in targets and addresses.
    pub fn switches_mut(&mut self) -> &mut [Switch] {
        &mut self.switches
    }

    /// The ids of [`Topology::switches`], in order.
    pub fn switch_ids(&self) -> impl ExactSizeIterator<Item = SwitchId> + Clone + use<> {
        (0..self.switches.len() as u32).map(SwitchId)
    }

    /// The switch with this id.
    pub fn switch(&self, id: SwitchId) -> &Switch {
        &self.switches[id.index()]
    }

    /// The switch with this name, or else the only one with this label, in any letter case.
    pub fn find_switch(&self, name: &str) -> Option<SwitchId> {
        let named = self.switch_ids().find(|&id| self.switch(id).name.eq_ignore_ascii_case(name));
        named.or_else(|| {
            let loose = folded(name);
            let labelled = self.only_labelled(|label| label == name);
            labelled.or_else(|| self.only_labelled(|label| folded(label) == loose))
        })
    }

    fn only_labelled(&self, fits: impl Fn(&str) -> bool) -> Option<SwitchId> {
        let has_label = |&id: &SwitchId| self.switch(id).label.as_deref().is_some_and(&fits);
        let mut labelled = self.switch_ids().filter(has_label);
        labelled.next().filter(|_| labelled.next().is_none())
    }

    /// The names of the switches, and then those of the hosts.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let hosts = self.hosts.iter().map(|host| host.name.as_str());
        self.switches.iter().map(|switch| switch.name.as_str()).chain(hosts)
    }

    /// The links between switches. A host's link is its [`Host::at`].
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// The link with this id.
    pub fn link(&self, id: LinkId) -> &Link {
        &self.links[id.index()]
    }

    /// A switch's links, by port. A link from the switch to itself appears once for each end.
    pub fn neighbours(&self, id: SwitchId) -> &[Adjacency] {
        &self.neighbours[id.index()]
    }

    /// The hosts.
    pub fn hosts(&self) -> &[Host] {
        &self.hosts
    }
}
