//! Finds the main-table rules that may overlap a match, without looking at them all.

use std::collections::BTreeSet;

use ringway_flow::{Field, Header, Match, Priority};

use crate::{EntryId, RuleId};

const AXES: [Field; 4] = [Field::Ipv4Dst, Field::Ipv4Src, Field::Ipv6Dst, Field::EthDst];

/// The leading bits that a match fixes in one field, moved to the top of a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Prefix {
    bits: u64,
    length: u32,
}

impl Prefix {
    fn of(matches: &Match, field: Field) -> Self {
        let top = |header: &Header| (header.get(field) << (128 - field.width()) >> 64) as u64;
        Self { bits: top(matches.value()), length: 64 }
            .shortened(top(matches.mask()).leading_ones())
    }

    fn shortened(self, length: u32) -> Self {
        Self { bits: self.bits & !Self::free(length), length }
    }

    fn free(length: u32) -> u64 {
        u64::MAX.checked_shr(length).unwrap_or(0)
    }
}

/// Rules in order of their prefix on each of a few fields. Two prefixes overlap only if one starts
/// the other, and those that a prefix starts lie together in that order.
#[derive(Debug, Default)]
pub(crate) struct OverlapIndex([BTreeSet<(Prefix, Priority, RuleId)>; AXES.len()]);

impl OverlapIndex {
    pub(crate) fn set(&mut self, rule: RuleId, priority: Priority, matches: &Match, held: bool) {
        for (rules, field) in self.0.iter_mut().zip(AXES) {
            let item = (Prefix::of(matches, field), priority, rule);
            let _ = if held { rules.insert(item) } else { rules.remove(&item) };
        }
    }

    /// Every rule above `priority` that overlaps `matches`, and some that do not.
    pub(crate) fn above(
        &self,
        priority: Priority,
        matches: &Match,
    ) -> impl Iterator<Item = RuleId> {
        let prefixes = AXES.map(|field| Prefix::of(matches, field));
        let axis = (0..AXES.len()).rev().max_by_key(|&axis| prefixes[axis].length).unwrap_or(0);
        let (rules, own) = (&self.0[axis], prefixes[axis]);
        let between = move |first, last| {
            rules.range((first, priority, RuleId(0))..=(last, Priority(u16::MAX), RuleId(u32::MAX)))
        };
        let shorter = (0..own.length).map(move |length| own.shortened(length));
        let last = Prefix { bits: own.bits | Prefix::free(own.length), length: 64 };
        let found =
            shorter.flat_map(move |prefix| between(prefix, prefix)).chain(between(own, last));
        found.filter(move |item| item.1 > priority).map(|item| item.2)
    }
}

/// Entries by their matches, for finding those that may overlap another.
#[derive(Debug, Default)]
pub struct Overlaps(OverlapIndex);

impl Overlaps {
    /// Adds an entry or, if it is not `held`, removes it.
    pub fn set(&mut self, entry: EntryId, matches: &Match, held: bool) {
        self.0.set(RuleId(entry.0), Priority(1), matches, held);
    }

    /// Every entry that overlaps `matches`, and some that do not.
    pub fn near(&self, matches: &Match) -> impl Iterator<Item = EntryId> {
        self.0.above(Priority(0), matches).map(|rule| EntryId(rule.0))
    }
}
