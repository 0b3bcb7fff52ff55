//! The check before a change.

use std::collections::BTreeMap;

use ringway_flow::{Field, Rule, TableId};
use ringway_topology::{SwitchId, Topology};

use super::describe::{Fault, about_rule, describe};
use crate::reach::{Difference, End, Flight, Network, Sight};
use crate::sets::{Label, Node, Shape, Space, Var};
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
            let set = newly_lost(&mut network.space, &flight, old);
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

    /// The warnings, if there are no errors. `in_transit` is the survey's.
    pub(super) fn finish(
        mut self,
        network: &mut Network,
        in_transit: &[[bool; 2]],
        difference: &Difference,
        focus: Node,
    ) -> Result<Vec<Finding>, Error> {
        if network.space.is_full() {
            return Err(Error::TooComplex);
        }
        for (verdict, flight) in std::mem::take(&mut self.turned_away) {
            // A host can hit a rule that is there for packets in transit, but is not meant to.
            if network.turns(verdict).iter().any(|&write| !in_transit[write][0]) {
                let fault = Fault::Miss(flight.switch, flight.table);
                self.add_dead_end(network, fault, flight.switch, flight);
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

/// The packets of a dead end that fared better on their `old` way.
fn newly_lost(space: &mut Space, dead_end: &Flight, old: &[(Flight, Sight)]) -> Node {
    let mut ending = |wanted: fn(&Flight, &End) -> bool| {
        let ends = old
            .iter()
            .filter(|(flight, sight)| matches!(sight, Sight::End(end) if wanted(flight, end)));
        space.union(&ends.map(|(flight, _)| flight.set).collect::<Vec<_>>())
    };
    if dead_end.port.is_some() {
        let lost = ending(|flight, end| {
            flight.port.is_some() && matches!(end, End::Miss | End::IngressPort)
        });
        space.minus(dead_end.set, lost)
    } else {
        let delivered = ending(|_, end| matches!(end, End::Delivered(..)));
        space.and(dead_end.set, delivered)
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
