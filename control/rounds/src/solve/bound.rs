//! What any plan must hold, found by counting.
//!
//! A slice's old and new rules are mostly on different switches, so a switch taken alone seems to
//! need no spare room at all. The same count over a pool of switches shows that they do.

use super::model::{AFTER, BEFORE, DURING, Model, Touch, cap_at, next_overhead};
use super::order::Order;

/// The pools are this many nested sets of the switches that change most for their size.
const POOLS: usize = 6;

/// Lower bounds on the peaks of switches, and of pools of them.
pub(super) struct Floors {
    sizes: Vec<i64>,
    switches: Vec<Counts>,
    pools: Vec<(Vec<usize>, Counts)>,
    in_one_round: Vec<i64>,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    old: i64,
    new: i64,
    /// What is held in every round, whatever the order.
    least: i64,
    /// The entries that slices hold in their own round, over the more of what they hold before and
    /// afterwards.
    overlap: i64,
    /// The same, over the less of the two.
    rise: i64,
    /// The most that one slice holds in its round, over `least`.
    step: i64,
}

impl Counts {
    fn add(&mut self, own: [i64; 3], shared: i64) {
        let least = own[BEFORE].min(own[AFTER]);
        self.least += least;
        self.overlap += own[DURING] - own[BEFORE].max(own[AFTER]);
        self.rise += own[DURING] - least;
        self.step = self.step.max(own[DURING] - least + shared);
    }

    fn floor(&self, rounds: usize) -> i64 {
        let rounds = rounds.max(2) as i64;
        let mean = |total: i64| (total + rounds - 1) / rounds;
        // The first round starts from the old policy, and the last ends in the new.
        let ends = mean(self.old + self.new + (rounds - 2) * self.least + self.overlap);
        self.old.max(self.new).max(ends).max(self.least + self.step.max(mean(self.rise)))
    }
}

impl Floors {
    pub(super) fn new(model: &Model) -> Self {
        let (old, new) = (model.at_rest(BEFORE), model.at_rest(AFTER));
        let at_rest = |switches: &[usize]| {
            let sum = |held: &[i64]| switches.iter().map(|&switch| held[switch]).sum();
            Counts { old: sum(&old), new: sum(&new), least: sum(&model.fixed), ..Counts::default() }
        };
        let mut switches: Vec<_> = (0..old.len()).map(|switch| at_rest(&[switch])).collect();
        for touch in model.touches.iter().flatten() {
            switches[touch.switch].add(touch.own, surely_shared(model, touch));
        }
        let mut busiest: Vec<_> = (0..old.len()).filter(|&it| switches[it].rise > 0).collect();
        busiest.sort_by_key(|&it| -(switches[it].rise << 20) / model.sizes[it].max(1));
        let pool = |parts: usize| {
            let members = &busiest[..busiest.len() * parts / POOLS];
            (members.to_vec(), pooled(model, members, at_rest(members)))
        };
        let pools = (1..=POOLS).map(pool).filter(|(members, _)| members.len() > 1).collect();
        let in_one_round = Order::new(model, vec![0; model.slices()]).peaks;
        Self { sizes: model.sizes.clone(), switches, pools, in_one_round }
    }

    /// For each switch, a number of entries that every plan of at most `rounds` rounds reaches.
    pub(super) fn within(&self, rounds: usize) -> Vec<i64> {
        match rounds {
            0 | 1 => self.in_one_round.clone(),
            _ => self.switches.iter().map(|counts| counts.floor(rounds)).collect(),
        }
    }

    /// Whether counting leaves room for a plan of `rounds` rounds that keeps to `caps`.
    pub(super) fn allow(&self, rounds: usize, caps: &[i64]) -> bool {
        let mut pools = self.pools.iter();
        self.within(rounds).iter().zip(caps).all(|(floor, cap)| floor <= cap)
            && pools
                .all(|(members, it)| it.floor(rounds) <= members.iter().map(|&at| caps[at]).sum())
    }

    /// An overhead that every plan of at most `rounds` rounds reaches.
    pub(super) fn overhead(&self, rounds: usize) -> f64 {
        let allow = |overhead| {
            self.allow(
                rounds,
                &self.sizes.iter().map(|&it| cap_at(it, overhead)).collect::<Vec<_>>(),
            )
        };
        if allow(0.0) {
            return 0.0;
        }
        let (mut too_low, mut enough) = (0.0, self.in_one_round.iter().sum::<i64>() as f64);
        while enough - too_low > enough.max(1.0) * 1e-9 {
            let middle = too_low.midpoint(enough);
            *if allow(middle) { &mut enough } else { &mut too_low } = middle;
        }
        next_overhead(&self.sizes, too_low)
    }

    /// A number of rounds below which no plan keeps to `caps`. It is at most `enough`.
    pub(super) fn fewest_rounds(&self, caps: &[i64], enough: usize) -> usize {
        (1..enough).find(|&rounds| self.allow(rounds, caps)).unwrap_or(enough)
    }
}

/// Counts `members` as one switch.
fn pooled(model: &Model, members: &[usize], mut counts: Counts) -> Counts {
    let mut is_member = vec![false; model.sizes.len()];
    members.iter().for_each(|&switch| is_member[switch] = true);
    for touches in &model.touches {
        let inside = || touches.iter().filter(|touch| is_member[touch.switch]);
        counts.add([BEFORE, DURING, AFTER].map(|when| inside().map(|it| it.own[when]).sum()), 0);
    }
    counts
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
