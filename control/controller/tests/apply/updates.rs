//! Updates in which no switch fails.

use ringway_controller::policy::{ApplyRequest, Goal, News, Table, Volume};
use ringway_flow::{Field, Rule};
use ringway_p4runtime::Code;
use ringway_rounds::Objective;
use ringway_testkit::{marked, rules};

use crate::rig::*;

#[tokio::test]
async fn no_packet_is_lost_or_mixed_and_no_table_passes_its_peak() {
    let rig = Rig::start(1000).await;
    let news = rig.apply(request(1)).await.unwrap();
    rig.assert_reached(1);
    let (summary, world) = (summary(&news), rig.world.lock());
    for (index, switch) in summary.switches.iter().enumerate() {
        assert!(world.history.iter().all(|(_, tables)| tables[index].len() <= switch.peak));
    }
    let has_version = |rule: &Rule| rule.key.matches.get(Field::Version).is_some();
    assert!(world.history.iter().flat_map(|(_, tables)| tables).flatten().any(has_version));
    let planned: usize = summary.rounds.iter().map(|round| round.writes).sum();
    assert!(matches!(news.last(), Some(News::Done(done)) if done.writes == planned as u64));
    assert_eq!(world.attempts, planned);
}

#[tokio::test]
#[should_panic(expected = "flow")]
async fn the_history_catches_an_update_without_drains() {
    let rig = Rig::start(1000).await;
    rig.apply(with!(request(1), drain_ms: Some(0))).await.unwrap();
    // However slow the machine, these packets are slower.
    let world = rig.world.lock();
    world.assert_consistent(world.history[0].0.elapsed());
}

#[tokio::test]
async fn a_dry_run_and_an_unchanged_policy_write_nothing() {
    let rig = Rig::start(1000).await;
    let news = rig.apply(with!(request(1), dry_run: true)).await.unwrap();
    assert_eq!(summary(&news).rounds.len(), 3);
    assert_eq!(summary(&rig.apply(request(0)).await.unwrap()).rounds.len(), 0);
    assert_eq!(rig.world.lock().attempts, 0);
}

#[tokio::test]
async fn the_cap_is_the_capacity_that_the_controllers_paths_leave() {
    let rig = Rig::start(40).await;
    let fill = |count: usize| {
        rig.load(&marked::policy(0));
        let paths = (0..count).map(|it| format!("table=reactive,udp,tp_dst={it} actions=drop\n"));
        let paths = rules(&paths.collect::<String>());
        rig.world.lock().tables[2].extend(paths.into_iter().map(|rule| (rule.key, rule)));
    };
    let fewest = || with!(request(1), planning: planning(Objective::FewestRounds));
    fill(27);
    assert_fails(rig.apply(fewest()).await, Code::FailedPrecondition, &["s3 lacks 1 entry"]);
    fill(24);
    let summary = summary(&rig.apply(fewest()).await.unwrap());
    assert!(summary.switches[2].cap == Some(16) && summary.rounds.len() > 2, "{summary:?}");
    rig.assert_reached(1);
}

#[tokio::test]
async fn the_busiest_flow_moves_first_by_the_counters_or_by_volumes() {
    let rig = Rig::start(15).await;
    let first = with!(request(1), planning: planning(Objective::TrafficFirst), dry_run: true);
    let ingress = marked::policy(0).remove(0);
    for busy in [1, 7, 12] {
        let bytes =
            |(index, rule): (usize, &Rule)| (rule.key, if index == busy { 1000 } else { 1 });
        rig.world.lock().bytes = ingress.iter().enumerate().map(bytes).collect();
        let summary = summary(&rig.apply(first.clone()).await.unwrap());
        assert!(summary.rounds.len() > 2 && summary.rounds[0].traffic_moved > 0.98, "{summary:?}");
    }
    let volume = |flow| Volume { flow: format!("udp,nw_dst=10.9.0.{flow}"), volume: 1.0 };
    let even = with!(first, volumes: (0..marked::FLOWS).map(volume).collect());
    assert!(summary(&rig.apply(even).await.unwrap()).rounds[0].traffic_moved < 0.9);
}

