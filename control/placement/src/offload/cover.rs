//! What it takes to put one cover into a table without changing any packet's fate.
//!
//! A rectangle catches more than the rules that it was drawn around. Whatever else decides on its
//! packets is either pinned above it, or copied into its block: drops too, which so become guards.
//! The block sees every packet of the link, so none that the cover did not send may fall into it.

use ringway_flow::{Actions, Field, Match, Port};
use ringway_table::region::{covers, intersection, is_tiled, overlap};

use super::compose::{Clause, from_anywhere};
use super::partition::{Label, Node, Partition, State, Step, arriving};

struct Trial<'a> {
    partition: &'a Partition,
    label: Label,
    matches: Match,
    /// What the block can tell of `matches`: the next hop does not know the first one's ports.
    outline: Match,
    /// The ports, besides the cover's own, by which packets within its outline may come in.
    other_ports: Vec<Port>,
}

impl Partition {
    /// The step that covers `matches`, unless that cannot be done exactly.
    pub(super) fn try_cover(&self, label: Label, matches: Match) -> Option<Step> {
        let is_other =
            |&port: &Port| port != self.hops[label.hop].port && arriving(&matches, port).is_none();
        let other_ports = self.ports.iter().copied().filter(is_other).collect();
        let outline = from_anywhere(&matches);
        Trial { partition: self, label, matches, outline, other_ports }.run()
    }
}

impl Trial<'_> {
    fn run(&self) -> Option<Step> {
        let nodes = &self.partition.nodes;
        if self.has_misses() || self.meets_another_ports_cover() {
            return None;
        }
        let deciders = self.deciders();
        let mut copies: Vec<_> = deciders.iter().map(|&index| self.copy(&nodes[index])).collect();
        let uncopied = deciders.iter().zip(&copies).filter(|(_, copy)| copy.is_none());
        let is_pinned = self.partition.with_ancestors(uncopied.map(|(&index, _)| index).collect());
        let is_above = |index: usize| is_pinned[index] || nodes[index].state == State::Pinned;

        let (mut block, mut copied, mut twice) = (Vec::new(), Vec::new(), Vec::new());
        for (index, node) in nodes.iter().enumerate().filter(|(_, it)| it.state != State::Moved) {
            let place = deciders.binary_search(&index).ok();
            let mut copy = place.and_then(|place| copies[place].take_if(|_| !is_above(index)));
            if self.strays_into_block(node, is_above(index))? {
                // Its packets are decided twice, which must come to the same as once.
                copy = Some(self.copy(node)?);
                twice.push(node);
            }
            if let Some(clauses) = copy {
                block.extend(clauses.into_iter().map(|clause| (clause, node.rule.cookie)));
                copied.push(node);
            }
        }
        let is_unseen =
            |node: &&Node| copied.iter().all(|it| node.effect.is_hidden_from(it.matches()));
        let is_moved = |&index: &usize| {
            let node = &nodes[index];
            let is_free = node.state == State::Open && node.is_movable && !is_pinned[index];
            is_free && covers(&self.matches, node.matches())
        };
        twice.iter().all(is_unseen).then(|| Step {
            label: self.label,
            matches: self.matches,
            pinned: (0..nodes.len()).filter(|&index| is_pinned[index]).collect(),
            moved: (0..nodes.len()).filter(is_moved).collect(),
            block,
        })
    }

    /// Whether the cover or its block could take a packet that misses, which is the controller's.
    fn has_misses(&self) -> bool {
        let misses = |matches: &Match| {
            !self.partition.nodes.iter().any(|node| covers(node.matches(), matches))
        };
        let others = self.other_ports.iter().filter_map(|&port| arriving(&self.outline, port));
        // The controller's paths may rewrite this address, and so lead any packet into the block.
        let strays = self.matches.get(Field::EthDst).map(|_| Match::default());
        others.chain(strays).chain([self.matches]).any(|matches| misses(&matches))
    }

    /// Whether an earlier cover sends packets from other ports down the link, within the outline.
    fn meets_another_ports_cover(&self) -> bool {
        let in_port = self.matches.get(Field::InPort);
        self.partition.covers.iter().any(|(label, earlier)| {
            label.hop == self.label.hop
                && earlier.get(Field::InPort).is_some_and(|port| Some(port) != in_port)
                && overlap(&from_anywhere(earlier), &self.outline)
        })
    }

    /// The open rules that may decide on a packet that reaches the cover, highest first.
    fn deciders(&self) -> Vec<usize> {
        let mut higher: Vec<&Match> = self.partition.covers.iter().map(|(_, it)| it).collect();
        higher.retain(|earlier| overlap(earlier, &self.matches));
        let mut deciders = Vec::new();
        for (index, node) in self.partition.nodes.iter().enumerate() {
            if !overlap(node.matches(), &self.matches) {
                continue;
            }
            let is_member = node.is_movable && (node.drops() || node.label == Some(self.label));
            // A member costs no more if it is hidden, and there are too many to look into.
            let is_hidden = || {
                if is_member && covers(&self.matches, node.matches()) {
                    return false;
                }
                let part = intersection(node.matches(), &self.matches);
                // One that spans the cover would pin all above it, so it is worth a closer look.
                let is_costly = !is_member && !node.drops() && part == Some(self.matches);
                part.is_some_and(|part| higher.iter().any(|higher| covers(higher, &part)))
                    || (is_costly && is_tiled(&self.matches, higher.clone()))
            };
            if node.state == State::Open && !is_hidden() {
                deciders.push(index);
            }
            if covers(node.matches(), &self.matches) {
                break;
            }
            higher.push(node.matches());
        }
        deciders
    }

    /// What stands for a rule in the block, unless only this switch can apply it.
    fn copy(&self, node: &Node) -> Option<Vec<Clause>> {
        let part = intersection(node.matches(), &self.matches)?;
        if part.get(Field::InPort) != self.matches.get(Field::InPort) {
            return None;
        }
        let matches = from_anywhere(&part);
        if node.drops() {
            return Some(vec![Clause { matches, actions: Actions::default() }]);
        }
        node.composed(
            &matches,
            &self.partition.hops[node.label.filter(|&it| it == self.label)?.hop],
        )
    }

    /// Whether packets that a rule of this switch has dealt with reach the block as well. There is
    /// no answer if the block could not tell what they were.
    fn strays_into_block(&self, node: &Node, is_above: bool) -> Option<bool> {
        let port = self.partition.hops[self.label.hop].port;
        if !overlap(&node.effect.image, &self.outline)
            || !self.partition.sends(node, port)
            || (!is_above && covers(&self.matches, node.matches()))
        {
            return Some(false);
        }
        let is_foreign = self.other_ports.iter().any(|&it| arriving(node.matches(), it).is_some());
        (!is_foreign && node.effect.is_hidden_from(&self.outline)).then_some(is_above)
    }
}
