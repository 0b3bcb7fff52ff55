//! A trace, as text or as JSON.

use std::fmt;

use ringway_flow::{Field, Header, Match, Port, TableId};
use ringway_topology::{Endpoint, Topology};
use ringway_update::{self as update, Outcome, Trace};
use serde::Serialize;

use crate::policy_folder::PolicyFolder;

#[derive(Serialize)]
pub(super) struct Report {
    hops: Vec<Hop>,
    /// How the packet ends, or each of its copies.
    fates: Vec<Fate>,
}

#[derive(Serialize)]
struct Hop {
    switch: String,
    in_port: u16,
    /// The place in `hops` of the one that sent it here.
    parent: Option<usize>,
    packet: String,
    rules: Vec<Met>,
    ambiguous: bool,
}

#[derive(Serialize)]
struct Met {
    flow: String,
    /// `file:line`, unless the rule was read from a switch.
    source: Option<String>,
}

#[derive(Serialize)]
struct Fate {
    kind: &'static str,
    hop: usize,
    switch: String,
    port: Option<u16>,
    host: Option<String>,
    /// As it leaves.
    packet: Option<String>,
    message: String,
}

/// Where names come from. The hosts around a lone agent are made up, and are not named.
struct Names<'a> {
    topology: &'a Topology,
    alone: bool,
}

impl Report {
    pub(super) fn new(topology: &Topology, trace: &Trace, folder: Option<&PolicyFolder>) -> Self {
        Names { topology, alone: false }.report(trace, folder)
    }

    /// For a trace through one agent whose network is not known.
    pub(super) fn alone(topology: &Topology, trace: &Trace) -> Self {
        Names { topology, alone: true }.report(trace, None)
    }
}

impl Names<'_> {
    fn report(&self, trace: &Trace, folder: Option<&PolicyFolder>) -> Report {
        let mut report = Report { hops: Vec::new(), fates: Vec::new() };
        for (index, hop) in trace.hops.iter().enumerate() {
            let rules = hop.rules.iter().map(|rule| Met {
                flow: rule.to_string(),
                source: folder.and_then(|folder| folder.place(hop.at.switch, rule)),
            });
            report.hops.push(Hop {
                switch: self.switch(hop.at),
                in_port: hop.at.port.get(),
                parent: hop.parent,
                packet: describe(&hop.header),
                rules: rules.collect(),
                ambiguous: hop.ambiguous,
            });
            report.fates.extend(hop.outcomes.iter().filter_map(|&it| self.fate(index, hop, it)));
        }
        report
    }

    fn switch(&self, at: Endpoint) -> String {
        let switch = self.topology.switch(at.switch);
        switch.address.as_ref().filter(|_| self.alone).unwrap_or(&switch.name).clone()
    }

    fn host(&self, at: Endpoint) -> Option<String> {
        let host = self.topology.hosts().iter().find(|host| host.at == at && !self.alone);
        host.map(|host| host.name.clone())
    }

    fn fate(&self, index: usize, hop: &update::Hop, outcome: Outcome) -> Option<Fate> {
        let (port, header): (Option<Port>, _) = match outcome {
            Outcome::Forwarded(_) => return None,
            Outcome::Delivered(port, header) => (Some(port), Some(header)),
            Outcome::Controller(header) => (None, Some(header)),
            Outcome::NoSuchPort(port) => (Some(port), None),
            _ => (None, None),
        };
        let switch = self.switch(hop.at);
        let host = port.and_then(|port| self.host(Endpoint { port, ..hop.at }));
        let (kind, message) = words(outcome, &switch, host.as_deref());
        let (port, packet) = (port.map(Port::get), header.as_ref().map(describe));
        Some(Fate { kind, hop: index, switch, port, host, packet, message })
    }
}

/// The kind of an outcome, and a sentence about it.
fn words(outcome: Outcome, switch: &str, host: Option<&str>) -> (&'static str, String) {
    let dropped = |why: &str| ("dropped", format!("dropped at {switch}{why}"));
    match (outcome, host) {
        (Outcome::Delivered(port, _), Some(host)) => {
            ("delivered", format!("delivered to {host}, by port {port} of {switch}"))
        }
        (Outcome::Delivered(port, _), None) => {
            ("delivered", format!("sent out of port {port} of {switch}"))
        }
        (Outcome::Controller(_), _) => {
            ("controller", format!("sent to the controller by {switch}"))
        }
        (Outcome::Miss(TableId::FIRST | TableId::REACTIVE), _) => {
            ("miss", format!("matches no rule at {switch}, so it is the controller's to route"))
        }
        (Outcome::Miss(table), _) => {
            dropped(&format!(": no rule of table {} matches", table.index()))
        }
        (Outcome::Dropped, _) => dropped(" by a rule"),
        (Outcome::IngressPort, _) => dropped(": its only output is the port that it came in on"),
        (Outcome::NoSuchPort(port), _) => dropped(&format!(": there is no port {port}")),
        (Outcome::Loop, _) => ("loop", format!("loops: it has come to {switch} like this before")),
        _ => dropped(""),
    }
}

/// The fields that are not 0, in the flow syntax.
fn describe(header: &Header) -> String {
    let mut fields = Match::default();
    for &field in Field::ALL.iter().filter(|&&field| field != Field::InPort && header.has(field)) {
        let value = header.get(field);
        let mut with = fields;
        if value != 0 && with.set(field, value).is_ok() {
            fields = with;
        }
    }
    fields.to_string()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, hop) in self.hops.iter().enumerate() {
            write!(f, "{}. {}, port {}", index + 1, hop.switch, hop.in_port)?;
            if let Some(parent) = hop.parent.filter(|parent| parent + 1 != index) {
                write!(f, ", from hop {}", parent + 1)?;
            }
            let is_new = hop.parent.is_none_or(|parent| self.hops[parent].packet != hop.packet);
            if is_new && !hop.packet.is_empty() {
                write!(f, ": {}", hop.packet)?;
            }
            for Met { flow, source } in &hop.rules {
                write!(f, "\n   {flow}")?;
                source.iter().try_for_each(|source| write!(f, "  # {source}"))?;
            }
            if hop.ambiguous {
                write!(
                    f,
                    "\n   another rule of the same priority matches too, and may win instead"
                )?;
            }
            for fate in self.fates.iter().filter(|fate| fate.hop == index) {
                write!(f, "\n   => {}", fate.message)?;
                if let Some(packet) = fate.packet.as_ref().filter(|&packet| *packet != hop.packet) {
                    write!(f, ", as {packet}")?;
                }
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
