//! Lowers the overhead or the number of rounds, by asking again and again for a plan that fits.
//!
//! Tables hold whole entries, so both go in steps, and a step that is ruled out raises the bound
//! to the next. That is much stronger than a solver's own bound on a fractional overhead.

use std::time::Instant;

use super::bound::{Floors, Suspects};
use super::budget::{Budget, part_of_the_way};
use super::exact;
use super::model::{Model, next_overhead};
use super::order::Order;
use super::program::Question;
use super::search::Search;

/// Less than one entry's worth of any table.
const HAIR: f64 = 1e-8;

/// What is to be lowered.
#[derive(Clone, Copy)]
pub(super) enum Measure {
    /// The overhead, in at most this many rounds.
    Overhead(usize),
    /// The number of rounds.
    Rounds,
}

impl Measure {
    /// What counting rules out going below.
    pub(super) fn bound(self, floors: &Floors<'_>, caps: &[i64], suspects: Suspects<'_>) -> f64 {
        match self {
            Self::Overhead(rounds) => floors.overhead(rounds, suspects),
            Self::Rounds => floors.fewest_rounds(caps, floors.slices(), suspects) as f64,
        }
    }

    pub(super) fn of(self, order: &Order) -> f64 {
        match self {
            Self::Overhead(_) => order.overhead,
            Self::Rounds => order.rounds as f64,
        }
    }
}

/// The best order so far, and how far down it could go.
pub(super) struct Ladder<'a> {
    pub(super) model: &'a Model,
    /// Those of the ungrouped problem, whatever the model.
    pub(super) floors: &'a Floors<'a>,
    /// What no switch may pass in any case. The order keeps to these.
    pub(super) caps: &'a [i64],
    pub(super) measure: Measure,
    pub(super) best: Order,
    pub(super) bound: f64,
}

impl Ladder<'_> {
    fn is_open(&self) -> bool {
        self.next_below() >= self.bound
    }

    fn next_below(&self) -> f64 {
        match self.measure {
            Measure::Overhead(_) => self.best.overhead - HAIR,
            Measure::Rounds => self.best.rounds as f64 - 1.0,
        }
    }

    /// The rounds and caps of a plan whose measure is at most `target`.
    fn limits(&self, target: f64) -> (usize, Vec<i64>) {
        match self.measure {
            Measure::Overhead(rounds) => (rounds, self.model.caps_within(target, self.caps)),
            Measure::Rounds => (target as usize, self.caps.to_vec()),
        }
    }

    /// The least measure above `target` that a plan can have.
    fn next_above(&self, target: f64) -> f64 {
        match self.measure {
            Measure::Overhead(_) => next_overhead(&self.model.sizes, target),
            Measure::Rounds => target.floor() + 1.0,
        }
    }

    /// Descends by local search, in strides that shorten whenever one fails.
    pub(super) fn search(&mut self, budget: &mut Budget) {
        let mut stride = 0.5;
        while self.is_open() && !budget.is_spent() {
            let now = self.measure.of(&self.best);
            let target = self.next_below().min(now - stride * (now - self.bound));
            let (rounds, caps) = self.limits(target);
            let is_shortest = self.next_above(target) > self.next_below();
            let found = budget.lend(if is_shortest { 1 } else { 4 }, |budget| {
                let start = self.best.squeezed(rounds);
                let mut search = Search::new(self.model, (rounds, &caps), start, budget)?;
                Some((search.fit(budget), search.suspects()))
            });
            let Some((order, suspects)) = found else { return };
            if order.excess(&caps) == 0 {
                self.best = order;
            } else {
                let bound = self.measure.bound(self.floors, self.caps, Some(&suspects));
                (self.bound, stride) = (self.bound.max(bound), stride / 2.0);
            }
        }
    }

    /// Raises the bound past every step on which not even split slices would fit.
    pub(super) fn tighten(&mut self, deadline: Instant) {
        let mut open = self.next_below();
        // The step just below comes first, since the search has often found the optimum.
        let mut target = open;
        while self.bound <= open {
            let (rounds, caps) = self.limits(target);
            if !exact::is_worth_asking(self.model, rounds, deadline) {
                return;
            }
            if exact::ask(self.model, (rounds, &caps), Question::Relaxed, deadline).impossible {
                self.bound = self.next_above(target);
            } else {
                open = self.step_under(target);
            }
            target = self.bound.midpoint(open);
        }
    }

    /// Just under the step that `target` is on.
    fn step_under(&self, target: f64) -> f64 {
        match self.measure {
            Measure::Overhead(_) => {
                self.model.overhead(&self.model.caps_within(target, self.caps)) - HAIR
            }
            Measure::Rounds => target.floor() - 1.0,
        }
    }

    /// Uses the time until `deadline`, unless the order is proven best before then.
    pub(super) fn finish(&mut self, deadline: Instant) {
        self.tighten(part_of_the_way(deadline, 3));
        let mut patience = Budget::patient(self.model, deadline);
        patience.lend(5, |budget| self.search(budget));
        while self.is_open() {
            let target = self.next_below();
            let (rounds, caps) = self.limits(target);
            let answer = exact::ask(self.model, (rounds, &caps), Question::Any, deadline);
            match answer.order {
                Some(order) => self.best = order,
                None if answer.impossible => self.bound = self.next_above(target),
                None => break,
            }
        }
        self.search(&mut patience);
    }
}
