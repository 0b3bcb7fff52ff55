//! What it takes a switch to get from one set of rules to another.

use std::time::Duration;

use ringway_flow::Rule;
use ringway_schedule::{Kind, Occupancy, Operation, SwitchCosts};
use rustc_hash::FxHashMap;

/// The writes that it takes: adds and modifies in the order of `to`, and then deletes.
pub fn changes<'a>(from: &'a [Rule], to: &'a [Rule]) -> Vec<(Kind, &'a Rule)> {
    let mut left: FxHashMap<_, _> = from.iter().map(|rule| (&rule.key, rule)).collect();
    let write = |rule: &'a Rule| match left.remove(&rule.key) {
        Some(held) => (held != rule).then_some((Kind::Modify, rule)),
        None => Some((Kind::Add, rule)),
    };
    let mut changes: Vec<_> = to.iter().filter_map(write).collect();
    let gone = from.iter().filter(|rule| left.contains_key(&rule.key));
    changes.extend(gone.map(|rule| (Kind::Delete, rule)));
    changes
}

/// The time that a switch with these costs takes to get from one set of rules to another.
pub fn install_time(costs: &SwitchCosts, from: &[Rule], to: &[Rule]) -> Duration {
    let operation = |(kind, rule): (Kind, &Rule)| Operation::new(kind, &rule.key);
    let operations: Vec<_> = changes(from, to).into_iter().map(operation).collect();
    if operations.is_empty() {
        return Duration::ZERO;
    }
    costs.batch_time(&operations, &Occupancy::from_iter(from.iter().map(|rule| &rule.key)))
}
