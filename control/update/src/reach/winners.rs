//! Diagrams that say which rules of a list a packet is given to.

use ringway_flow::{Match, Rule};
use rustc_hash::FxHashMap;

use crate::sets::{Label, Node, Operation, Space};

/// What it may cost to tell the rules of a table apart, at the least and for each of them.
const EDGES_FOR_TABLE: usize = 1 << 23;
const EDGES_FOR_RULE: usize = 200;

/// The diagram of a table's [`Winners`].
#[derive(Clone, Copy)]
pub(super) struct Compiled {
    pub(super) winners: Node,
    /// Whether one rule stands for all that have its actions. Thousands of rules for a source and
    /// thousands for a destination cross in millions of places, but make few different outcomes.
    pub(super) lumped: bool,
}

/// The sets of positions in a list that labels stand for.
///
/// Label 0 is no position, and an odd label a single one. Larger sets get even labels as needed.
pub(crate) struct Winners {
    sets: Vec<Vec<u32>>,
    labels: FxHashMap<Vec<u32>, Label>,
    tie: Operation,
}

impl Winners {
    pub(crate) fn new(space: &mut Space) -> Self {
        Self { sets: vec![Vec::new()], labels: FxHashMap::default(), tie: space.operation() }
    }

    pub(crate) fn positions(&self, label: Label) -> impl Iterator<Item = usize> + Clone {
        let (single, several) = match label % 2 {
            0 => (None, &self.sets[label as usize / 2][..]),
            _ => (Some(label / 2), &[][..]),
        };
        single.into_iter().chain(several.iter().copied()).map(|position| position as usize)
    }

    /// Labels each packet with all the positions whose match it has.
    pub(crate) fn all<'a>(
        &mut self,
        space: &mut Space,
        matches: impl Iterator<Item = (usize, &'a Match)>,
    ) -> Node {
        let mut matches: Vec<_> = matches.collect();
        // Neighbours in this order share their upper levels, so each join copies little.
        matches.sort_by_cached_key(|(_, matches)| Space::rank(matches));
        let leaf = |position| Node::leaf(2 * position as Label + 1);
        let cubes = matches.iter().map(|&(at, matches)| space.cube(matches, leaf(at), |_| true));
        let (cubes, tie): (Vec<_>, _) = (cubes.collect(), self.tie);
        space.fold(&cubes, &mut |space, a, b| {
            space.combine(tie, (a, b), &mut |a, b| match (a, b) {
                (Node::EMPTY, other) | (other, Node::EMPTY) => Some(other),
                _ if a == b => Some(a),
                _ => Some(Node::leaf(self.join(a.label()?, b.label()?))),
            })
        })
    }

    /// Labels each packet with the highest of the rules, given from the lowest up, that it matches.
    pub(super) fn compile(&mut self, space: &mut Space, rules: &[Rule]) -> Compiled {
        let budget = EDGES_FOR_TABLE + EDGES_FOR_RULE * rules.len();
        if let Some(winners) = space.attempt(budget, |space| self.highest(space, rules, |own| own))
        {
            return Compiled { winners, lumped: false };
        }
        let mut first = FxHashMap::default();
        let alike = |own: usize| *first.entry(rules[own].actions).or_insert(own);
        Compiled { winners: self.highest(space, rules, alike), lumped: true }
    }

    fn highest(
        &mut self,
        space: &mut Space,
        rules: &[Rule],
        mut position: impl FnMut(usize) -> usize,
    ) -> Node {
        let (mut bands, mut start) = (Vec::new(), 0);
        for band in rules.chunk_by(|a, b| a.key.priority == b.key.priority) {
            let matches = (start..).zip(band).map(|(own, rule)| (position(own), &rule.key.matches));
            bands.push(self.all(space, matches));
            start += band.len();
        }
        bands.reverse();
        space.union(&bands)
    }

    fn join(&mut self, a: Label, b: Label) -> Label {
        let both = self.positions(a).chain(self.positions(b));
        let mut both: Vec<_> = both.map(|position| position as u32).collect();
        both.sort_unstable();
        both.dedup();
        *self.labels.entry(both).or_insert_with_key(|both| {
            self.sets.push(both.clone());
            2 * (self.sets.len() as Label - 1)
        })
    }
}
