//! Puts a question to HiGHS, and waits for its answer no longer than a deadline.

use std::num::NonZeroU32;
use std::sync::mpsc;
use std::time::Instant;

use highs::{HighsModelStatus, HighsSolutionStatus, RowProblem, Sense};

use super::model::Model;
use super::order::Order;
use super::program::{Program, Question, VOLUME_SCALE};

/// About the largest program, in ties and touches times rounds, of which a second sees the end.
const BULK_PER_SECOND: f64 = 50_000.0;
const MAX_BULK: f64 = 3_000_000.0;

/// What was found in time, which may be nothing.
#[derive(Default)]
pub(super) struct Answer {
    pub(super) impossible: bool,
    pub(super) order: Option<Order>,
    /// For [`Question::Earliest`], a mean round that none of the plans goes below.
    pub(super) mean_round_bound: Option<f64>,
}

/// Whether a program of this size is worth starting.
pub(super) fn is_worth_asking(model: &Model, rounds: usize, deadline: Instant) -> bool {
    let seconds = deadline.saturating_duration_since(Instant::now()).as_secs_f64();
    rounds > 1 && ((model.bulk * rounds) as f64) < (seconds * BULK_PER_SECOND).min(MAX_BULK)
}

/// Returns by `deadline`.
pub(super) fn ask(
    model: &Model,
    (rounds, caps): (usize, &[i64]),
    question: Question<'_>,
    deadline: Instant,
) -> Answer {
    if !is_worth_asking(model, rounds, deadline) {
        return Answer::default();
    }
    let Program { problem, start, .. } = Program::new(model, rounds, caps, question);
    let start = matches!(question, Question::Earliest(_)).then_some(start);
    // HiGHS looks at the clock only between steps, some of which are long. So it gets a thread,
    // and one that overruns is left to stop by itself.
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send(run(problem, start, deadline)));
    let waited = receiver.recv_timeout(deadline.saturating_duration_since(Instant::now()));
    let Ok(Some(outcome)) = waited else { return Answer::default() };
    let order = outcome.columns.filter(|_| !matches!(question, Question::Relaxed)).map(|columns| {
        let slices = columns.chunks(rounds - 1).take(model.slices());
        Order::new(model, slices.map(|by| by.iter().filter(|&&it| it < 0.5).count()).collect())
    });
    Answer {
        impossible: outcome.impossible,
        // The solver's tolerances are not trusted with the caps.
        order: order.filter(|order| order.excess(caps) == 0),
        mean_round_bound: outcome.bound.map(|bound| rounds as f64 + bound / VOLUME_SCALE),
    }
}

struct Outcome {
    impossible: bool,
    columns: Option<Vec<f64>>,
    bound: Option<f64>,
}

fn run(problem: RowProblem, start: Option<Vec<f64>>, deadline: Instant) -> Option<Outcome> {
    let mut solver = problem.try_optimise(Sense::Minimise).ok()?;
    solver.make_quiet();
    solver.set_threads(NonZeroU32::MIN);
    // It stops a little early, so that what it has found is not lost.
    let seconds = deadline.saturating_duration_since(Instant::now()).as_secs_f64();
    solver.try_set_option("time_limit", seconds * 0.9).ok()?;
    solver.try_set_option("mip_rel_gap", 1e-6).ok()?;
    if let Some(start) = &start {
        solver.try_set_solution(Some(start), None, None, None).ok()?;
    }
    let solved = solver.try_solve().ok()?;
    let found = solved.primal_solution_status() == HighsSolutionStatus::Feasible;
    Some(Outcome {
        impossible: solved.status() == HighsModelStatus::Infeasible,
        columns: found.then(|| solved.get_solution().columns().to_vec()),
        bound: solved.double_info_value(c"mip_dual_bound").ok().filter(|it| it.is_finite()),
    })
}
