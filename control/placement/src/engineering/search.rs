//! The two steps of the search: fit as much as possible, then finish as soon as possible.

use super::packing::Packing;
use super::problem::Problem;

/// How many flows in a row may give way to each other.
const DEPTH: usize = 2;

/// The paths that one step may try in making room: some, and more for each demand.
const EFFORT: (usize, usize) = (20_000, 8);

/// Where writes are slow, a step may go on for as long as it could save, but no further than this
/// many paths. Time is counted in paths too, so that the result does not depend on the machine.
const MOST_EFFORT: usize = 400_000;
const NANOS_A_PATH: f64 = 200.0;

/// Bisection ends when the bound is known to this share.
const PRECISION: f64 = 0.002;

fn effort(problem: &Problem) -> usize {
    EFFORT.0 + EFFORT.1 * problem.demands.len()
}

/// Places the demands largest first, and then makes room for those that are left.
pub(super) fn admit<'a>(problem: &'a Problem<'a>) -> Packing<'a> {
    let mut left: Vec<_> = (0..problem.demands.len()).collect();
    left.sort_by(|&a, &b| problem.demands[b].mbps.total_cmp(&problem.demands[a].mbps));
    let mut packing = Packing::new(problem, problem.lower_bound(left.iter().copied()));
    left.retain(|&demand| !packing.admit(demand, 0));
    for depth in 1..=DEPTH {
        // A demand that can never fit must not use up the effort that is meant for the others.
        let (mut spare, mut waiting) = (2 * effort(problem), left.len());
        left.retain(|&demand| {
            let share = spare / waiting;
            packing.effort = share;
            let placed = packing.admit(demand, depth);
            (spare, waiting) = (spare - share + packing.effort, waiting - 1);
            !placed
        });
    }
    // Flows that gave way may have left room, and whatever is refused must really not fit.
    left.retain(|&demand| !packing.admit(demand, 0));
    packing
}

/// Lowers the bound C on every switch's time as far as flows can be moved to meet it.
pub(super) fn bisect(packing: &mut Packing, lower_bound: f64) {
    // The switches at the ends of the flows often decide the time, so their bound is tried first.
    let (mut failed, mut bound) = (lower_bound, lower_bound);
    let mut shortfalls = 0;
    while packing.slowest() - failed > PRECISION * packing.slowest() {
        let worth = ((packing.slowest() - bound) / NANOS_A_PATH) as usize;
        // A bound that cannot be met takes all the effort allowed, and later steps gain less.
        packing.effort = effort(packing.problem).max(worth.min(MOST_EFFORT)) >> shortfalls.min(3);
        if !packing.hasten(bound, DEPTH) {
            (failed, shortfalls) = (bound, shortfalls + 1);
        }
        bound = failed.midpoint(packing.slowest());
    }
}
