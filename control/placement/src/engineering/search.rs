//! The two steps of the search: fit as much as possible, then finish as soon as possible.

use super::packing::Packing;
use super::problem::Problem;

/// How many flows in a row may give way to each other.
const DEPTH: usize = 2;

/// Bisection ends when the bound is known to this share.
const PRECISION: f64 = 0.002;

/// Places the demands largest first, and then makes room for those that are left.
pub(super) fn admit<'a>(problem: &'a Problem<'a>, effort: usize) -> Packing<'a> {
    let mut left: Vec<_> = (0..problem.demands.len()).collect();
    left.sort_by(|&a, &b| problem.demands[b].mbps.total_cmp(&problem.demands[a].mbps));
    let mut packing = Packing::new(problem, problem.lower_bound(left.iter().copied()));
    left.retain(|&demand| !packing.admit(demand, 0));
    for depth in 1..=DEPTH {
        // A demand that can never fit must not use up the effort that is meant for the others.
        let (mut spare, mut waiting) = (effort, left.len());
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
pub(super) fn bisect(packing: &mut Packing, lower_bound: f64, effort: usize) {
    // The switches at the ends of the flows often decide the time, so their bound is tried first.
    let (mut failed, mut bound) = (lower_bound, lower_bound);
    let mut shortfalls = 0;
    while packing.slowest() - failed > PRECISION * packing.slowest() {
        // A bound that cannot be met takes all the effort allowed, and later steps gain less.
        packing.effort = effort >> shortfalls.min(3);
        if !packing.hasten(bound, DEPTH) {
            (failed, shortfalls) = (bound, shortfalls + 1);
        }
        bound = failed.midpoint(packing.slowest());
    }
}
