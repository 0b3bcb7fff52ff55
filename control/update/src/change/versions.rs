//! Decides what a unit with a cycle needs: which rules stamp, which get copies, and in what order
//! its writes are then made.

use std::collections::BTreeMap;

use ringway_flow::{Rule, RuleKey};
use ringway_topology::SwitchId;
use rustc_hash::FxHashMap;

use super::gates::Gates;
use super::graph::{Graph, Method, Unit, components};
use super::survey::{Demand, Parting, Reason, Survey};
use crate::Write;
use crate::reach::{Difference, Flight, Network, Side, WriteId};
use crate::sets::Node;

/// The rules that the packets of a unit meet at their [`Gates`], under either policy.
type Stampers = BTreeMap<(SwitchId, RuleKey), Rule>;

pub(super) struct Versioned {
    pub(super) stampers: Stampers,
    /// For each write of the unit, whether stamped packets get copies of its rules.
    pub(super) copied: Vec<bool>,
    /// For each write of the unit, how many others must be made one after the other before it.
    pub(super) depths: Vec<usize>,
    /// Whether a packet of the unit can be held at a later switch than its first.
    pub(super) waits: bool,
    /// Whether any packet of its stampers can, and so keep a version for the hold time.
    pub(super) stamped_waits: bool,
}

pub(super) fn prepare(
    graph: &mut Graph,
    network: &mut Network,
    survey: &Survey,
    difference: &Difference,
) {
    let mut partings = vec![Vec::new(); graph.units.len()];
    for parting in &survey.partings {
        let units = network.turns(parting.verdict).iter().map(|&write| graph.unit_of[write]);
        let mut units: Vec<_> =
            units.filter(|&unit| !graph.units[unit].cycles.is_empty()).collect();
        units.sort_unstable();
        units.dedup();
        units.into_iter().for_each(|unit| partings[unit].push(parting));
    }
    let gates = [Gates::behind_filters(network), Gates::first_tables(network)];
    let mut waiting = FxHashMap::default();
    for (unit, partings) in graph.units.iter_mut().zip(partings) {
        if !unit.cycles.is_empty() {
            unit.stamps_filters = !partings.iter().all(|parting| gates[0].serve(parting));
            let gates = &gates[usize::from(unit.stamps_filters)];
            Preparer { network, survey, difference, gates, waiting: &mut waiting }
                .prepare(unit, &partings);
        }
    }
}

struct Preparer<'p, 'a> {
    network: &'p mut Network<'a>,
    survey: &'p Survey,
    difference: &'p Difference,
    gates: &'p Gates,
    /// The packets that enter at a switch, and miss at a later one under either policy.
    waiting: &'p mut FxHashMap<SwitchId, Node>,
}

impl Preparer<'_, '_> {
    fn prepare(&mut self, unit: &mut Unit, partings: &[&Parting]) {
        let (mut stampers, mut simple) = (Stampers::new(), true);
        for parting in partings {
            let table = self.gates.of(parting.switch);
            let start = Flight { table, ..Flight::entering(parting.switch, parting.set) };
            let rules =
                [Side::Old, Side::New].map(|side| self.network.rules(&start, side)).concat();
            simple &= self.loses_stamp_in_time(parting, &rules);
            stampers.extend(rules.into_iter().map(|rule| ((parting.switch, rule.key), *rule)));
        }
        let table = edges(unit, |&(.., reason)| reason == Reason::Table);
        let from_gates = edges(unit, |&(_, turn, reason)| {
            reason == Reason::Table || reason == Reason::Entrance && !self.is_behind_gate(turn)
        });
        let unstamped = depths(unit.writes.len(), &from_gates).filter(|_| simple);
        let both = unstamped.is_none();
        unit.method = if both { Method::TwoVersions } else { Method::OneVersion };
        let depths = unstamped.or_else(|| depths(unit.writes.len(), &table)).unwrap_or_default();
        let meets_stamps = |&write: &WriteId| {
            let [old, new] = self.survey.in_transit[write];
            old || both && new || self.is_behind_gate(write)
        };
        let copied = spread(unit.writes.iter().map(meets_stamps).collect(), &table, both);
        let waits = partings.iter().any(|parting| parting.waits);
        let stamped_waits =
            waits || stampers.keys().any(|&(switch, key)| self.can_wait(switch, key));
        unit.versioned =
            Some(Box::new(Versioned { stampers, copied, depths, waits, stamped_waits }));
    }

