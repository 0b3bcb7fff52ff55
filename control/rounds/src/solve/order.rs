//! One answer to the problem, and what it costs.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::model::{AFTER, BEFORE, DURING, Model};

/// A round for each slice. No round is empty.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub(crate) round_of: Vec<usize>,
    pub(crate) rounds: usize,
    /// For each switch, the most entries that it holds.
    pub(crate) peaks: Vec<i64>,
    pub(crate) overhead: f64,
    /// The round in which the average byte moves, counted from 1.
    pub(crate) mean_round: f64,
}

impl Order {
    /// Closes any gaps between the rounds, which changes no peak.
    pub(super) fn new(model: &Model, mut round_of: Vec<usize>) -> Self {
        let mut used = round_of.clone();
        used.sort_unstable();
        used.dedup();
        round_of.iter_mut().for_each(|round| *round = used.partition_point(|used| used < round));
        let peaks = peaks(model, &round_of);
        let mean_round = 1.0 + model.delay(&round_of);
        let overhead = model.overhead(&peaks);
        Self { round_of, rounds: used.len(), peaks, overhead, mean_round }
    }

    /// The paper's baseline: equally many slices in each round, chosen at random.
    pub(super) fn random(model: &Model, rounds: usize, seed: u64) -> Self {
        let mut slices: Vec<_> = (0..model.slices()).collect();
        let (mut round_of, mut random) = (slices.clone(), ChaCha8Rng::seed_from_u64(seed));
        model.sort(&mut slices, |_| random.random());
        for (place, &slice) in slices.iter().enumerate() {
            round_of[slice] = place * rounds.min(slices.len()) / slices.len();
        }
        Self::new(model, round_of)
    }

    /// The entries by which the switches together pass their caps.
    pub(super) fn excess(&self, caps: &[i64]) -> i64 {
        self.peaks.iter().zip(caps).map(|(peak, cap)| (peak - cap).max(0)).sum()
    }

    /// The same sequence of slices in at most `rounds` rounds, by merging neighbours.
    pub(super) fn squeezed(&self, rounds: usize) -> Vec<usize> {
        let rounds = rounds.min(self.rounds);
        self.round_of.iter().map(|round| round * rounds / self.rounds).collect()
    }
}

fn peaks(model: &Model, round_of: &[usize]) -> Vec<i64> {
    // A change is a round, and what is added at its start. Removals sort first.
    let mut changes = vec![Vec::new(); model.sizes.len()];
    for (touches, &round) in model.touches.iter().zip(round_of) {
        for touch in touches {
            let own = touch.own;
            changes[touch.switch].extend([
                (round, own[DURING] - own[BEFORE]),
                (round + 1, own[AFTER] - own[DURING]),
            ]);
        }
    }
    for entry in &model.shared {
        let first = entry.from.iter().map(|&slice| round_of[slice]).min();
        let last = entry.until.iter().map(|&slice| round_of[slice]).max();
        if last.is_none() || first <= last {
            changes[entry.switch].extend(first.map(|round| (round, entry.count)));
            changes[entry.switch].extend(last.map(|round| (round + 1, -entry.count)));
        }
    }
    let peak = |(mut changes, mut held): (Vec<(usize, i64)>, i64)| {
        changes.sort_unstable();
        changes.into_iter().fold(held, |peak, (_, change)| {
            held += change;
            peak.max(held)
        })
    };
    changes.into_iter().zip(model.at_rest(BEFORE)).map(peak).collect()
}
