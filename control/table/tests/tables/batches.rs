//! Where rules go, and how they are cut.

use std::collections::BTreeSet;

use ringway_flow::{Match, Rule};
use ringway_table::*;

use crate::rig::{MS, Rig, host, rule};

fn inserts(rules: &[Rule]) -> Vec<Update<'_>> {
    rules.iter().map(Update::Insert).collect()
}

fn matches(texts: &[&str]) -> BTreeSet<String> {
    texts.iter().map(|text| text.parse::<Match>().unwrap().to_string()).collect()
}

/// Tables whose main part holds rules of priority 9 with these matches.
fn partitioned(main: &[&str]) -> (Rig, Vec<Rule>) {
    let mut rig = Rig::new(Config::new(100, 8, Overlap::Partition));
    let main: Vec<_> =
        main.iter().map(|it| rule(&format!("priority=9,{it},actions=drop"))).collect();
    rig.apply(&inserts(&main));
    rig.settle();
    (rig, main)
}

#[test]
fn a_bulk_load_skips_the_shadow_table_and_an_insert_is_one_write_to_it() {
    let mut rig = Rig::new(Config::new(1000, 8, Overlap::Arbitrate));
    let rules: Vec<_> = (0..500).map(|number| host(number, 7)).collect();
    rig.apply(&inserts(&rules));
    assert_eq!((rig.status().shadow_entries, rig.status().main_entries), (0, 500));
    assert_eq!(rig.tables.next_migration(), None);

    let low = rule("priority=1,ip,actions=drop");
    let mut batch = rig.tables.batch(rig.now);
    batch.apply(Update::Insert(&low)).unwrap();
    assert!(matches!(batch.writes(), [Write::Add(_, Layer::Shadow, _)]));
    drop(batch);
    assert_eq!((rig.tables.len(), rig.status().counts.inserts), (500, 500));
}

#[test]
fn the_shadow_table_empties_when_idle_and_under_a_trickle() {
    let mut rig = Rig::new(Config::new(1000, 500, Overlap::Arbitrate));
    rig.insert(&host(0, 1));
    assert!(!rig.migrate());
    rig.now += 10 * MS;
    assert!(rig.migrate());
    assert_eq!((rig.status().main_entries, rig.tables.next_migration()), (1, None));
    for number in 1..200 {
        rig.insert(&host(number, 1));
        rig.now += 5 * MS;
        while rig.migrate() {}
        assert!(rig.status().shadow_entries <= 20);
    }
}

#[test]
fn one_full_set_replaces_another() {
    let mut rig = Rig::new(Config::new(50, 8, Overlap::Arbitrate));
    let rules: Vec<_> = (0..100).map(|number| host(number, 7)).collect();
    let (old, new) = rules.split_at(50);
    rig.apply(&inserts(old));
    assert_eq!(rig.apply(&inserts(&new[..1])), [Err(Refusal::Full)]);
    let mut updates: Vec<_> = old.iter().map(|rule| Update::Delete(&rule.key)).collect();
    updates.extend(inserts(new));
    assert!(rig.apply(&updates).iter().all(Result::is_ok));
    assert_eq!(rig.tables.iter().map(|(_, rule)| rule).collect::<Vec<_>>(), new);
}

#[test]
fn a_rule_is_cut_around_a_higher_one_and_made_whole_when_that_goes() {
    let (mut rig, main) = partitioned(&["ip,nw_dst=192.168.1.0/26"]);
    rig.insert(&rule("priority=1,ip,nw_dst=192.168.1.0/24,actions=output:2"));
    assert_eq!(rig.shadow(), matches(&["ip,nw_dst=192.168.1.64/26", "ip,nw_dst=192.168.1.128/25"]));
    rig.apply(&[Update::Delete(&main[0].key)]);
    assert_eq!(rig.shadow(), matches(&["ip,nw_dst=192.168.1.0/24"]));
}

#[test]
fn a_covered_rule_comes_back_when_its_cover_goes() {
    let (mut rig, main) = partitioned(&["ip"]);
    assert_eq!(rig.insert(&rule("priority=1,tcp,actions=output:2")), Route::Shadow);
    assert_eq!(rig.shadow(), matches(&[]));
    rig.apply(&[Update::Delete(&main[0].key)]);
    assert_eq!(rig.shadow(), matches(&["tcp"]));
}

#[test]
fn pieces_are_merged() {
    let holes = ["tcp,nw_dst=10.0.0.0/32,tp_dst=0-99", "tcp,nw_dst=10.0.0.1/32,tp_dst=0-99"];
    let (mut rig, _) = partitioned(&holes);
    rig.insert(&rule("priority=1,tcp,nw_dst=10.0.0.0/31,actions=output:2"));
    assert_eq!(rig.shadow(), matches(&["tcp,nw_dst=10.0.0.0/31,tp_dst=100-65535"]));
}

#[test]
fn a_cut_that_cannot_be_held_falls_back_to_the_main_table() {
    for (hole, route) in [("ip,nw_dst=10.0.0.1", Route::Overflow), ("tcp", Route::Splintered)] {
        let (mut rig, _) = partitioned(&[hole]);
        assert_eq!(rig.insert(&rule("priority=1,ip,actions=output:2")), route);
        assert_eq!((rig.status().shadow_entries, rig.status().main_entries), (0, 2));
    }
}