    fn is_behind_gate(&self, write: WriteId) -> bool {
        let (switch, write) = &self.difference.writes[write];
        write.key().table > self.gates.of(*switch)
    }

    /// With one version, a packet is new once its rule at the gate has no stamp. That must happen
    /// at the write that turns its lookup there, or else at the very end, when rules that do not
    /// change lose theirs.
    fn loses_stamp_in_time(&self, parting: &Parting, first_rules: &[&Rule]) -> bool {
        if parting.table != Some(self.gates.of(parting.switch)) {
            return first_rules
                .iter()
                .all(|rule| self.difference.find(parting.switch, &rule.key).is_none());
        }
        let choices =
            [Side::Old, Side::New].map(|side| self.network.choices(parting.verdict, side));
        match *self.network.turns(parting.verdict) {
            [turn] if matches!(self.difference.writes[turn].1, Write::Delete(_)) => {
                choices == [1, 0]
            }
            [_] => matches!(choices, [0 | 1, 1]),
            _ => false,
        }
    }

    /// Whether an entering packet that matches `key` can miss at a later switch.
    fn can_wait(&mut self, switch: SwitchId, key: RuleKey) -> bool {
        let network = &mut *self.network;
        let waiting = *self.waiting.entry(switch).or_insert_with(|| {
            let start = network.entering(switch, Node::ALL);
            let sights =
                [Side::Old, Side::New].into_iter().flat_map(|side| network.walk(start, side));
            let held = sights.filter(|(flight, sight)| sight.holds(flight));
            let sets: Vec<_> = held.map(|(flight, _)| flight.set).collect();
            network.space.union(&sets)
        });
        let matching = network.space.matching(&key.matches);
        !network.space.and(waiting, matching).is_empty()
    }
}

/// A unit's own demands of some kinds, between positions in its list of writes.
fn edges(unit: &Unit, wanted: impl Fn(&Demand) -> bool) -> Vec<(usize, usize)> {
    let position = |write| unit.writes.partition_point(|&other| other < write);
    let demands = unit.cycles.iter().filter(|demand| wanted(demand));
    demands.map(|&(first, second, _)| (position(first), position(second))).collect()
}

/// The longest path to each node, unless there is a cycle. The edges are sorted by their start.
fn depths(nodes: usize, edges: &[(usize, usize)]) -> Option<Vec<usize>> {
    let order = components(nodes, edges.iter().copied());
    if order.len() < nodes || edges.iter().any(|(a, b)| a == b) {
        return None;
    }
    let mut depths = vec![0; nodes];
    for node in order.into_iter().flatten() {
        let own = &edges[edges.partition_point(|edge| edge.0 < node)..];
        for &(_, next) in own.iter().take_while(|edge| edge.0 == node) {
            depths[next] = depths[next].max(depths[node] + 1);
        }
    }
    Some(depths)
}

/// A stamped packet sees the copied rules at one moment and the others at another. For that to
/// be a table that the writes could have left, the copied writes must include all that follow
/// one of them, and with two versions also all that come before.
fn spread(mut marked: Vec<bool>, edges: &[(usize, usize)], both_ways: bool) -> Vec<bool> {
    let mut next = vec![Vec::new(); marked.len()];
    for &(first, second) in edges {
        next[first].push(second);
        next[second].extend(both_ways.then_some(first));
    }
    let mut open: Vec<_> = (0..marked.len()).filter(|&node| marked[node]).collect();
    while let Some(node) = open.pop() {
        open.extend(next[node].iter().filter(|&&next| !std::mem::replace(&mut marked[next], true)));
    }
    marked
}
