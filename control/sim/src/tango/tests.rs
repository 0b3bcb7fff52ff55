use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_schedule::{Kind, Order, Strategy};
use ringway_target::model::Profile;

use super::network::{Flow, Update, triangle};
use crate::costs::costs_of;
use crate::testbed::Testbed;
use crate::{Experiment, Options, Report};

fn report(name: &str, options: &Options) -> Report {
    Experiment::named(name).unwrap().run(options).unwrap()
}

fn assert_reaches_the_paper(report: &Report, settings: usize) {
    let ours: Vec<_> = report.timings.iter().filter_map(|it| Some((it, it.published?))).collect();
    assert_eq!(ours.len(), settings);
    for (timing, published) in ours {
        assert!(timing.speedup >= published, "{timing:?}");
    }
    assert!(Some(report.speedup) >= report.published);
}

#[test]
fn each_experiment_reaches_its_published_speedup_and_repeats() {
    for (name, settings) in [("tango-acl", 3), ("tango-link-failure", 2), ("tango-te", 2)] {
        let first = report(name, &Options::default());
        assert_reaches_the_paper(&first, settings);
        assert_eq!(first, report(name, &Options::default()));
    }
}

#[test]
fn classbench_sets_reach_the_published_speedup() {
    let Some(folder) = ringway_testkit::shared_data("classbench") else { return };
    let classbench = ["acl1_1k", "acl3_1k", "fw1_1k", "ipc1_1k"].map(|it| folder.join(it)).to_vec();
    let options = Options { classbench, ..Options::default() };
    assert_reaches_the_paper(&report("tango-acl", &options), 4);
}

#[test]
fn a_bad_or_empty_set_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    for (text, cause) in [("# nothing\n", "no rules"), ("@10.0.0.0/99\t10.0.0.0/8\n", "set:1")] {
        let path = folder.path().join("set");
        std::fs::write(&path, text).unwrap();
        let options = Options { classbench: vec![path], ..Options::default() };
        let error = super::acl::run(&options).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn timing_a_model_finds_its_profile() {
    let costs = costs_of(&Profile::load("vendor-a").unwrap()).unwrap();
    assert_eq!(costs.order, Order::Descending);
    let found =
        [costs.modify.at(100), costs.add.at(100), costs.modify.at(200), costs.new_priority_ms];
    for (found, measured) in found.into_iter().zip([30.0, 17.74, 60.0, 0.0]) {
        assert!((found - measured).abs() < 0.01, "{costs:?}");
    }
}

/// Flows with paths of one to three switches, over unrelated rules, and some further dependencies.
fn random_update(random: &mut ChaCha8Rng) -> Update {
    let (mut update, ids) = (Update::default(), triangle());
    let flows = [3, 10, 40, 120][random.random_range(0..4)];
    let priorities = [1, 4, 60_000][random.random_range(0..3)];
    let kinds = [Kind::Add, Kind::Modify, Kind::Delete];
    let kinds = &kinds[..random.random_range(1..=3)];
    for number in 0..flows {
        let (first, turn) = (random.random_range(0..3), random.random_range(1..3));
        let steps: Vec<_> = (0..random.random_range(1..=3))
            .map(|hop| ((first + hop * turn) % 3, kinds[random.random_range(0..kinds.len())]))
            .collect();
        update.flow(&ids, Flow(number, random.random_range(0..priorities)), &steps);
    }
    let requests: Vec<_> = update.dag.requests().map(|(id, _)| id).collect();
    for _ in 0..random.random_range(0..=flows) * random.random_range(0..2) {
        let [a, b] = [(); 2].map(|()| requests[random.random_range(0..requests.len())]);
        if a < b {
            update.dag.order(a, b);
        }
    }
    for held in &mut update.held {
        let others = flows..flows + random.random_range(0..300);
        held.extend(others.map(|it| Flow(it, random.random_range(0..priorities)).rule(0)));
    }
    update
}

#[test]
fn no_experiment_is_two_percent_slower_than_a_baseline_on_any_shipped_profile() {
    let profiles = Profile::names().map(Into::into).collect();
    let options = Options { profiles, ..Options::default() };
    for name in ["tango-link-failure", "tango-te"] {
        for designs in report(name, &options).timings.chunks(5) {
            let [dionysus, arrival, _, scheduled, tuned] = designs else { panic!("{designs:?}") };
            let ours = scheduled.time_ms.max(tuned.time_ms);
            assert!(ours <= 1.02 * dionysus.time_ms.min(arrival.time_ms), "{designs:?}");
        }
    }
}

#[test]
fn nor_are_random_dags() {
    let mut testbed = Testbed::default();
    for name in Profile::names() {
        let profiles = [(); 3].map(|()| Profile::load(name).unwrap());
        let (mut ours, mut baseline) = (Duration::ZERO, Duration::ZERO);
        for seed in 0..60 {
            let update = random_update(&mut ChaCha8Rng::seed_from_u64(seed));
            testbed.round_trip = Duration::from_micros(seed % 2 * 500);
            let [tango, arrival, critical] =
                [Strategy::Tango, Strategy::Arrival, Strategy::CriticalPath].map(|strategy| {
                    update.load(&mut testbed, &profiles).unwrap();
                    testbed.run(update.dag.clone(), strategy.into()).unwrap().total
                });
            // Mazu's model only approximates the curves of these two, so a plan for a small DAG
            // can be out by a write. They are held to the total.
            let is_approximate = ["pica8-p3290", "dell-8132f"].contains(&name);
            let is_close = tango <= arrival.min(critical).mul_f64(1.02);
            assert!(is_close || is_approximate, "{name}, seed {seed}");
            (ours, baseline) = (ours + tango, baseline + arrival.min(critical));
        }
        assert!(ours < baseline, "{name}");
    }
}
