//! Gives priorities to a table whose order is known, changing as few as it can.

use std::cmp::Reverse;

use ringway_flow::{Priority, Rule, TableId};
use ringway_table::region::overlap;

/// A rule in its place in the first table.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) rule: Rule,
    /// The priority that it had on this switch, unless it is new here.
    pub(super) had: Option<Priority>,
}

impl Placed {
    pub(super) fn kept(rule: Rule) -> Self {
        Self { rule, had: Some(rule.key.priority) }
    }

    pub(super) fn added(rule: Rule) -> Self {
        Self { rule, had: None }
    }

    /// How far it must rank above `lower`, if they overlap. Equals may stay equal.
    fn gap(&self, lower: &Self) -> i64 {
        (self.had.is_none() || self.had != lower.had).into()
    }

    fn meets(&self, other: &Self) -> bool {
        overlap(&self.rule.key.matches, &other.rule.key.matches)
    }
}

/// The rules of a switch's first table, highest first.
pub(super) fn first_table(rules: &[Rule]) -> Vec<Rule> {
    let mut table: Vec<_> = rules.iter().filter(|it| it.key.table == TableId::FIRST).collect();
    table.sort_by_key(|rule| Reverse(rule.key.priority));
    table.into_iter().copied().collect()
}

/// `rules` with `table` for their first table, in which of two rules that overlap the earlier wins.
/// New rules go as low as they can, so that they share few priorities, which makes them cheap.
pub(super) fn with_first_table(rules: &[Rule], table: &[Placed]) -> Option<Vec<Rule>> {
    let mut ranks: Vec<i64> = table.iter().map(|it| it.had.map_or(0, |had| had.0.into())).collect();
    for (index, rule) in table.iter().enumerate().rev() {
        for (below, lower) in table.iter().enumerate().skip(index + 1) {
            let least = ranks[below] + rule.gap(lower);
            if ranks[index] < least && rule.meets(lower) {
                ranks[index] = least;
            }
        }
    }
    if ranks.iter().any(|&rank| rank > u16::MAX.into()) {
        press_down(table, &mut ranks);
    }
    let ranked = table.iter().zip(ranks).map(|(&Placed { mut rule, .. }, rank)| {
        rule.key.priority = Priority(rank.try_into().ok()?);
        Some(rule)
    });
    let later = rules.iter().filter(|rule| rule.key.table != TableId::FIRST);
    ranked.chain(later.map(|&rule| Some(rule))).collect()
}

fn press_down(table: &[Placed], ranks: &mut [i64]) {
    for (index, rule) in table.iter().enumerate() {
        ranks[index] = ranks[index].min(u16::MAX.into());
        for (above, higher) in table[..index].iter().enumerate() {
            let most = ranks[above] - higher.gap(rule);
            if ranks[index] > most && rule.meets(higher) {
                ranks[index] = most;
            }
        }
    }
}
