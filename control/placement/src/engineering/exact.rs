//! The exact optimum over the same paths, as an integer program for HiGHS.

use std::time::Duration;

use highs::{ColProblem, HighsModelStatus, HighsSolutionStatus, Sense};

use super::duration;
use super::packing::Packing;
use super::problem::Problem;

/// A case is small if its demands have at most this many paths in all.
const MAX_PATHS: usize = 4000;

/// What HiGHS found for the demands that were given paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Optimum {
    /// The slowest switch's time in the best choice of paths that is known.
    pub best: Duration,
    /// No choice is quicker than this. It equals `best` unless the time ran out.
    pub lower_bound: Duration,
}

pub(super) fn solve(problem: &Problem, packing: &Packing, limit: Duration) -> Option<Optimum> {
    if problem.path_count(packing.placed()) > MAX_PATHS {
        return None;
    }
    // Times are given as shares of ours, since the solver's tolerances suit numbers near 1.
    let ours = packing.slowest();
    let mut model = program(problem, packing, ours.max(1.0)).try_optimise(Sense::Minimise).ok()?;
    model.set_option("time_limit", limit.as_secs_f64());
    model.set_option("mip_rel_gap", 0.0);
    let solved = model.try_solve().ok()?;
    let found = solved.primal_solution_status() == HighsSolutionStatus::Feasible;
    let best = if found { solved.objective_value().min(1.0) } else { 1.0 };
    let lower_bound = match solved.status() {
        HighsModelStatus::Optimal => best,
        _ => solved.double_info_value(c"mip_dual_bound").ok()?.clamp(0.0, best),
    };
    Some(Optimum { best: duration(best * ours), lower_bound: duration(lower_bound * ours) })
}

/// Each demand takes one path, no resource passes its limit, and no switch's time passes C.
fn program(problem: &Problem, packing: &Packing, time_unit: f64) -> ColProblem {
    let mut program = ColProblem::new();
    let is_time = |resource| problem.times().contains(&resource);
    let limits = problem.limits.iter().enumerate();
    let rows: Vec<_> = limits
        .map(|(it, &limit)| program.add_row(..=if is_time(it) { 0.0 } else { limit }))
        .collect();
    program.add_column(1.0, 0.0.., rows[problem.times()].iter().map(|&row| (row, -1.0)));
    for demand in packing.placed() {
        let one = program.add_row(1.0..=1.0);
        for choice in problem.choices(demand) {
            let uses = problem.uses(demand, choice).into_iter();
            let factors = uses
                .map(|(it, more)| (rows[it], if is_time(it) { more / time_unit } else { more }));
            program.add_integer_column(0.0, 0..=1, factors.chain([(one, 1.0)]));
        }
    }
    program
}
