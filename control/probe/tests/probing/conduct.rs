//! What a probe leaves alone, and what it does when a switch is not as Tango's model has it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_input::Source;
use ringway_probe::{COOKIE, Error, Options, Pattern, Question, Switch, Write, clean, probe};
use ringway_testkit::rules;

use crate::rig::{Model, NOISE, profile, sizes};

fn two_layers() -> Model {
    let policy = ["+priority".into(), "+use".into()];
    Model::new(&(profile(&[(100, 1.0), (200, 3.0)], &policy) + NOISE))
}

fn carrying(flows: &str) -> (Model, Options) {
    let (mut model, mut options) = (two_layers(), Options::default());
    model.write(&rules(flows).into_iter().map(Write::Add).collect::<Vec<_>>()).unwrap();
    options.among_rules = true;
    (model, options)
}

#[test]
fn an_interruption_at_any_stage_leaves_only_the_switch_s_own_rules() {
    for patience in (0..).step_by(37) {
        let (mut model, options) = carrying("priority=5,actions=output:1");
        model.patience = patience;
        let outcome = probe(&mut model, &options);
        assert_eq!(model.rules().unwrap(), rules("priority=5,actions=output:1"));
        if !matches!(outcome, Err(Error::Interrupted)) {
            return assert!(outcome.is_ok() && patience > 500);
        }
    }
}

#[test]
fn rules_that_a_killed_probe_left_are_removed_and_not_taken_for_the_switch_s() {
    let left = format!("cookie={COOKIE},ip,nw_dst=198.19.0.1,actions=controller");
    assert_eq!(sizes(&carrying(&left).0.scores(&Options::default())), [100, 200]);
    let (mut model, _) = carrying(&format!("{left}\narp,actions=drop"));
    assert_eq!((clean(&mut model).unwrap(), model.held.len()), (1, 1));
    assert!(matches!(probe(&mut model, &Options::default()), Err(Error::Carries(1))));
}

#[test]
fn a_switch_s_own_rules_widen_the_errors_of_its_sizes() {
    let flow =
        |host| format!("priority={},ip,nw_dst=10.0.0.{host},actions=drop\n", 65535 * (host % 2));
    let (mut model, options) = carrying(&(0..10).map(flow).collect::<String>());
    let scores = model.scores(&options);
    assert_eq!((scores.capacity, sizes(&scores).iter().sum()), (300, 300));
    for (layer, size) in scores.layers.iter().zip([100, 200]) {
        assert!(layer.size.abs_diff(size) <= layer.size_error, "{layer:?}");
    }
    assert_eq!(scores.cache_policy, ["+priority", "+use"]);
    assert!(!scores.is_decided(Question::Layers));
}

#[test]
fn no_packet_is_sent_past_a_rule_that_could_forward_it() {
    let (mut model, options) = carrying("priority=65000,udp,actions=output:1");
    model.distort = Box::new(|_| panic!("a packet was sent"));
    let scores = model.scores(&options);
    assert_eq!((scores.capacity, scores.layers.len(), model.returned.load(Relaxed)), (300, 0, 0));
    assert!(scores.undecided.iter().any(|it| it.why.contains("\"udp\" of priority 65000")));
}

#[test]
fn a_switch_that_returns_no_packets_still_gives_its_capacity_and_costs() {
    let mut model = two_layers();
    model.distort = Box::new(|_| Err(Error::Silent("lost".into())));
    let scores = model.scores(&Options::default());
    let decided = [Question::Layers, Question::CachePolicy, Question::Costs];
    assert_eq!(decided.map(|question| scores.is_decided(question)), [false, false, true]);
    assert_eq!((scores.capacity, model.held.len()), (300, 0));
}

#[test]
fn long_spells_of_load_invent_no_layer_and_move_none() {
    for seed in 0..20 {
        let (mut model, mut random, mut is_busy) =
            (two_layers(), ChaCha8Rng::seed_from_u64(seed), false);
        model.distort = Box::new(move |time| {
            is_busy ^= random.random_bool(if is_busy { 0.04 } else { 0.02 });
            Ok(time + Duration::from_micros(if is_busy { random.random_range(0..8000) } else { 0 }))
        });
        let scores = model.scores(&Options::default());
        assert_eq!(sizes(&scores), [100, 200], "seed {seed}");
        assert_eq!(scores.cache_policy, ["+priority", "+use"], "seed {seed}");
    }
}

#[test]
fn a_slope_is_not_taken_for_layers() {
    let layers: Vec<_> = (0..400).map(|step| (1, 1.0 + f64::from(step) / 400.0)).collect();
    let scores = Model::new(&(profile(&layers, &[]) + NOISE)).scores(&Options::default());
    assert_eq!((sizes(&scores), scores.undecided), (vec![400], vec![]));
    assert!(scores.resolution_ms > 0.7, "the slope is not owned up to");
}

#[test]
fn the_smallest_switches_and_the_limits_are_reported_as_such() {
    for size in 1..=9 {
        let scores = Model::new(&profile(&[(size, 1.0)], &[])).scores(&Options::default());
        assert_eq!((sizes(&scores), scores.is_decided(Question::Costs)), (vec![size], size >= 4));
    }
    let mut options = Options::default();
    options.max_rules = 50;
    let large = Source::decode("p", b"name = 'large'\nstep = [{do = 'add', rules = 51}]");
    options.patterns.push(Pattern::parse(&large).unwrap());
    let scores = two_layers().scores(&options);
    assert_eq!((scores.capacity, scores.filled, scores.undecided.len()), (50, false, 3));
}
