//! Switches that refuse writes, go away, and come back with or without their rules.

use ringway_controller::policy::{Events, Goal, News};
use ringway_p4runtime::Code;
use ringway_testkit::{marked, rules};

use crate::rig::*;

/// Has every write refused from the one of this number on.
fn refuse_from(rig: &Rig, first: usize) {
    rig.world.lock().refuses = Some(Box::new(move |attempt, _| attempt >= first));
}

/// An update that has made its first round, and has long to go.
async fn in_second_round(rig: &Rig, patience_ms: u32) -> Events {
    let slow = with!(request(1), drain_ms: Some(60), patience_ms: Some(patience_ms));
    let mut events = rig.begin(slow).await;
    follow(&mut events, |news| matches!(news, News::Progress(it) if it.round == 2)).await.unwrap();
    events
}

#[tokio::test]
async fn a_refusal_at_any_point_is_rolled_back() {
    let rig = Rig::start(1000).await;
    let plan = summary(&rig.apply(request(1)).await.unwrap());
    let writes = rig.world.lock().attempts;
    for refused in (1..writes).step_by(writes / 12).chain([writes]) {
        rig.load(&marked::policy(0));
        rig.world.lock().refuses = Some(Box::new(move |attempt, _| attempt == refused));
        let words = ["refuses a write: not today", "rolled back"];
        assert_fails(rig.apply(request(1)).await, Code::Aborted, &words);
        rig.assert_reached(0);
        for (_, tables) in &rig.world.lock().history {
            assert!(tables.iter().zip(&plan.switches).all(|(table, it)| table.len() <= it.peak));
        }
    }
}

#[tokio::test]
async fn an_update_that_has_stopped_can_be_brought_to_either_end() {
    let rig = Rig::start(1000).await;
    let endings = [
        (settling(Goal::Finish), 1),
        (settling(Goal::RollBack), 0),
        (request(1), 1),
        (request(0), 0),
    ];
    for (index, (ending, reached)) in endings.into_iter().cycle().take(8).enumerate() {
        rig.load(&marked::policy(0));
        refuse_from(&rig, 5 + 9 * index);
        // In the second half the rollback is refused too, and the update has already turned.
        let no_rollback = index < 4;
        let words =
            ["not today", "--finish", if no_rollback { "stopped" } else { "in the rollback" }];
        assert_fails(
            rig.apply(with!(request(1), no_rollback: no_rollback)).await,
            Code::Unavailable,
            &words,
        );
        let dry_run = rig.apply(with!(request(1), dry_run: true)).await;
        assert_fails(dry_run, Code::FailedPrecondition, &["--roll-back"]);
        rig.world.lock().refuses = None;
        rig.apply(ending).await.unwrap();
        rig.assert_reached(reached);
    }
}

#[tokio::test]
async fn a_switch_that_comes_back_in_time_only_delays_the_update() {
    let mut rig = Rig::start(1000).await;
    let mut events = in_second_round(&rig, 60_000).await;
    rig.agents[2].go_away();
    let is_waiting = |news: &News| matches!(news, News::Note(it) if it.contains("waiting for s3"));
    follow(&mut events, is_waiting).await.unwrap();
    rig.agents[2].come_back();
    to_the_end(events).await.unwrap();
    rig.assert_reached(1);
}

#[tokio::test]
async fn a_switch_that_stays_away_stops_the_update_and_gets_its_rules_back() {
    for (goal, reached) in [(Goal::Finish, 1), (Goal::RollBack, 0)] {
        let mut rig = Rig::start(1000).await;
        let events = in_second_round(&rig, 100).await;
        rig.agents[2].go_away();
        assert_fails(to_the_end(events).await, Code::Unavailable, &["s3 is away", "stopped"]);
        rig.assert_consistent();

        rig.world.lock().tables[2].clear();
        rig.agents[2].come_back();
        rig.apply(settling(goal)).await.unwrap();
        assert!(rig.holds(&marked::policy(reached)));
    }
}

#[tokio::test]
async fn rules_that_a_switch_loses_unnoticed_are_there_at_the_end() {
    let rig = Rig::start(1000).await;
    let events = in_second_round(&rig, 60_000).await;
    rig.world.lock().tables[1].clear();
    to_the_end(events).await.unwrap();
    assert!(rig.holds(&marked::policy(1)));
}

#[tokio::test]
async fn a_switch_that_is_down_must_be_left_out_by_name() {
    let mut rig = Rig::start(1000).await;
    rig.load(&marked::policy(1));
    rig.agents[3].go_away();
    let impatient = with!(request(0), patience_ms: Some(100));
    assert_fails(
        rig.apply(impatient).await,
        Code::FailedPrecondition,
        &["s4 is away", "--without"],
    );
    assert_eq!(rig.world.lock().attempts, 0);

    rig.apply(with!(request(0), without: vec!["s4".into()])).await.unwrap();
    assert!(rig.holds(&marked::policy(0)[..3]));
}

#[tokio::test]
async fn what_an_earlier_controller_left_is_named() {
    let rig = Rig::start(1000).await;
    rig.load(&[vec![], rules("version=1,ip actions=2")]);
    assert_fails(rig.apply(request(1)).await, Code::FailedPrecondition, &["s2", "flows replace"]);
}
