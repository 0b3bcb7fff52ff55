//! The solver against trying every order, on problems small enough for that.

use std::time::{Duration, Instant};

use ringway_testkit::random::Random;

use super::model::overhead;
use super::{Entry, Model, Order, Problem, Solver};

const CASES: u64 = 150;

/// One order, judged straight from the meaning of an entry.
struct Judged {
    rounds: usize,
    peaks: Vec<i64>,
    overhead: f64,
    mean_round: f64,
}

fn held(problem: &Problem, round_of: &[usize], round: usize) -> Vec<i64> {
    let mut held = vec![0; problem.sizes.len()];
    for Entry { switch, count, from, until } in &problem.entries {
        let started = from.is_empty() || from.iter().any(|&slice| round_of[slice] <= round);
        let kept = until.is_empty() || until.iter().any(|&slice| round_of[slice] >= round);
        held[*switch] += count * i64::from(started && kept);
    }
    held
}

fn follows_leaders(problem: &Problem, round_of: &[usize]) -> bool {
    let mut slices = problem.leaders.iter().zip(round_of);
    slices.all(|(leaders, &own)| leaders.iter().all(|&leader| round_of[leader] <= own))
}

fn judge(problem: &Problem, round_of: &[usize]) -> Judged {
    let rounds = round_of.iter().max().unwrap() + 1;
    let by_round: Vec<_> = (0..rounds).map(|round| held(problem, round_of, round)).collect();
    let peak = |switch: usize| by_round.iter().map(|held| held[switch]).max().unwrap();
    let peaks: Vec<_> = (0..problem.sizes.len()).map(peak).collect();
    let overheads = problem.sizes.iter().zip(&peaks).map(|(&size, &peak)| overhead(size, peak));
    let mean_round = round_of.iter().zip(&problem.volumes).map(|(&at, v)| (at + 1) as f64 * v);
    Judged { rounds, overhead: overheads.fold(0.0, f64::max), mean_round: mean_round.sum(), peaks }
}

/// A problem with every kind of entry, its caps, and all the orders that keep to them.
fn case(seed: u64) -> (Problem, Vec<i64>, Vec<Judged>) {
    let mut random = Random::new(seed);
    let (slices, switches) = (2 + random.below(4), 1 + random.below(3));
    let mut entries = Vec::new();
    for _ in 0..6 + random.below(12) {
        let [from, until] = [(); 2].map(|()| {
            let count = random.pick(&[1, 1, 1, 2, 3]);
            (0..count).map(|_| random.below(slices)).collect::<Vec<_>>()
        });
        let (from, until) = match random.below(8) {
            0..3 => (from, Vec::new()),
            3..6 => (Vec::new(), until),
            6 => (from, until),
            _ => (Vec::new(), Vec::new()),
        };
        entries.push(Entry {
            switch: random.below(switches),
            count: random.pick(&[1, 1, 2, 3]),
            from,
            until,
        });
    }
    let size = |switch| {
        let count = |is_open: fn(&Entry) -> bool| -> i64 {
            entries.iter().filter(|it| it.switch == switch && is_open(it)).map(|it| it.count).sum()
        };
        count(|entry| entry.from.is_empty()).max(count(|entry| entry.until.is_empty()))
    };
    let sizes: Vec<_> = (0..switches).map(size).collect();
    let caps: Vec<_> = sizes.iter().map(|size| size + random.pick(&[0, 1, 2, 3, 4, 99])).collect();
    let weights: Vec<_> = (0..slices).map(|_| 1.0 + random.below(20) as f64).collect();
    let volumes = weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect();
    let leaders = (0..slices).map(|own| (0..own).filter(|_| random.one_in(6)).collect()).collect();
    let problem = Problem { sizes, volumes, leaders, entries };
    let orders = (0..slices.pow(slices as u32)).filter_map(|code| {
        let digits: Vec<_> = (0..slices).map(|at| code / slices.pow(at as u32) % slices).collect();
        follows_leaders(&problem, &digits).then(|| judge(&problem, &digits))
    });
    let fitting = orders.filter(|it| it.peaks.iter().zip(&caps).all(|(a, b)| a <= b)).collect();
    (problem, caps, fitting)
}

