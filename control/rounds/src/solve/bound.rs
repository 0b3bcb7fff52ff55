//! What any plan must hold, found by counting.

use super::model::{AFTER, BEFORE, DURING, Model, Touch, cap_at, next_overhead};
use super::order::Order;
use super::pool::Pool;

/// The switches on which a search got stuck, the worst first, if there has been one.
pub(super) type Suspects<'a> = Option<&'a [usize]>;

/// Lower bounds on the peaks of switches, and of pools of them.
pub(super) struct Floors<'a> {
    model: &'a Model,
    switches: Vec<Counts>,
    /// The switches that change, those that change most for their size first.
    busiest: Vec<usize>,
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

impl<'m> Floors<'m> {
    pub(super) fn new(model: &'m Model) -> Self {
        let (old, new) = (model.at_rest(BEFORE), model.at_rest(AFTER));
        let at_rest = |at: usize| Counts {
            old: old[at],
            new: new[at],
            least: model.fixed[at],
            ..Counts::default()
        };
        let mut switches: Vec<_> = (0..old.len()).map(at_rest).collect();
        for touch in model.touches.iter().flatten() {
            switches[touch.switch].add(touch.own, surely_shared(model, touch));
        }
        let mut busiest: Vec<_> = (0..old.len()).filter(|&it| switches[it].rise > 0).collect();
        busiest.sort_by_key(|&it| -(switches[it].rise << 20) / model.sizes[it].max(1));
        let in_one_round = Order::new(model, vec![0; model.slices()]).peaks;
        Self { model, switches, busiest, in_one_round }
    }

    /// For each switch, a number of entries that every plan of at most `rounds` rounds reaches.
    pub(super) fn within(&self, rounds: usize) -> Vec<i64> {
        match rounds {
            0 | 1 => self.in_one_round.clone(),
            _ => self.switches.iter().map(|counts| counts.floor(rounds)).collect(),
        }
    }

    pub(super) fn slices(&self) -> usize {
        self.model.slices()
    }

    fn each_fits(&self, rounds: usize, caps: &[i64]) -> bool {
        self.within(rounds).iter().zip(caps).all(|(floor, cap)| floor <= cap)
    }

    fn pool<'a>(&'a self, rounds: usize, room: &'a [i64], suspects: Suspects<'_>) -> Pool<'a> {
        Pool::tightest(self.model, rounds.max(1), room, suspects.unwrap_or(&self.busiest))
    }

    /// Whether counting leaves room for a plan of `rounds` rounds that keeps to `caps`.
    pub(super) fn allow(&self, rounds: usize, caps: &[i64], suspects: Suspects<'_>) -> bool {
        self.each_fits(rounds, caps) && self.pool(rounds, caps, suspects).fits(caps)
    }

    /// An overhead that every plan of at most `rounds` rounds reaches.
    pub(super) fn overhead(&self, rounds: usize, suspects: Suspects<'_>) -> f64 {
        let sizes = &self.model.sizes;
        let pool = self.pool(rounds, sizes, suspects);
        let allow = |overhead| {
            let caps: Vec<_> = sizes.iter().map(|&size| cap_at(size, overhead)).collect();
            self.each_fits(rounds, &caps) && pool.fits(&caps)
        };
        if allow(0.0) {
            return 0.0;
        }
        let (mut too_low, mut enough) = (0.0, self.model.overhead(&self.in_one_round));
        while enough - too_low > enough.max(1.0) * 1e-9 {
            let middle = too_low.midpoint(enough);
            *if allow(middle) { &mut enough } else { &mut too_low } = middle;
        }
        next_overhead(sizes, too_low)
    }

    /// A number of rounds below which no plan keeps to `caps`. It is at most `enough`.
    pub(super) fn fewest_rounds(
        &self,
        caps: &[i64],
        mut enough: usize,
        suspects: Suspects<'_>,
    ) -> usize {
        // A number that is ruled out takes all lower ones with it.
        let mut least = enough.min(1);
        while least < enough {
            let rounds = least.midpoint(enough).min(least * 2);
            if self.allow(rounds, caps, suspects) { enough = rounds } else { least = rounds + 1 }
        }
        least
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
