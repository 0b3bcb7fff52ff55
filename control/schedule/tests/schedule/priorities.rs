//! Assigned priorities are as few as can be, keep every overlap in order, and leave room.

use std::collections::BTreeMap;

use ringway_flow::{Priority, Rule, TableId};
use ringway_schedule::Order;
use ringway_table::region::overlap;
use ringway_table::{Update, Write};
use ringway_testkit::random::Random;
use ringway_testkit::{classbench_sets, rules};

use crate::rig::tcam;
use crate::tcam::Switch;

const ORDERS: [Order; 2] = [Order::Ascending, Order::Descending];

/// A generated set, and the published ones of about 1,000 rules.
fn sets() -> Vec<Vec<Rule>> {
    let published = classbench_sets().into_iter().filter(|(name, _)| name.ends_with("_1k"));
    let texts = published.map(|(_, text)| text).chain([Random::new(1).classbench(400)]);
    texts.map(|text| rules(&text)).collect()
}

fn outranks(a: &Rule, b: &Rule) -> bool {
    a.key.priority > b.key.priority && overlap(&a.key.matches, &b.key.matches)
}

fn longest_chain(rules: &[Rule]) -> usize {
    let (mut rules, mut lengths) = (rules.to_vec(), Vec::new());
    rules.sort_by_key(|rule| rule.key.priority);
    for rule in &rules {
        let beneath = rules.iter().zip(&lengths).filter(|(other, _)| outranks(rule, other));
        lengths.push(1 + beneath.map(|(_, &length)| length).max().unwrap_or(0));
    }
    lengths.into_iter().max().unwrap_or(0)
}

fn assert_keeps_meaning(switch: &Switch) {
    let entries = switch.tuned.entries.values();
    let levels: BTreeMap<_, _> = entries.map(|it| (it.rule, it.key.priority)).collect();
    let rules: Vec<_> = switch.tables.iter().map(|(id, rule)| (levels[&id], rule)).collect();
    for (level, rule) in &rules {
        assert!(rules.iter().all(|(theirs, other)| level > theirs || !outranks(rule, other)));
    }
}

#[test]
fn a_set_gets_as_many_priorities_as_its_longest_chain_and_displaces_nothing() {
    for set in sets() {
        for order in ORDERS {
            let mut switch = Switch::new(tcam(order), 4096);
            switch.insert(&set);
            assert_eq!(switch.tuner.priorities(TableId::FIRST), longest_chain(&set));
            assert_eq!(switch.tuned.spent.as_millis(), set.len() as u128);
            assert_keeps_meaning(&switch);
        }
    }
}

/// Rules that all overlap.
fn nested(priorities: impl IntoIterator<Item = u16>) -> Vec<Rule> {
    let line = |priority| format!("priority={priority},ip,actions=drop\n");
    rules(&priorities.into_iter().map(line).collect::<String>())
}

#[test]
fn later_inserts_find_room_between_and_around() {
    for order in ORDERS {
        let mut switch = Switch::new(tcam(order), 4096);
        switch.insert(&nested([1000, 2000]));
        let later = nested((1001..1008).chain(2001..2300).chain((700..1000).rev()));
        for rule in later {
            assert_eq!(switch.insert(&[rule]).len(), 1, "{:?}", rule.key.priority);
        }
        assert_eq!(switch.insert(&nested(100..400)).len(), 300);
        assert_keeps_meaning(&switch);
    }
}

#[test]
fn a_gap_that_is_used_up_is_widened() {
    for order in ORDERS {
        let mut switch = Switch::new(tcam(order), 4096);
        switch.insert(&nested([0, u16::MAX]));
        for rule in nested((1..150).flat_map(|step| [step, u16::MAX - step])) {
            switch.insert(&[rule]);
        }
        assert_keeps_meaning(&switch);
    }
}

#[test]
fn inserts_one_by_one_in_any_order_cost_at_most_a_little_more_than_without() {
    for (seed, mut set) in (0..).zip(sets()) {
        let mut random = Random::new(seed);
        for shuffled in [false, true] {
            set.sort_by_cached_key(|_| if shuffled { random.below(1 << 20) } else { 0 });
            for order in ORDERS {
                let mut switch = Switch::new(tcam(order), 4096);
                set.iter().for_each(|&rule| _ = switch.insert(&[rule]));
                assert_keeps_meaning(&switch);
                let ratio = switch.tuned.spent.div_duration_f64(switch.plain.spent);
                assert!(ratio < 1.1, "set {seed}, {order:?}: {ratio}");
            }
        }
    }
}

#[test]
fn a_guarantee_brings_back_the_rules_own_priorities() {
    let set = rules(&Random::new(2).classbench(200));
    let mut switch = Switch::new(tcam(Order::Ascending), 4096);
    switch.insert(&set[1..]);
    let make = |writes: &[Write]| switch.tuned.make_all(writes);
    switch.tuner.set_guaranteed(TableId::FIRST, true, make).unwrap();
    switch.insert(&set[..1]);
    let changed = Rule { actions: Default::default(), ..set[7] };
    assert!(matches!(switch.write([Update::Modify(&changed)])[..], [Write::Modify(..)]));
    let own = |id| -> Priority { switch.tables.get(id).unwrap().key.priority };
    assert_eq!(switch.tuned.entries.len(), set.len());
    assert!(switch.tuned.entries.values().all(|entry| entry.key.priority == own(entry.rule)));
}
