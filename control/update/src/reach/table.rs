//! One table under both policies: what it does with each packet, and how it can be rewritten.

use std::hash::Hash;

use ringway_flow::{Actions, Priority, Rule};
use rustc_hash::FxHashMap;

use super::WriteId;
use super::overlap::Index;
use super::winners::{Compiled, Winners};
use crate::sets::{Label, Node, Space};

/// Numbers values in the order in which they are first seen.
pub(super) struct Numbering<T> {
    pub(super) values: Vec<T>,
    numbers: FxHashMap<T, Label>,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    pub(super) fn new() -> Self {
        Self { values: Vec::new(), numbers: FxHashMap::default() }
    }

    fn number(&mut self, value: T) -> Label {
        *self.numbers.entry(value).or_insert_with_key(|value| {
            self.values.push(value.clone());
            self.values.len() as Label - 1
        })
    }
}

/// What a table does with some packets.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Verdict {
    /// The numbers of the actions under the old and the new policy: none for a miss, and several
    /// where rules tie.
    pub(super) actions: [Vec<Label>; 2],
    /// If those differ, the writes at which the one gives way to the other.
    pub(super) turns: Vec<WriteId>,
}

/// What the tables of a network have in common.
pub(super) struct Verdicts {
    pub(super) actions: Numbering<Actions>,
    pub(super) verdicts: Numbering<Verdict>,
    /// Pairs of writes to one table that must be made in this order, so that every lookup
    /// finds its old rule or its new one, and never a third.
    pub(super) order: Vec<(WriteId, WriteId)>,
}

/// One policy's rules in a table, from the lowest priority up.
pub(super) struct Half<'a> {
    pub(super) rules: &'a [Rule],
    pub(super) compiled: Compiled,
    /// The write that changes each.
    pub(super) writes: Vec<Option<WriteId>>,
}

/// Sets the old half of a table against the new.
struct Comparison<'a> {
    halves: &'a [Half<'a>; 2],
    winners: &'a Winners,
    /// For each changed rule that outranks the other policy's for some packet, the lowest
    /// priority that it outranks.
    floors: [Vec<Option<Priority>>; 2],
    /// Where rules are lumped, all the table's writes in an order that suits any packet.
    chain: Option<Vec<WriteId>>,
}

impl Verdicts {
    pub(super) fn new() -> Self {
        Self { actions: Numbering::new(), verdicts: Numbering::new(), order: Vec::new() }
    }

    /// The diagram of a table's verdicts. Rules that stay and do the same share a label.
    pub(super) fn compare(
        &mut self,
        space: &mut Space,
        winners: &Winners,
        halves: &[Half; 2],
    ) -> Node {
        let floors = halves.each_ref().map(|half| vec![None; half.rules.len()]);
        let chain = halves.iter().any(|half| half.compiled.lumped).then(|| chain(halves));
        let mut comparison = Comparison { halves, winners, floors, chain };
        let (operation, mut known) = (space.operation(), FxHashMap::default());
        let verdicts = space.combine(
            operation,
            (halves[0].compiled.winners, halves[1].compiled.winners),
            &mut |old, new| {
                let labels = [old.label()?, new.label()?];
                Some(Node::leaf(
                    *known.entry(labels).or_insert_with(|| comparison.verdict(labels, self)),
                ))
            },
        );
        match &comparison.chain {
            Some(chain) => self.order.extend(chain.windows(2).map(|pair| (pair[0], pair[1]))),
            None => comparison.order_by_priority(&mut self.order),
        }
        verdicts
    }
}

impl Comparison<'_> {
    fn verdict(&mut self, labels: [Label; 2], shared: &mut Verdicts) -> Label {
        let actions = [0, 1].map(|side| {
            let rules = self.winners.positions(labels[side]).map(|at| &self.halves[side].rules[at]);
            sorted(rules.map(|rule| shared.actions.number(rule.actions)).collect())
        });
        let turns = match &self.chain {
            // What comes before both ends of the chain, or after, does so for all of it.
            Some(chain) => chain.first().into_iter().chain(chain.last()).copied().collect(),
            None => self.turns(labels, &mut shared.order),
        };
        let turns = if actions[0] == actions[1] { Vec::new() } else { sorted(turns) };
        shared.verdicts.number(Verdict { actions, turns })
    }

    /// The writes of the highest of a packet's old and new rules.
    fn turns(&mut self, labels: [Label; 2], order: &mut Vec<(WriteId, WriteId)>) -> Vec<WriteId> {
        let (halves, winners) = (self.halves, self.winners);
        let changed = |side: usize| {
            winners
                .positions(labels[side])
                .filter_map(move |at| Some((at, halves[side].writes[at]?)))
        };
        let ranks = [0, 1].map(|side| {
            winners.positions(labels[side]).next().map(|at| halves[side].rules[at].key.priority)
        });
        let mut turns = Vec::new();
        for side in (0..2).filter(|&side| ranks[side] >= ranks[1 - side]) {
            let outranked = ranks[1 - side].unwrap_or(Priority(0));
            for (position, write) in changed(side) {
                turns.push(write);
                let floor = self.floors[side][position].get_or_insert(outranked);
                *floor = outranked.min(*floor);
            }
        }
        // The new rule must be there before the old one goes.
        let is_in = |side, write| changed(side).any(|(_, other)| other == write);
        for (_, coming) in changed(1) {
            let going = changed(0).map(|(_, going)| going);
            let going = going.filter(|&going| !(is_in(0, coming) && is_in(1, going)));
            order.extend(going.map(|going| (coming, going)));
        }
        turns
    }

    /// A rule between a packet's old and new one must not get that packet. So it is added after
    /// the new rule above it, and deleted before the old rule above it.
    fn order_by_priority(&self, order: &mut Vec<(WriteId, WriteId)>) {
        for (side, half) in self.halves.iter().enumerate() {
            let others = self.halves[1 - side].rules;
            let is_own =
                |rule: &Rule| others.binary_search_by(|other| other.key.cmp(&rule.key)).is_err();
            let own = half.rules.iter().zip(&half.writes).zip(&self.floors[side]);
            let own = own.filter_map(|((rule, write), floor)| Some((rule, (*write)?, *floor)));
            let own: Vec<_> = own.filter(|(rule, ..)| is_own(rule)).collect();
            if own.first().map(|own| own.0.key.priority) == own.last().map(|own| own.0.key.priority)
            {
                continue;
            }
            let entries =
                own.iter().map(|&(rule, write, _)| (&rule.key.matches, (rule.key.priority, write)));
            let index = Index::new(entries.collect());
            for (rule, upper, floor) in own {
                let Some(floor) = floor else { continue };
                index.find(&rule.key.matches, &mut |&(priority, lower)| {
                    if (floor..rule.key.priority).contains(&priority) {
                        order.push(if side == 0 { (lower, upper) } else { (upper, lower) });
                    }
                });
            }
        }
    }
}

/// The additions from the highest down, the modifications, and the deletions from the lowest up.
fn chain([old, new]: &[Half; 2]) -> Vec<WriteId> {
    let [old, new] =
        [old, new].map(|half| half.writes.iter().flatten().copied().collect::<Vec<_>>());
    let (modified, deleted): (Vec<_>, _) = old.iter().partition(|it| new.binary_search(it).is_ok());
    let added = new.iter().rev().filter(|write| old.binary_search(write).is_err());
    added.chain(modified).chain(deleted).copied().collect()
}

fn sorted<T: Ord>(mut values: Vec<T>) -> Vec<T> {
    values.sort_unstable();
    values.dedup();
    values
}
