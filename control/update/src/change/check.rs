//! The check before a change.

use std::collections::BTreeMap;

use ringway_flow::{Fate, Field, Port, Rule, TableId};
use ringway_topology::{SwitchId, Topology};

use super::survey::Survey;
use crate::reach::{Difference, End, Flight, Network, Side, Sight};
use crate::sets::{Label, Node, Shape, Var};
use crate::{Error, Finding, Kind, Policy};

/// More errors than this are not listed.
const MAX_ERRORS: usize = 20;

/// Refuses rules that use what the fabric keeps for itself.
pub(super) fn reserved(topology: &Topology, old: &Policy, new: &Policy) -> Result<(), Error> {
    let is_reserved = |rule: &&Rule| {
        let tags = [Field::Version, Field::HeldAt].map(|field| rule.key.matches.get(field));
        tags != [None; 2]
            || rule.actions.fate.stamp().is_some()
            || rule.key.table == TableId::REACTIVE
    };
    let errors = topology.switch_ids().flat_map(|switch| {
        let old = old.own(switch).iter().filter(is_reserved);
        let old = old.map(|rule| {
            (rule, "is left from an unfinished update; finish that, or delete the rule")
        });
        let new = new.rules(switch).iter().filter(is_reserved);
        let new =
            new.map(|rule| (rule, "uses versions or the reactive table, which a policy cannot"));
        old.chain(new)
            .map(move |(rule, cause)| about_rule(topology, Kind::Reserved, switch, rule, cause))
    });
    let errors: Vec<_> = errors.take(MAX_ERRORS).collect();
    if errors.is_empty() { Ok(()) } else { Err(Error::Refused(errors)) }
}

fn about_rule(
    topology: &Topology,
    kind: Kind,
    switch: SwitchId,
    rule: &Rule,
    cause: &str,
) -> Finding {
    let message = format!("{}: rule \"{rule}\" {cause}", topology.switch(switch).name);
    Finding { kind, switch, rule: Some(*rule), example: None, message }
}

/// What is wrong. Each is reported once, whatever the number of packets that show it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    /// From its lowest switch on.
    Loop(Vec<SwitchId>),
    NoSuchPort(SwitchId, Port),
    Miss(SwitchId, TableId),
    IngressPort(SwitchId),
    Tie(SwitchId, TableId),
}

#[derive(Default)]
pub(super) struct Check {
    /// Each with some packets that show it, and the switch at which they enter.
    faults: BTreeMap<Fault, (SwitchId, Flight)>,
    /// Packets that were delivered, and now miss at their first lookup by this verdict.
    turned_away: Vec<(Label, Flight)>,
}

impl Check {
    /// Looks over what packets that enter at `entry` come across under the new policy.
    pub(super) fn inspect(&mut self, entry: SwitchId, sights: &[(Flight, Sight)]) {
        for (flight, sight) in sights {
            let fault = match sight {
                Sight::End(End::Loop(switches)) => {
                    let lowest = (0..switches.len()).min_by_key(|&at| switches[at]).unwrap_or(0);
                    Fault::Loop([&switches[lowest..], &switches[..lowest]].concat())
                }
                Sight::End(End::NoSuchPort(port)) => Fault::NoSuchPort(flight.switch, *port),
                Sight::Tie => Fault::Tie(flight.switch, flight.table),
                _ => continue,
            };
            self.faults.entry(fault).or_insert((entry, *flight));
        }
    }

