//! The answer that comes at once: a first order, made to fit and then improved, from coarse groups
//! of slices down to single ones.

use super::bound::Floors;
use super::budget::Budget;
use super::greedy::{self, Prefer};
use super::groups;
use super::ladder::{Ladder, Measure};
use super::model::{Model, Problem};
use super::order::Order;
use super::search::Search;

/// Up to this many rounds, the search soon mends a random order.
const FEW_ROUNDS: usize = 12;

/// How many caps are tried for filling more rounds than that.
const FILL_TRIES: usize = 5;

pub(super) struct Heuristic<'a> {
    pub(super) floors: &'a Floors<'a>,
    pub(super) caps: &'a [i64],
    pub(super) measure: Measure,
    /// On the measure. It rises as the search finds where room is short.
    pub(super) bound: f64,
}

impl Heuristic<'_> {
    /// The best order that is found, which may not keep to the caps.
    pub(super) fn run(&mut self, problem: &Problem, finest: &Model) -> Order {
        let mut budget = Budget::quick(finest);
        let groupings = groups::groupings(finest);
        let mut coarser: Option<Order> = None;
        for (level, group_of) in groupings.iter().enumerate() {
            let model = Model::grouped(problem, group_of);
            let start = coarser.map(|order| {
                let mut round_of = vec![0; model.slices()];
                group_of.iter().zip(order.round_of).for_each(|(&group, at)| round_of[group] = at);
                Order::new(&model, round_of)
            });
            let levels_left = groupings.len() + 1 - level;
            let order = budget.lend(levels_left, |budget| self.improve(&model, start, budget));
            let round_of = group_of.iter().map(|&group| order.round_of[group]).collect();
            coarser = Some(Order { round_of, ..order });
        }
        self.improve(finest, coarser, &mut budget)
    }

    fn better(&self, best: Order, other: Option<Order>) -> Order {
        let rank = |order: &Order| (order.excess(self.caps), self.measure.of(order));
        other.filter(|other| rank(other) < rank(&best)).unwrap_or(best)
    }

    /// Takes the better of `start` and a fresh order, makes it fit if it can, and then descends.
    fn improve(&mut self, model: &Model, start: Option<Order>, budget: &mut Budget) -> Order {
        let Self { floors, caps, measure, bound } = *self;
        let (fresh, rounds) = match measure {
            Measure::Overhead(rounds) => (self.spread(model, rounds), Some(rounds)),
            Measure::Rounds => (greedy::fill(model, caps, Prefer::Space), None),
        };
        let mut best = self.better(fresh, start);
        if best.excess(caps) > 0 {
            let rounds = rounds.unwrap_or((best.rounds * 2).min(model.slices())).max(1);
            let search = Search::new(model, (rounds, caps), best.round_of.clone(), budget);
            best = self.better(best, search.map(|mut search| search.fit(budget)));
        }
        if best.excess(caps) > 0 {
            return best;
        }
        let mut ladder = Ladder { model, floors, caps, measure, best, bound };
        ladder.search(budget);
        self.bound = ladder.bound;
        ladder.best
    }

    /// A first order of at most `rounds` rounds. With many the search is slow, and filling them
    /// under a well-chosen cap does better.
    fn spread(&self, model: &Model, rounds: usize) -> Order {
        let mut best = Order::random(model, rounds, 0);
        let (mut too_low, mut target) = (self.bound, self.bound);
        for _ in 0..if rounds > FEW_ROUNDS { FILL_TRIES } else { 0 } {
            let filled = greedy::fill(model, &model.caps_within(target, self.caps), Prefer::Space);
            if filled.rounds > rounds || filled.overhead > target {
                too_low = target;
            }
            best = self.better(best, Some(Order::new(model, filled.squeezed(rounds))));
            if best.overhead <= too_low {
                break;
            }
            target = too_low.midpoint(best.overhead);
        }
        best
    }
}
