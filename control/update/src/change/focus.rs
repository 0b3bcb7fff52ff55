//! Narrows the analysis of a small change to the packets that can meet a changed rule.

use ringway_flow::{Fate, Field, Match, Rule};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Policy;
use crate::reach::{Difference, Form, Network};
use crate::sets::Node;

/// A policy of up to this many rules is always analysed whole.
const SMALL: usize = 10_000;

/// What the rules of both policies can make of a packet.
#[derive(Default)]
struct Rewrites {
    values: FxHashMap<Field, FxHashSet<u128>>,
    tags: bool,
}

impl Rewrites {
    fn add(&mut self, rule: &Rule) {
        self.tags |= Form::edits_tags(&rule.actions.edits);
        for (field, value) in rule.actions.edits.assignments() {
            if let Some(value) = value {
                self.values.entry(field).or_default().insert(value);
            }
        }
    }

    /// Whether a packet can come to match in `field` although it did not when it entered.
    fn can_give(&self, matches: &Match, field: Field) -> bool {
        match (field, self.values.get(&field), matches.get(field)) {
            (Field::InPort, ..) => true,
            (Field::EthType | Field::VlanVid, ..) => self.tags,
            (_, Some(values), Some((value, mask))) if mask == field.full_mask() => {
                values.contains(&value)
            }
            (_, Some(values), Some((value, mask))) => values.iter().any(|set| set & mask == value),
            (_, values, _) => values.is_some(),
        }
    }
}

/// A set with every entering packet that can meet a changed rule, or one with a missing port.
pub(super) fn packets(
    network: &mut Network,
    policies: [&Policy; 2],
    difference: &Difference,
) -> Node {
    let size = policies[1].len();
    if size <= SMALL || difference.writes.len() > size / 10 {
        return Node::ALL;
    }
    let mut rewrites = Rewrites::default();
    let mut wanted: Vec<_> =
        difference.writes.iter().map(|(_, write)| &write.key().matches).collect();
    for switch in network.topology().switch_ids() {
        policies.iter().flat_map(|policy| policy.own(switch)).for_each(|rule| rewrites.add(rule));
        let is_astray = |rule: &&Rule| match rule.actions.fate {
            Fate::Output(outputs) => {
                outputs.ports().any(|port| network.ports.get(switch, port).is_none())
            }
            _ => false,
        };
        wanted
            .extend(policies[1].own(switch).iter().filter(is_astray).map(|rule| &rule.key.matches));
    }
    let space = &mut network.space;
    let cube = |matches| space.cube(matches, Node::ALL, |field| !rewrites.can_give(matches, field));
    let cubes: Vec<_> = wanted.into_iter().map(cube).collect();
    space.union(&cubes)
}
