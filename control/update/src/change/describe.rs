//! Puts what the check finds into words.

use ringway_flow::{Fate, Port, Rule, TableId};
use ringway_topology::{SwitchId, Topology};

use crate::reach::{Flight, Network, Side};
use crate::{Finding, Kind};

/// What is wrong. Each is reported once, whatever the number of packets that show it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    /// From its lowest switch on.
    Loop(Vec<SwitchId>),
    NoSuchPort(SwitchId, Port),
    Miss(SwitchId, TableId),
    IngressPort(SwitchId),
    Tie(SwitchId, TableId),
}

pub(super) fn about_rule(
    topology: &Topology,
    kind: Kind,
    switch: SwitchId,
    rule: &Rule,
    cause: &str,
) -> Finding {
    let message = format!("{}: rule \"{rule}\" {cause}", topology.switch(switch).name);
    Finding { kind, switch, rule: Some(*rule), example: None, message }
}

pub(super) fn describe(
    network: &mut Network,
    fault: &Fault,
    entry: SwitchId,
    flight: &Flight,
) -> Finding {
    let (topology, switch) = (network.topology(), flight.switch);
    let name = |switch: &SwitchId| topology.switch(*switch).name.as_str();
    let (example, set) = network.example(entry, flight.set);
    let rules = network.rules(&Flight { set, ..*flight }, Side::New);
    let mut rule = rules.first().copied();
    let (kind, cause) = match fault {
        Fault::Loop(switches) => {
            let round: Vec<_> = switches.iter().chain(switches.first()).map(name).collect();
            (Kind::Loop, format!("forwarding loop {}", round.join(" -> ")))
        }
        Fault::NoSuchPort(_, port) => {
            let names_it = |rule: &&Rule| matches!(rule.actions.fate, Fate::Output(to) if to.ports().any(|to| to == *port));
            rule = rules.iter().copied().find(names_it);
            (Kind::NoSuchPort, format!("output to port {port}, which does not exist"))
        }
        Fault::Miss(_, table) => {
            (Kind::BlackHole, format!("new black hole: no rule in table {}", table.index()))
        }
        Fault::IngressPort(_) => {
            (Kind::BlackHole, "new black hole: output to the ingress port".into())
        }
        Fault::Tie(..) => {
            let other =
                rules.iter().find(|other| Some(other.actions) != rule.map(|rule| rule.actions));
            let other = other.map(ToString::to_string).unwrap_or_default();
            (Kind::Ambiguous, format!("a tie of priorities with \"{other}\""))
        }
    };
    let mut message = format!("{}: {cause}", name(&switch));
    message.extend(rule.map(|rule| format!(", at rule \"{rule}\"")));
    message.extend(example.map(|packet| {
        let odd = if packet.unparsed { ", as a fragment or with a damaged IP header" } else { "" };
        format!("; for example \"{packet}\" entering {}{odd}", name(&entry))
    }));
    Finding { kind, switch, rule: rule.copied(), example, message }
}
