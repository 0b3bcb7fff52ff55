//! A network as a reader or generator describes it, and the checks that make it a [`Topology`].

use std::fmt::Display;
use std::net::{Ipv4Addr, Ipv6Addr};

use ringway_flow::{Mac, Port};
use ringway_input::{Error, Source};
use rustc_hash::FxHashMap;

use crate::names::Names;
use crate::{
    Endpoint, Link, MAX_HOSTS, MAX_LINKS, MAX_SWITCHES, Switch, SwitchId, Topology, Wire, addresses,
};

/// The line that something was read from, unless it was generated.
pub(crate) type Line = Option<usize>;

pub(crate) fn error_on(source: &Source, line: Line, cause: impl Display) -> Error {
    Error { line, ..source.error(cause) }
}

/// The end of a link, on a port that may be left to choose.
#[derive(Clone, Copy)]
pub(crate) struct End {
    pub(crate) switch: SwitchId,
    pub(crate) port: Option<Port>,
    pub(crate) line: Line,
}

impl End {
    pub(crate) fn any_port(switch: SwitchId, line: Line) -> Self {
        Self { switch, port: None, line }
    }
}

#[derive(Default)]
pub(crate) struct DraftHost {
    pub(crate) name: String,
    pub(crate) mac: Option<(Mac, Line)>,
    pub(crate) ip: Option<(Ipv4Addr, Line)>,
    pub(crate) prefix_len: Option<u8>,
    pub(crate) ip6: Option<(Ipv6Addr, Line)>,
    pub(crate) prefix_len6: Option<u8>,
    pub(crate) wire: Wire,
    pub(crate) commands: Vec<String>,
}

pub(crate) struct Draft<'a> {
    source: &'a Source,
    switches: Vec<Switch>,
    links: Vec<([End; 2], Wire)>,
    hosts: Vec<(DraftHost, End)>,
    /// How many arcs from one switch to another still lack their opposite.
    unpaired: FxHashMap<[SwitchId; 2], usize>,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(source: &'a Source) -> Self {
        let unpaired = FxHashMap::default();
        Self { source, switches: Vec::new(), links: Vec::new(), hosts: Vec::new(), unpaired }
    }

    pub(crate) fn add_switch(&mut self, switch: Switch, line: Line) -> Result<SwitchId, Error> {
        self.check_room(self.switches.len(), MAX_SWITCHES, "switches", line)?;
        self.switches.push(switch);
        Ok(SwitchId(self.switches.len() as u32 - 1))
    }

    pub(crate) fn add_link(&mut self, ends: [End; 2], wire: Wire) -> Result<(), Error> {
        self.check_room(self.links.len(), MAX_LINKS, "links", ends[0].line)?;
        self.links.push((ends, wire));
        Ok(())
    }

    /// Adds one direction of a link. An arc and its opposite make one link, as does an arc alone.
    pub(crate) fn add_arc(&mut self, ends: [End; 2], wire: Wire) -> Result<(), Error> {
        let [from, to] = ends.map(|end| end.switch);
        match self.unpaired.get_mut(&[to, from]) {
            Some(count) if *count > 0 && from != to => {
                *count -= 1;
                Ok(())
            }
            _ => {
                *self.unpaired.entry([from, to]).or_default() += 1;
                self.add_link(ends, wire)
            }
        }
    }

    /// Adds a host, whose name must be safe and unique, or empty to have one chosen.
    pub(crate) fn add_host(&mut self, host: DraftHost, at: End) -> Result<(), Error> {
        self.check_room(self.hosts.len(), MAX_HOSTS, "hosts", at.line)?;
        self.hosts.push((host, at));
        Ok(())
    }

    fn check_room(&self, count: usize, limit: usize, what: &str, line: Line) -> Result<(), Error> {
        if count < limit {
            return Ok(());
        }
        Err(error_on(self.source, line, format!("there are more {what} than the limit of {limit}")))
    }

    pub(crate) fn finish(mut self) -> Result<Topology, Error> {
        if self.switches.is_empty() {
            return Err(self.source.error("there are no switches; see docs/topologies.md"));
        }
        if self.hosts.is_empty() {
            let host = |id| (DraftHost::default(), End::any_port(SwitchId(id), None));
            self.hosts = (0..self.switches.len() as u32).map(host).collect();
        }
        self.settle_names();

        let mut ports = Ports::new(self.source, &self.switches);
        let (hosts, host_ends): (Vec<_>, Vec<_>) = self.hosts.into_iter().unzip();
        for end in self.links.iter().flat_map(|(ends, _)| ends).chain(&host_ends) {
            ports.reserve(end)?;
        }
        let host_ports = host_ends.iter().map(|end| ports.choose(end)).collect::<Result<_, _>>()?;
        let mut links = Vec::with_capacity(self.links.len());
        for ([a, b], wire) in self.links {
            links.push(Link { a: ports.choose(&a)?, b: ports.choose(&b)?, wire });
        }
        let hosts = addresses::assign(self.source, hosts, host_ports)?;
        Ok(Topology::new(self.switches, links, hosts))
    }

    fn settle_names(&mut self) {
        let mut names = Names::default();
        for (host, _) in self.hosts.iter().filter(|(host, _)| !host.name.is_empty()) {
            names.claim(&host.name);
        }
        names.settle(&mut self.switches);
        for (number, (host, _)) in (1..).zip(&mut self.hosts) {
            if host.name.is_empty() {
                host.name = names.claim_like(&format!("h{number}"));
            }
        }
    }
}

/// Hands out ports: those that the file names, and then the lowest that are left.
struct Ports<'a> {
    source: &'a Source,
    switches: &'a [Switch],
    reserved: FxHashMap<Endpoint, Line>,
    last_chosen: Vec<u64>,
}

impl<'a> Ports<'a> {
    fn new(source: &'a Source, switches: &'a [Switch]) -> Self {
        let last_chosen = vec![0; switches.len()];
        Self { source, switches, reserved: FxHashMap::default(), last_chosen }
    }

    fn reserve(&mut self, &End { switch, port, line }: &End) -> Result<(), Error> {
        let Some(port) = port else { return Ok(()) };
        let Some(other) = self.reserved.insert(Endpoint { switch, port }, line) else {
            return Ok(());
        };
        let name = &self.switches[switch.index()].name;
        let first = line.min(other).map(|line| format!(", first on line {line}"));
        let first = first.unwrap_or_default();
        let cause = format!("port {name}-p{port} is used twice{first}; give each link its own");
        Err(error_on(self.source, line.max(other), cause))
    }

    fn choose(&mut self, &End { switch, port, line }: &End) -> Result<Endpoint, Error> {
        if let Some(port) = port {
            return Ok(Endpoint { switch, port });
        }
        loop {
            let last = &mut self.last_chosen[switch.index()];
            *last += 1;
            let port = Port::new(*last).map_err(|_| {
                let (name, limit) = (&self.switches[switch.index()].name, Port::MAX);
                let cause = format!("{name} needs more ports than the limit of {limit}");
                error_on(self.source, line, cause)
            })?;
            if !self.reserved.contains_key(&Endpoint { switch, port }) {
                return Ok(Endpoint { switch, port });
            }
        }
    }
}
