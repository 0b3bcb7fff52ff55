//! Sizing, admission and triggers.

use ringway_flow::TableId;
use ringway_table::*;

use crate::rig::{MS, Rig, host, rule, tcam};

/// A TCAM of 1,000 entries with one rule, of priority 5, in its main table.
fn switch(overlap: Overlap) -> Rig {
    let mut config = Config::new(1000, 500, overlap);
    config.costs = Some(tcam(1000));
    let mut rig = Rig::new(config);
    assert_eq!(rig.insert(&host(0, 5)), Route::Exempt);
    rig
}

fn promise(rig: &mut Rig, guarantee: Guarantee) -> Terms {
    rig.tables.guarantee(TableId::FIRST, guarantee, rig.now).unwrap()
}

#[test]
fn a_guarantee_is_sized_from_the_costs_and_carved_from_the_table() {
    let mut rig = switch(Overlap::Arbitrate);
    let terms = promise(&mut rig, Guarantee::new(2 * MS));
    assert_eq!((terms.shadow_size, terms.burst, terms.overhead), (11, 5, 0.011));
    assert!((terms.rate - 1.0 / 0.103).abs() < 1e-6, "{terms:?}");
    assert_eq!(rig.tables.capacity(), 989);
    assert_eq!(promise(&mut rig, Guarantee::new(500 * MS)).shadow_size, 40);

    let alone = rig.status().guarantee.unwrap().1.rate;
    rig.tables.guarantee(TableId::REACTIVE, Guarantee::new(2 * MS), rig.now).unwrap();
    assert!((rig.status().guarantee.unwrap().1.rate - alone / 2.0).abs() < 1e-6);

    rig.insert(&host(1, 9));
    assert!(rig.tables.release(TableId::FIRST, rig.now));
    assert!(!rig.tables.release(TableId::FIRST, rig.now));
    rig.settle();
    assert_eq!((rig.tables.capacity(), rig.status().main_entries), (989, 2));
}

#[test]
fn an_impossible_guarantee_is_refused_with_the_best_one() {
    let mut rig = switch(Overlap::Arbitrate);
    let quote = |rig: &Rig, guarantee| rig.tables.quote(TableId::FIRST, &guarantee);
    let Err(Impossible::Latency { best }) = quote(&rig, Guarantee::new(MS)) else { panic!() };
    assert_eq!(quote(&rig, Guarantee::new(best)).unwrap().shadow_size, 2);

    let mut bursty = Guarantee::new(2 * MS);
    bursty.burst = Some(6);
    assert_eq!(quote(&rig, bursty), Err(Impossible::Burst { best: 5 }));

    (1..999).for_each(|number| _ = rig.insert(&host(number, 5)));
    assert_eq!(quote(&rig, Guarantee::new(2 * MS)), Err(Impossible::NoRoom(1)));
}

#[test]
fn the_gate_keeper_routes_by_predicate_priority_and_rate() {
    let mut rig = switch(Overlap::Arbitrate);
    let mut guarantee = Guarantee::new(2 * MS);
    guarantee.predicate = "ip,nw_dst=10.0.0.0/8".parse().unwrap();
    promise(&mut rig, guarantee);
    assert_eq!(rig.insert(&rule("priority=9,ip,nw_dst=10.0.0.0/7,actions=drop")), Route::Exempt);
    assert_eq!(rig.insert(&host(1, 4)), Route::Direct);
    for number in 2..7 {
        assert_eq!(rig.insert(&host(number, 9)), Route::Shadow);
    }
    assert_eq!(rig.insert(&host(7, 9)), Route::OverRate);
    rig.now += 102 * MS;
    assert_eq!(rig.insert(&host(8, 9)), Route::OverRate);
    rig.now += 2 * MS;
    assert_eq!(rig.insert(&host(9, 9)), Route::Shadow);
    let Counts { inserts, guaranteed, unguaranteed, violations, .. } = rig.status().counts;
    assert_eq!((inserts, guaranteed, unguaranteed, violations), (11, 7, 2, 0));
}

#[test]
fn pieces_lower_the_rate_by_equation_2() {
    let mut rig = switch(Overlap::Partition);
    let whole = promise(&mut rig, Guarantee::new(5 * MS));
    rig.insert(&rule("priority=1,arp,actions=drop"));
    assert_eq!(rig.insert(&rule("priority=2,ip,nw_dst=10.0.0.0/30,actions=drop")), Route::Shadow);
    let cut = rig.status().guarantee.unwrap().1;
    assert_eq!(cut.pieces_per_rule, 2.0);
    assert!((cut.rate - whole.rate / 2.0).abs() < 1e-6);
}

#[test]
fn overload_that_starves_migration_uses_up_the_tokens_and_not_the_room() {
    let mut rig = switch(Overlap::Arbitrate);
    promise(&mut rig, Guarantee::new(2 * MS));
    for number in 1..200 {
        rig.insert(&host(number, 9));
        rig.now += 30 * MS;
    }
    let Counts { guaranteed, unguaranteed, violations, .. } = rig.status().counts;
    assert_eq!((guaranteed, unguaranteed, violations), (10, 189, 0));
}

#[test]
fn a_late_insert_is_a_violation() {
    let mut rig = switch(Overlap::Arbitrate);
    promise(&mut rig, Guarantee::new(2 * MS));
    for (number, took, violations) in [(1, 2, 0), (2, 3, 1)] {
        let mut batch = rig.tables.batch(rig.now);
        batch.apply(Update::Insert(&host(number, 9))).unwrap();
        batch.commit(rig.now + took * MS);
        assert_eq!(rig.status().counts.violations, violations);
    }
}

/// How full a shadow table of 40 gets before it migrates, at 5 inserts a second, or about 5 a window.
fn start_of_migration(trigger: Trigger) -> usize {
    let mut rig = switch(Overlap::Arbitrate);
    let mut guarantee = Guarantee::new(5 * MS);
    guarantee.trigger = trigger;
    let window = promise(&mut rig, guarantee).migration_time / 4;
    let due = |&number: &usize| {
        rig.now += window / 5;
        rig.insert(&host(number, 9));
        rig.migrate()
    };
    (1..100).find(due).unwrap()
}

#[test]
fn each_trigger_starts_migration_where_it_should() {
    let forecast =
        |correction| start_of_migration(Trigger::Forecast(Predictor::Spline, correction));
    assert_eq!(start_of_migration(Trigger::Threshold(0.0)), 1);
    assert_eq!(start_of_migration(Trigger::Threshold(0.75)), 31);
    assert_eq!(forecast(Correction::Slack(0.0)), 35);
    assert_eq!(forecast(Correction::Slack(1.0)), 30);
    assert_eq!(forecast(Correction::Deadzone(10)), 25);
    // With few windows behind it, the slack is still nearly a whole burst.
    assert_eq!(forecast(Correction::Tuned), 16);
    assert_eq!(start_of_migration(Trigger::Auto), 16);
}
