//! Puts a change to the solver, and turns its answer into writes and a summary.

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use ringway_topology::Topology;
use ringway_update::{Change, Plan, Traffic};

use crate::solve::{Misfit, Model, Solution, Solver, UNLIMITED, cap_at};
use crate::{Baseline, Error, Objective, Request, Shortfall, Summary, compare, translate};

/// A time limit that can be added to any moment.
const LONGEST_SEARCH: Duration = Duration::from_secs(365 * 24 * 3600);

/// The writes of an update, and their summary.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Planned {
    /// What to carry out.
    pub plan: Plan,
    /// What to show.
    pub summary: Summary,
}

/// Plans `change`, and blocks for up to the request's time limit.
///
/// `capacities` gives, in the topology's order, the most policy entries that each switch can hold.
/// A switch for which it has `None`, or nothing, holds any number.
pub fn plan(
    topology: &Topology,
    change: &Change,
    traffic: Option<&Traffic>,
    capacities: &[Option<usize>],
    request: &Request,
) -> Result<Planned, Error> {
    let deadline = deadline(request.time_limit);
    let shares = translate::Shares::new(change.problem(), traffic);
    let problem = translate::problem(change.problem(), &shares);
    let caps = caps(&problem.sizes, capacities, request.max_overhead)?;
    let model = Model::new(&problem);
    let solver = Solver::new(&problem, &model, caps.clone(), deadline);
    let refuse = |misfit| no_fit(topology, &caps, request, &misfit);

    let solution = solve(&solver, request, shares.known).map_err(refuse)?;
    let plan = change.plan(&solution.order.round_of)?;
    // The writes have the last word, and a baseline has not been held to the caps yet.
    let peaks: Vec<_> = plan.peaks.iter().map(|&peak| peak as i64).collect();
    if peaks.iter().zip(&caps).any(|(peak, cap)| peak > cap) {
        return Err(refuse(Misfit { peaks, proven: request.baseline.is_some() }));
    }

    let switches = translate::switches(topology, change.problem(), &plan, &caps);
    let overhead = switches.iter().map(|switch| switch.overhead).fold(0.0, f64::max);
    let rounds = solution.order.rounds;
    let summary = Summary {
        objective: request.objective,
        baseline: request.baseline,
        overhead,
        lower_bound: solution.overhead_bound.min(overhead),
        rounds_lower_bound: solution.rounds_bound,
        optimal: solution.optimal,
        slices: problem.volumes.len(),
        traffic_known: shares.known,
        rounds: translate::rounds(&solution.order, &plan, &shares),
        switches,
        baselines: compare::baselines(change.problem(), &solver, rounds),
        curve: if request.curve { compare::curve(&problem, &model, rounds) } else { Vec::new() },
        warnings: change.warnings().iter().map(ToString::to_string).collect(),
    };
    Ok(Planned { plan, summary })
}

/// With no time there is none, and only the heuristic runs.
fn deadline(time_limit: Duration) -> Option<Instant> {
    (!time_limit.is_zero()).then(|| Instant::now() + time_limit.min(LONGEST_SEARCH))
}

fn caps(
    sizes: &[i64],
    capacities: &[Option<usize>],
    overhead: Option<f64>,
) -> Result<Vec<i64>, Error> {
    if let Some(overhead) = overhead.filter(|it| it.is_nan() || *it < 0.0) {
        return Err(Error::Cap(overhead));
    }
    let cap = |(switch, &size): (usize, &i64)| {
        let capacity = capacities.get(switch).and_then(|&it| i64::try_from(it?).ok());
        let limits = capacity.into_iter().chain(overhead.map(|overhead| cap_at(size, overhead)));
        limits.fold(UNLIMITED, i64::min)
    };
    Ok(sizes.iter().enumerate().map(cap).collect())
}

fn solve(solver: &Solver<'_>, request: &Request, traffic_known: bool) -> Result<Solution, Misfit> {
    let mut solution = match (request.baseline, request.objective) {
        (Some(Baseline::TwoPhase), _) => return Ok(solver.solution(solver.random(1, 0))),
        (Some(Baseline::Random(rounds)), _) => {
            return Ok(solver.solution(solver.random(rounds.get(), 0)));
        }
        (_, Objective::TrafficFirst) if traffic_known => return solver.traffic_first(),
        (_, Objective::LeastOverhead(rounds)) => solver.least_overhead(rounds.get())?,
        (_, Objective::FewestRounds | Objective::TrafficFirst) => solver.fewest_rounds()?,
    };
    if traffic_known {
        solver.hasten_for_free(&mut solution.order);
    }
    Ok(solution)
}

fn no_fit(topology: &Topology, caps: &[i64], request: &Request, misfit: &Misfit) -> Error {
    let switches = topology.switches().iter().zip(misfit.peaks.iter().zip(caps));
    let mut shortfalls: Vec<_> = switches
        .filter(|(_, (peak, cap))| peak > cap)
        .map(|(switch, (&peak, &cap))| Shortfall {
            switch: switch.name.clone(),
            needs: peak as usize,
            cap: cap as usize,
        })
        .collect();
    shortfalls.sort_by_key(|shortfall| Reverse(shortfall.needs - shortfall.cap));
    let rounds = match request.objective {
        Objective::LeastOverhead(rounds) if request.baseline.is_none() => Some(rounds.get()),
        _ => None,
    };
    Error::NoFit { shortfalls, proven: misfit.proven, rounds, baseline: request.baseline.is_some() }
}