#[tokio::test]
async fn two_updates_at_once_take_turns() {
    let rig = Rig::start(1000).await;
    let mut first = rig.begin(request(1)).await;
    follow(&mut first, |news| matches!(news, News::Progress(_))).await.unwrap();
    let (second, first) = tokio::join!(rig.apply(request(0)), to_the_end(first));
    // The second has read the first's whole result, so it has as much to do.
    let added = |news: &[News]| summary(news).switches.iter().map(|it| it.added).sum::<usize>();
    assert_eq!(added(&second.unwrap()), 16);
    first.unwrap();
    rig.assert_reached(0);
}

#[tokio::test]
async fn an_update_outlives_its_client_and_a_waiting_one_does_not() {
    let rig = Rig::start(1000).await;
    let mut first = rig.begin(with!(request(1), drain_ms: Some(100))).await;
    follow(&mut first, |news| matches!(news, News::Progress(_))).await.unwrap();
    let mut second = rig.begin(request_for(&[])).await;
    follow(&mut second, |news| matches!(news, News::Note(_))).await.unwrap();
    drop((first, second));
    let third = rig.apply(with!(request(1), dry_run: true)).await.unwrap();
    assert_eq!(summary(&third).rounds.len(), 0);
    rig.assert_reached(1);
}

#[tokio::test]
async fn held_packets_are_waited_for_only_if_there_may_be_any() {
    let rig = Rig::start(1000).await;
    // Without the last rule of s2 and s3, a packet that has its version can miss.
    let open = |which| {
        let mut policy = marked::policy(which);
        policy[1].retain(|rule| rule.key.priority.0 > 0);
        policy[1].extend(rules(&format!(
            "priority=1,in_port=3,tcp,tp_dst=80 actions=mod_tp_src:{which},2"
        )));
        policy[0]
            .extend(rules(&format!("priority=1,in_port=1,tcp actions=mod_nw_src:1.1.1.{which},2")));
        policy
    };
    for is_looping in [false, true] {
        rig.load(&open(0));
        rig.world.lock().is_looping = is_looping;
        let one = with!(request_for(&open(1)), planning: planning(Objective::FewestRounds));
        let news = rig.apply(one).await.unwrap();
        let holds = news.iter().any(|it| matches!(it, News::Progress(it) if it.phase == "hold"));
        assert_eq!(holds, is_looping);
    }
}

#[tokio::test]
async fn a_bad_request_is_refused_before_any_write() {
    let rig = Rig::start(1000).await;
    let holding = |switch: &str, flows: &str| {
        let table = Table { switch: switch.into(), flows: flows.into() };
        with!(ApplyRequest::default(), tables: vec![table])
    };
    let volumes = vec![Volume { flow: "ip".into(), volume: f64::NAN }];
    for (request, code, words) in [
        (holding("s9", ""), Code::InvalidArgument, "no switch \"s9\""),
        (holding("s1", "\nip actions=ct"), Code::InvalidArgument, "s1:2"),
        (holding("s1", "ip actions=9"), Code::FailedPrecondition, "port 9"),
        (holding("s1", "version=1 actions=2"), Code::FailedPrecondition, "version"),
        (with!(request(1), volumes: volumes), Code::InvalidArgument, "NaN"),
        (with!(request(1), planning: "{".into()), Code::InvalidArgument, "planner"),
        (with!(request(1), goal: 7), Code::InvalidArgument, "goal"),
        (settling(Goal::Finish), Code::FailedPrecondition, "no update is unfinished"),
    ] {
        assert_fails(rig.apply(request).await, code, &[words]);
    }
    let round = vec![rules("ip actions=2"); 4];
    assert_fails(rig.apply(request_for(&round)).await, Code::FailedPrecondition, &["loop"]);
    assert_eq!(rig.world.lock().attempts, 0);
}
