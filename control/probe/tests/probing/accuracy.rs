//! What a probe finds, against what the profile says.

use std::collections::BTreeSet;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_probe::{Figure, Options, Question, Scores};
use ringway_schedule::Order;

use crate::rig::{Model, NOISE, profile, shipped, sizes};

struct Truth {
    layers: Vec<(usize, f64)>,
    policy: Vec<String>,
}

impl Truth {
    /// Up to three layers of 1 to 4,000 rules, each from 1.1 to 10 times as slow as the last.
    fn random(seed: u64) -> Self {
        let (mut random, mut latency) = (ChaCha8Rng::seed_from_u64(seed), 0.6);
        let mut layers = Vec::new();
        for _ in 0..random.random_range(1..=3) {
            latency *= 10f64.powf(random.random_range(0.0..0.96)) * 1.1;
            layers.push((4000f64.powf(random.random::<f64>().sqrt()) as usize, latency));
        }
        Self { layers, policy: random_policy(&mut random) }
    }

    /// All that can show of the policy: nothing comes after a time, which never ties, and the model
    /// breaks a tie for the older rule.
    fn visible_policy(&self) -> Vec<String> {
        let whole = [&self.policy[..], &["-insertion".into()]].concat();
        let time = whole.iter().position(|it| ["insertion", "use"].contains(&&it[1..])).unwrap();
        if self.layers.len() == 1 { Vec::new() } else { whole[..=time].into() }
    }

    /// Whether a probe under `noise` gets everything exactly right. What it has wrong, it must
    /// call undecided.
    fn is_found(&self, noise: &str) -> bool {
        let text = profile(&self.layers, &self.policy) + noise;
        let mut model = Model::new(&text);
        let scores = model.scores(&Options::default());
        let has_sizes = sizes(&scores).into_iter().eq(self.layers.iter().map(|it| it.0));
        let has_policy = scores.cache_policy == self.visible_policy();
        let certain = [Question::Layers, Question::CachePolicy].map(|it| scores.is_decided(it));
        let found = (&scores.layers, &scores.cache_policy, &scores.undecided);
        assert!((has_sizes || !certain[0]) && (has_policy || !certain[1]), "{text}{found:#?}");
        assert!(model.held.is_empty());
        has_sizes && has_policy && certain == [true; 2]
    }
}

fn random_policy(random: &mut ChaCha8Rng) -> Vec<String> {
    let mut attributes = ["insertion", "use", "traffic", "priority"];
    attributes.shuffle(random);
    let count = random.random_range(0..=4);
    let sign = |name| format!("{}{name}", ['+', '-'][random.random_range(0..2)]);
    attributes[..count].iter().map(sign).collect()
}

fn found_among(count: u64, noise: &str) -> usize {
    let noise = |seed| noise.replace('{', &format!("{{seed = {seed}, "));
    let found = (0..count).filter(|&seed| Truth::random(seed).is_found(&noise(seed))).count();
    println!("{found} of {count} were found exactly");
    found
}

#[test]
fn random_profiles_are_found_under_noise() {
    assert!(found_among(100, NOISE) >= 98);
}

#[test]
fn noise_that_hides_the_answer_leaves_it_undecided_and_never_wrong() {
    let found = found_among(30, "noise = {jitter = 0.15, stall_chance = 0.4, stall_ms = 10}");
    assert!(found < 30, "this noise is too mild to test anything");
}

#[test]
fn each_of_the_52_policies_is_found_even_beside_a_layer_of_one_rule() {
    let (mut random, mut seen) = (ChaCha8Rng::seed_from_u64(1), BTreeSet::new());
    while seen.len() < 52 {
        let policy = random_policy(&mut random);
        let shapes = [[1, 30], [30, 1], [40, 60]].map(|[quick, slow]| Truth {
            layers: vec![(quick, 1.0), (slow, 2.0)],
            policy: policy.clone(),
        });
        if seen.insert(shapes[0].visible_policy()) {
            assert!(shapes.iter().all(|truth| truth.is_found(NOISE)), "{policy:?}");
        }
    }
}

fn scores_of(name: &str) -> Scores {
    let scores = Model::new(&(NOISE.to_owned() + &shipped(name))).scores(&Options::default());
    assert_eq!(scores.undecided, [], "{name}");
    scores
}

