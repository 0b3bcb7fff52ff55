//! Keeps a final shadow hit from hiding a higher main rule (Hermes, section 4).
//!
//! The invariant: a shadow rule's pieces hold exactly those of its packets that no higher main rule
//! matches. Where the data plane arbitrates, there is no index, and nothing here has any effect.

use ringway_flow::{Match, RuleKey};

use crate::RuleId;
use crate::layout::Layout;
use crate::region::{cut, overlap};

/// The most pieces for one rule. Beyond this, one write to the main table is the cheaper way.
const MAX_PIECES: usize = 64;

/// The most main rules to cut one rule around, which bounds the work of an insert.
const MAX_HOLES: usize = 1024;

impl Layout {
    /// The shadow entries that `rule` needs once `leaving` is gone, if there can be such entries.
    pub(crate) fn cut(&self, rule: RuleId, leaving: Option<RuleId>) -> Option<Vec<Match>> {
        let key = &self.store[rule].key;
        let parts = &self.parts[key.table.index()];
        let Some(index) = &parts.index else { return Some(vec![key.matches]) };
        let higher = index.above(key.priority, &key.matches).filter(|&id| Some(id) != leaving);
        let higher = higher.map(|id| &self.store[id].key.matches);
        let holes = higher.filter(|hole| overlap(hole, &key.matches)).take(MAX_HOLES + 1);
        let holes = Some(holes.collect::<Vec<_>>()).filter(|holes| holes.len() <= MAX_HOLES)?;
        let pieces = cut(&key.matches, holes, MAX_PIECES)?;
        // Two rules of one priority can be cut to the same piece, which a table cannot hold twice.
        let peers =
            parts.shadow.range((key.priority, RuleId(0))..=(key.priority, RuleId(u32::MAX)));
        let mut taken = peers.filter(|((_, id), _)| *id != rule).flat_map(|(_, pieces)| pieces);
        (!taken.any(|other| pieces.contains(&other.matches))).then_some(pieces)
    }

    /// The shadow rules that would hide some packets of a main rule with this key, highest first.
    pub(crate) fn beneath<'a>(&'a self, key: &'a RuleKey) -> impl Iterator<Item = RuleId> {
        let parts = &self.parts[key.table.index()];
        let lower =
            parts.index.iter().flat_map(|_| parts.shadow.range(..(key.priority, RuleId(0))));
        let rules = lower.rev().map(|(&(_, rule), _)| rule);
        rules.filter(|&rule| overlap(&self.store[rule].key.matches, &key.matches))
    }

    /// Makes it safe for `rule` to be in the main table, by moving there first, lowest first, the
    /// shadow rules beneath it and those beneath them.
    pub(crate) fn clear_beneath(&mut self, rule: RuleId) {
        let key = self.store[rule].key;
        if self.beneath(&key).next().is_none() {
            return;
        }
        let mut moving = vec![rule];
        let lower = self.parts[key.table.index()].shadow.range(..(key.priority, RuleId(0)));
        for (&(_, lower), _) in lower.rev() {
            let matches = &self.store[lower].key.matches;
            if moving.iter().any(|&higher| overlap(&self.store[higher].key.matches, matches)) {
                moving.push(lower);
            }
        }
        for &lower in moving[1..].iter().rev() {
            self.move_to_main(lower);
        }
    }

    /// Gives the packets of a main rule that is about to go back to the shadow rules that were cut
    /// around it. The highest comes first, so that no packet meets a lower one on the way.
    pub(crate) fn unpartition(&mut self, leaving: RuleId, shadow_size: usize) {
        let key = self.store[leaving].key;
        for rule in self.beneath(&key).collect::<Vec<_>>() {
            if self.store[rule].main.is_some() {
                continue;
            }
            let room = shadow_size.saturating_sub(self.parts[key.table.index()].shadow_entries);
            let is_new = |new: &&Match| self.pieces(rule).iter().all(|old| old.matches != **new);
            match self.cut(rule, Some(leaving)) {
                Some(pieces) if pieces.iter().filter(is_new).count() <= room => {
                    self.set_pieces(rule, &pieces);
                }
                _ => {
                    self.clear_beneath(rule);
                    self.move_to_main(rule);
                }
            }
        }
    }
}