/// Runs `check` on every case, with the heuristic alone and then with all the time that it needs.
/// `check` says whether there was a plan, and both outcomes must be common.
fn for_each_case(check: impl Fn(&Solver<'_>, &[Judged], bool) -> bool) {
    let mut planned = 0;
    for seed in 0..CASES {
        println!("seed {seed}");
        let (problem, caps, fitting) = case(seed);
        let model = Model::new(&problem);
        check(&Solver::new(&problem, &model, caps.clone(), None), &fitting, false);
        let deadline = Instant::now() + Duration::from_secs(600);
        planned +=
            u64::from(check(&Solver::new(&problem, &model, caps, Some(deadline)), &fitting, true));
    }
    assert!((CASES / 4..CASES * 9 / 10).contains(&planned), "{planned} cases had a plan");
}

fn assert_truthful(solver: &Solver<'_>, order: &Order) {
    let judged = judge(solver.problem, &order.round_of);
    assert!(follows_leaders(solver.problem, &order.round_of));
    assert_eq!((&order.peaks, order.rounds), (&judged.peaks, judged.rounds));
    assert_eq!((order.overhead, order.excess(&solver.caps)), (judged.overhead, 0));
    assert!((order.mean_round - judged.mean_round).abs() < 1e-9);
}

fn least(orders: &[Judged], rounds: usize, measure: fn(&Judged) -> f64) -> Option<f64> {
    orders.iter().filter(|order| order.rounds <= rounds).map(measure).min_by(f64::total_cmp)
}

#[test]
fn the_least_overhead_is_found_and_never_below_the_bound() {
    for_each_case(|solver, fitting, exact| {
        let plans = (1..=3).filter(|&rounds| {
            let best = least(fitting, rounds, |order| order.overhead);
            let solution = match solver.least_overhead(rounds) {
                Ok(solution) => solution,
                Err(misfit) => {
                    assert!(best.is_none() || !(exact || misfit.proven));
                    assert!(misfit.proven || !exact);
                    return false;
                }
            };
            assert_truthful(solver, &solution.order);
            assert!(solution.order.rounds <= rounds && Some(solution.overhead_bound) <= best);
            assert!(solution.optimal || !exact);
            assert!(!solution.optimal || Some(solution.order.overhead) == best);
            true
        });
        plans.count() > 0
    });
}

#[test]
fn the_fewest_rounds_are_found_and_never_below_the_bound() {
    for_each_case(|solver, fitting, exact| {
        let best = fitting.iter().map(|order| order.rounds).min();
        let solution = match solver.fewest_rounds() {
            Ok(solution) => solution,
            Err(misfit) => {
                assert!(best.is_none() || !(exact || misfit.proven));
                assert!(misfit.peaks.iter().zip(&solver.caps).any(|(peak, cap)| peak > cap));
                return false;
            }
        };
        let order = &solution.order;
        assert_truthful(solver, order);
        assert!(Some(solution.rounds_bound) <= best);
        assert!(Some(solution.overhead_bound) <= least(fitting, order.rounds, |it| it.overhead));
        assert!(solution.optimal || !exact);
        assert!(!solution.optimal || Some(order.rounds) == best);
        true
    });
}

#[test]
fn traffic_moves_as_early_as_in_any_order_of_that_length() {
    for_each_case(|solver, fitting, exact| {
        let Ok(solution) = solver.traffic_first() else {
            assert!(fitting.is_empty() || !exact);
            return false;
        };
        assert_truthful(solver, &solution.order);
        let shortest = fitting.iter().map(|order| order.rounds).min().unwrap();
        let best = least(fitting, shortest * 2, |order| order.mean_round).unwrap();
        assert!(solution.optimal || !exact);
        assert!(!solution.optimal || solution.order.mean_round < best + 1e-4);
        true
    });
}
