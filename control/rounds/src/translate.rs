//! Between the terms of the analysis, the solver and the summary.

use ringway_topology::Topology;
use ringway_update::{self as update, Entries, Plan, Size, Traffic};

use crate::solve::{Entry, Order, Problem, UNLIMITED};
use crate::{RoundSummary, SwitchSummary};

/// The weight that all slices share equally, so that one without traffic still moves when it can.
const IDLE_SHARE: f64 = 1e-4;

/// Each slice's share of all traffic.
pub(crate) struct Shares {
    /// If not, the shares are equal.
    pub(crate) known: bool,
    slices: Vec<f64>,
}

impl Shares {
    pub(crate) fn new(problem: &update::Problem, traffic: Option<&Traffic>) -> Self {
        let count = problem.slices.len();
        let measured =
            traffic.filter(|traffic| traffic.slices.len() == count).and_then(|traffic| {
                let total = traffic.unaffected + traffic.slices.iter().sum::<f64>();
                total.is_normal().then(|| traffic.slices.iter().map(|it| it / total).collect())
            });
        let known = measured.is_some();
        Self { known, slices: measured.unwrap_or_else(|| vec![1.0 / count as f64; count]) }
    }

    /// Weights that are positive and add up to 1.
    fn weights(&self) -> Vec<f64> {
        let moving: f64 = self.slices.iter().sum();
        let idle = if moving > 0.0 { moving * IDLE_SHARE } else { 1.0 };
        let each = idle / self.slices.len() as f64;
        self.slices.iter().map(|share| (share + each) / (moving + idle)).collect()
    }
}

pub(crate) fn problem(given: &update::Problem, shares: &Shares) -> Problem {
    let entry = |switch, count: usize, from: &[usize], until: &[usize]| Entry {
        switch,
        count: count as i64,
        from: from.to_vec(),
        until: until.to_vec(),
    };
    let mut kept: Vec<_> = given.sizes.iter().map(|size| size.old).collect();
    let mut entries = Vec::new();
    for Entries { switch, count, slices, .. } in &given.added {
        entries.push(entry(switch.index(), *count, slices, &[]));
    }
    for Entries { switch, count, slices, .. } in &given.removed {
        entries.push(entry(switch.index(), *count, &[], slices));
        kept[switch.index()] -= count;
    }
    for (own, slice) in given.slices.iter().enumerate() {
        let helpers = slice.helpers.iter();
        entries
            .extend(helpers.map(|&(switch, count)| entry(switch.index(), count, &[own], &[own])));
    }
    entries.extend((0..).zip(kept).map(|(switch, count)| entry(switch, count, &[], &[])));
    Problem {
        sizes: given.sizes.iter().map(|size| size.old.max(size.new) as i64).collect(),
        volumes: shares.weights(),
        leaders: given.slices.iter().map(|slice| slice.after.clone()).collect(),
        entries,
    }
}

pub(crate) fn switches(
    topology: &Topology,
    problem: &update::Problem,
    plan: &Plan,
    caps: &[i64],
) -> Vec<SwitchSummary> {
    let summarise = |index: usize| {
        let (size, peak) = (problem.sizes[index], plan.peaks[index]);
        let Size { old, new, added, removed, modified, .. } = size;
        let name = topology.switches()[index].name.clone();
        let cap = (caps[index] < UNLIMITED).then_some(caps[index] as usize);
        SwitchSummary {
            name,
            old,
            new,
            added,
            removed,
            modified,
            peak,
            overhead: size.overhead(peak),
            cap,
        }
    };
    (0..problem.sizes.len()).map(summarise).collect()
}

pub(crate) fn rounds(order: &Order, plan: &Plan, shares: &Shares) -> Vec<RoundSummary> {
    let mut moving = vec![(0, 0.0); order.rounds];
    for (&round, share) in order.round_of.iter().zip(&shares.slices) {
        moving[round] = (moving[round].0 + 1, moving[round].1 + share);
    }
    // Counting back from the end makes the last round's share exactly 1.
    let (mut waiting, mut rounds) = (0.0_f64, Vec::new());
    for (round, (slices, share)) in plan.rounds.iter().zip(moving).rev() {
        let writes = round.steps.iter().map(|step| step.writes.len()).sum();
        rounds.push(RoundSummary { traffic_moved: (1.0 - waiting).max(0.0), slices, writes });
        waiting += share;
    }
    rounds.reverse();
    rounds
}