#[track_caller]
fn assert_near(found: Figure, truth: f64) {
    let miss = (found.value - truth).abs();
    assert!(miss <= 0.1 * truth && miss <= found.error + 0.05 * truth, "{found} is not {truth}");
}

#[test]
fn the_tango_switches_are_found_with_their_costs() {
    for (name, layers, policy) in [
        ("tango-1", &[(2047, 0.665), (8000, 3.7)][..], &["-insertion"][..]),
        ("tango-2", &[(2560, 0.4)], &[]),
        ("tango-3", &[(767, 0.4)], &[]),
    ] {
        let Scores { layers: found, cache_policy, costs, .. } = scores_of(name);
        assert_eq!(cache_policy, policy);
        assert_eq!(found.len(), layers.len());
        for (found, &(size, ms)) in found.iter().zip(layers) {
            assert_eq!(found.size, size);
            assert_near(Figure { value: found.latency_ms, error: found.latency_error_ms }, ms);
        }
        assert_eq!(costs.order, Order::Ascending);
        assert_near(costs.add.a_ms, 0.3);
        assert_near(costs.add.c_ms, 0.0132);
        assert_near(costs.new_priority_ms, 0.3);
        assert_near(costs.modify.a_ms, 2.85);
        assert_near(costs.delete.a_ms, 0.3);
        let slopes = [costs.add_per_held_ms, costs.modify.c_ms, costs.delete.c_ms];
        assert_eq!(slopes.map(|slope| slope.value), [0.0; 3]);
    }
}

#[test]
#[expect(clippy::approx_constant, reason = "3.14 ms is what the paper measured")]
fn the_mazu_switches_give_back_their_constants() {
    let (a, b) = (scores_of("vendor-a").costs, scores_of("vendor-b").costs);
    assert_eq!((a.order, b.order), (Order::Descending, Order::Ascending));
    assert_near(a.add.a_ms, 3.14);
    assert_near(a.add.c_ms, 0.164);
    assert!((a.add.b_ms.value - 1.336).abs() < a.add.b_ms.error, "{}", a.add.b_ms);
    assert_near(a.modify.c_ms, 0.3);
    assert_near(a.delete.c_ms, 0.3);
    assert_near(b.add.c_ms, 0.00478);
    assert_near(b.modify.a_ms, 1.0);
    assert_eq!([a.new_priority_ms.value, b.new_priority_ms.value], [0.0; 2]);
}

#[test]
fn a_switch_without_an_order_is_given_none() {
    for seed in 0..30 {
        let noise = NOISE.replace('{', &format!("{{seed = {seed}, "));
        let text = profile(&[(500, 1.0)], &[]) + "insert_ms = 0.02\ndelete_ms = 0.01\n" + &noise;
        let costs = Model::new(&text).scores(&Options::default()).schedule_costs();
        assert!(costs.order == Order::Any && !costs.depends_on_priority(), "{seed}: {costs:?}");
    }
}

#[test]
fn the_work_is_linear_in_the_size() {
    let work = |size: usize| {
        let policy = ["+traffic".into(), "+use".into()];
        let text =
            profile(&[(size / 4, 1.0), (size * 3 / 4, 3.0)], &policy) + "insert_ms = 1\n" + NOISE;
        let done = Model::new(&text).scores(&Options::default()).operations;
        done.writes + done.packets
    };
    for size in [1000, 8000, 64_000] {
        let done = work(size);
        assert!(done < 8 * size + 6000, "{done} operations for {size} rules");
    }
}

#[test]
fn hermes_gets_costs_that_cover_the_true_ones() {
    let learnt = scores_of("pica8-p3290").hermes_costs(2000, true);
    for (held, ms) in [(1, 0.79), (25, 0.79), (64, 4.94), (500, 43.5), (2000, 163.0)] {
        let ratio = learnt.insert.at(held).as_secs_f64() * 1e3 / ms;
        assert!((1.0..1.7).contains(&ratio), "{ratio} times the cost among {held}");
    }
    assert_eq!(learnt.tcam.map(|it| it.size), Some(2000));
}
