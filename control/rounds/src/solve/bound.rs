//! What a switch must hold in any plan, found by counting.

use super::model::{AFTER, BEFORE, DURING, Model, Touch};
use super::order::Order;

/// Lower bounds on each switch's peak.
pub(super) struct Floors {
    switches: Vec<Counts>,
    in_one_round: Vec<i64>,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    old: i64,
    new: i64,
    /// What is held in every round, whatever the order.
    least: i64,
    /// The entries that slices hold only in their own round, over what they hold before or after.
    overlap: i64,
    /// The same, over the smaller of the two.
    rise: i64,
    /// The most that one slice holds in its round, over `least`.
    step: i64,
}

impl Floors {
    pub(super) fn new(model: &Model) -> Self {
        let (old, new) = (model.at_rest(BEFORE), model.at_rest(AFTER));
        let start = |s: usize| Counts {
            old: old[s],
            new: new[s],
            least: model.fixed[s],
            ..Counts::default()
        };
        let mut switches: Vec<_> = (0..old.len()).map(start).collect();
        for touch in model.touches.iter().flatten() {
            let (counts, own) = (&mut switches[touch.switch], touch.own);
            let least = own[BEFORE].min(own[AFTER]);
            counts.least += least;
            counts.overlap += own[DURING] - own[BEFORE].max(own[AFTER]);
            counts.rise += own[DURING] - least;
            counts.step = counts.step.max(own[DURING] - least + surely_shared(model, touch));
        }
        Self { switches, in_one_round: Order::new(model, vec![0; model.slices()]).peaks }
    }

    /// For each switch, a number of entries that every plan of at most `rounds` rounds reaches.
    pub(super) fn within(&self, rounds: usize) -> Vec<i64> {
        if rounds <= 1 {
            return self.in_one_round.clone();
        }
        let rounds = rounds as i64;
        let mean = |total: i64| (total + rounds - 1) / rounds;
        let floor = |it: &Counts| {
            // The first round starts from the old policy, and the last ends in the new.
            let ends = mean(it.old + it.new + (rounds - 2) * it.least + it.overlap);
            it.old.max(it.new).max(ends).max(it.least + it.step.max(mean(it.rise)))
        };
        self.switches.iter().map(floor).collect()
    }

    /// A number of rounds below which no plan keeps to `caps`. It is at most `enough`.
    pub(super) fn fewest_rounds(&self, caps: &[i64], enough: usize) -> usize {
        let fits = |&rounds: &usize| self.within(rounds).iter().zip(caps).all(|(a, cap)| a <= cap);
        (1..enough).find(fits).unwrap_or(enough)
    }
}

/// The shared entries that are held in the slice's own round, wherever the other slices are.
fn surely_shared(model: &Model, touch: &Touch) -> i64 {
    let held = touch.ties.iter().filter_map(|tie| {
        let entry = &model.shared[tie.entry];
        let sure = (tie.starts || entry.from.is_empty()) && (tie.keeps || entry.until.is_empty());
        sure.then_some(entry.count)
    });
    held.sum()
}