    /// Looks for dead ends on the new way of some packets that their old way did not have.
    ///
    /// A miss where a packet enters is the fate of most packets, and counts only for those that
    /// used to be delivered.
    pub(super) fn compare(
        &mut self,
        network: &mut Network,
        entry: SwitchId,
        verdict: Label,
        [old, new]: &[Vec<(Flight, Sight)>; 2],
    ) {
        let sets = |wanted: fn(&Flight, &End) -> bool| -> Vec<_> {
            let ends = old
                .iter()
                .filter(|(flight, sight)| matches!(sight, Sight::End(end) if wanted(flight, end)));
            ends.map(|(flight, _)| flight.set).collect()
        };
        for &(flight, ref sight) in new {
            let fault = match sight {
                Sight::End(End::Miss) => Fault::Miss(flight.switch, flight.table),
                Sight::End(End::IngressPort) if flight.port.is_some() => {
                    Fault::IngressPort(flight.switch)
                }
                _ => continue,
            };
            if self.faults.contains_key(&fault) {
                continue;
            }
            let space = &mut network.space;
            let set = if flight.port.is_some() {
                let lost = sets(|flight, end| {
                    flight.port.is_some() && matches!(end, End::Miss | End::IngressPort)
                });
                let lost = space.union(&lost);
                space.minus(flight.set, lost)
            } else {
                let delivered = space.union(&sets(|_, end| matches!(end, End::Delivered(..))));
                space.and(flight.set, delivered)
            };
            match set {
                Node::EMPTY => {}
                _ if flight.is_first() => {
                    self.turned_away.push((verdict, Flight { set, ..flight }))
                }
                _ => self.add_dead_end(network, fault, entry, Flight { set, ..flight }),
            }
        }
    }

    /// Fragments and damaged packets that a rewrite fails to steer are no news.
    fn add_dead_end(
        &mut self,
        network: &mut Network,
        fault: Fault,
        entry: SwitchId,
        flight: Flight,
    ) {
        let whole = network.space.equal(Var::Shape, Shape::Whole as u8);
        if !self.faults.contains_key(&fault) && !network.space.and(flight.set, whole).is_empty() {
            self.faults.insert(fault, (entry, flight));
        }
    }

    /// The warnings, if there are no errors.
    pub(super) fn finish(
        mut self,
        network: &mut Network,
        survey: &Survey,
        difference: &Difference,
        focus: Node,
    ) -> Result<Vec<Finding>, Error> {
        if network.space.is_full() {
            return Err(Error::TooComplex);
        }
        for (verdict, flight) in std::mem::take(&mut self.turned_away) {
            // A host can hit a rule that is there for packets in transit, but is not meant to.
            if network.turns(verdict).iter().any(|&write| !survey.in_transit[write][0]) {
                self.add_dead_end(
                    network,
                    Fault::Miss(flight.switch, flight.table),
                    flight.switch,
                    flight,
                );
            }
        }
        let is_error = |fault: &Fault| matches!(fault, Fault::Loop(_) | Fault::NoSuchPort(..));
        let (errors, warnings): (Vec<_>, Vec<_>) =
            self.faults.into_iter().partition(|(fault, _)| is_error(fault));
        let mut describe = |(fault, (entry, flight))| describe(network, &fault, entry, &flight);
        if !errors.is_empty() {
            return Err(Error::Refused(
                errors.into_iter().take(MAX_ERRORS).map(describe).collect(),
            ));
        }
        let mut warnings: Vec<_> = warnings.into_iter().map(&mut describe).collect();
        warnings.extend(unreachable(network, difference, focus));
        Ok(warnings)
    }
}

/// Of a narrowed analysis only the changed rules can be judged: all their packets were followed.
fn unreachable(network: &Network, difference: &Difference, focus: Node) -> Vec<Finding> {
    let (topology, mut findings) = (network.topology(), Vec::new());
    let cause = "is unreachable: higher rules cover it, or no packet that it matches comes here";
    for switch in topology.switch_ids() {
        let unused = TableId::ALL.into_iter().flat_map(|table| network.unused(switch, table));
        let unused = unused
            .filter(|rule| focus == Node::ALL || difference.find(switch, &rule.key).is_some());
        findings.extend(
            unused.map(|rule| about_rule(topology, Kind::Unreachable, switch, rule, cause)),
        );
    }
    findings
}

fn describe(network: &mut Network, fault: &Fault, entry: SwitchId, flight: &Flight) -> Finding {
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
