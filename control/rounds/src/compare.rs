//! What other plans for the same change would need.

use ringway_update as update;

use crate::solve::{Model, Problem, Solver, UNLIMITED};
use crate::{Baselines, Point};

const RANDOM_DRAWS: u32 = 5;

/// The curve has a point for each number of rounds up to this, and fewer beyond it.
const EVERY_ROUND: usize = 12;

pub(crate) fn baselines(
    problem: &update::Problem,
    solver: &Solver<'_>,
    rounds: usize,
) -> Baselines {
    let doubled = problem.sizes.iter().map(|size| size.overhead(size.old + size.new));
    Baselines {
        two_phase: doubled.fold(0.0, f64::max),
        one_round: solver.random(1, 0).overhead,
        random: random(solver, rounds.max(1)),
    }
}

fn random(solver: &Solver<'_>, rounds: usize) -> f64 {
    let draws = (0..RANDOM_DRAWS).map(|seed| solver.random(rounds, seed.into()).overhead);
    draws.sum::<f64>() / f64::from(RANDOM_DRAWS)
}

/// From one round to at least `planned`.
pub(crate) fn curve(problem: &Problem, model: &Model, planned: usize) -> Vec<Point> {
    let solver = Solver::new(problem, model, vec![UNLIMITED; problem.sizes.len()], None);
    let last = planned.max(EVERY_ROUND);
    let next = |&rounds: &usize| {
        (rounds < last)
            .then(|| last.min(if rounds < EVERY_ROUND { rounds + 1 } else { rounds * 3 / 2 }))
    };
    let mut overhead = f64::INFINITY;
    let point = |rounds| {
        let solution = solver.least_overhead(rounds).ok()?;
        // A plan with fewer rounds is also one with at most this many.
        overhead = overhead.min(solution.order.overhead);
        let (lower_bound, random) = (solution.overhead_bound, random(&solver, rounds));
        Some(Point { rounds, overhead, lower_bound, random })
    };
    std::iter::successors(Some(1), next).filter_map(point).collect()
}
