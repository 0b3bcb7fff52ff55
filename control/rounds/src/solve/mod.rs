//! Gives each slice a round. Nothing here knows of packets or rules, only of counts.

mod bound;
mod budget;
mod exact;
mod greedy;
mod groups;
mod heuristic;
mod ladder;
mod ledger;
mod model;
mod order;
mod pool;
mod program;
mod search;
#[cfg(test)]
mod tests;

use std::time::Instant;

use self::bound::Floors;
use self::budget::{Budget, part_of_the_way};
use self::greedy::Prefer;
use self::heuristic::Heuristic;
use self::ladder::{Ladder, Measure};
pub(crate) use self::model::{Entry, Model, Problem, UNLIMITED, cap_at};
pub(crate) use self::order::Order;
use self::program::Question;
use self::search::Search;

/// An order, and what is proven about all others that keep to the caps.
#[derive(Debug)]
pub(crate) struct Solution {
    pub(crate) order: Order,
    /// None with as few rounds as were allowed, or else as this one has, has less overhead.
    pub(crate) overhead_bound: f64,
    /// None has fewer rounds.
    pub(crate) rounds_bound: usize,
    /// Whether none serves the objective better.
    pub(crate) optimal: bool,
}

/// No order was found that keeps to the caps.
#[derive(Debug)]
pub(crate) struct Misfit {
    /// The peaks of the nearest.
    pub(crate) peaks: Vec<i64>,
    /// Whether there is none.
    pub(crate) proven: bool,
}

/// Solves one problem under one set of caps. With no deadline, only the heuristic runs.
pub(crate) struct Solver<'a> {
    problem: &'a Problem,
    model: &'a Model,
    floors: Floors<'a>,
    caps: Vec<i64>,
    deadline: Option<Instant>,
}

impl<'a> Solver<'a> {
    pub(crate) fn new(
        problem: &'a Problem,
        model: &'a Model,
        caps: Vec<i64>,
        deadline: Option<Instant>,
    ) -> Self {
        Self { problem, floors: Floors::new(model), model, caps, deadline }
    }

    /// Slices dealt out at random, whatever the caps.
    pub(crate) fn random(&self, rounds: usize, seed: u64) -> Order {
        Order::random(self.model, rounds, seed)
    }

    /// The least overhead in at most `rounds` rounds.
    pub(crate) fn least_overhead(&self, rounds: usize) -> Result<Solution, Misfit> {
        let rounds = rounds.min(self.model.slices()).max(1);
        let measure = Measure::Overhead(rounds);
        let mut ladder = self.quickly(measure)?;
        self.deadline.inspect(|&deadline| ladder.finish(deadline));
        let Ladder { best, bound, .. } = ladder;
        Ok(Solution {
            overhead_bound: bound,
            optimal: bound >= best.overhead,
            ..self.solution(best)
        })
    }

    /// The fewest rounds, and then little overhead in that many.
    pub(crate) fn fewest_rounds(&self) -> Result<Solution, Misfit> {
        let mut rounds = self.quickly(Measure::Rounds)?;
        self.deadline.inspect(|&deadline| rounds.finish(deadline));
        let Solution { order, overhead_bound, .. } = self.solution(rounds.best);
        let measure = Measure::Overhead(order.rounds);
        let mut overhead = self.ladder(measure, order, overhead_bound);
        Budget::quick(self.model).lend(2, |budget| overhead.search(budget));
        self.deadline.inspect(|&deadline| overhead.tighten(deadline));
        let Ladder { best, bound, .. } = overhead;
        let optimal = rounds.bound >= best.rounds as f64;
        Ok(Solution {
            order: best,
            overhead_bound: bound,
            rounds_bound: rounds.bound as usize,
            optimal,
        })
    }

    /// The lowest mean round, in up to twice the rounds of the shortest plan that is found.
    pub(crate) fn traffic_first(&self) -> Result<Solution, Misfit> {
        let Ladder { best: shortest, bound, .. } = self.quickly(Measure::Rounds)?;
        if shortest.rounds <= 1 {
            return Ok(Solution { optimal: true, ..self.solution(shortest) });
        }
        let rounds = (shortest.rounds * 2).min(self.model.slices());
        let eager = greedy::fill(self.model, &self.caps, Prefer::Traffic);
        let limits = (rounds, self.caps.as_slice());
        let mut best = shortest;
        self.hasten(limits, eager.squeezed(rounds), &mut best, &mut Budget::quick(self.model));
        let mut optimal = false;
        if let Some(deadline) = self.deadline {
            let mut patience = Budget::patient(self.model, deadline);
            patience
                .lend(3, |budget| self.hasten(limits, best.round_of.clone(), &mut best, budget));
            let answer = exact::ask(self.model, limits, Question::Earliest(&best), deadline);
            keep_earlier(&mut best, answer.order);
            optimal = answer.mean_round_bound.is_some_and(|bound| bound >= best.mean_round - 1e-5);
            if !optimal {
                self.hasten(limits, best.round_of.clone(), &mut best, &mut patience);
            }
        }
        Ok(Solution { optimal, rounds_bound: bound as usize, ..self.solution(best) })
    }

    /// Moves traffic earlier where that takes no more rounds and no more overhead.
    pub(crate) fn hasten_for_free(&self, order: &mut Order) {
        let caps = self.model.caps_within(order.overhead, &self.caps);
        if order.rounds > 1 {
            let mut budget = Budget::quick(self.model);
            self.hasten((order.rounds, &caps), order.round_of.clone(), order, &mut budget);
        }
    }

    fn hasten(
        &self,
        limits: (usize, &[i64]),
        start: Vec<usize>,
        best: &mut Order,
        budget: &mut Budget,
    ) {
        let search = Search::new(self.model, limits, start, budget);
        keep_earlier(best, search.and_then(|search| search.hasten(budget)));
    }

    /// With the bounds that counting gives.
    pub(crate) fn solution(&self, order: Order) -> Solution {
        Solution {
            overhead_bound: self.floors.overhead(order.rounds, None),
            rounds_bound: self.floors.fewest_rounds(&self.caps, order.rounds, None),
            optimal: false,
            order,
        }
    }

    fn ladder(&self, measure: Measure, best: Order, bound: f64) -> Ladder<'_> {
        Ladder { model: self.model, floors: &self.floors, caps: &self.caps, measure, best, bound }
    }

    /// The heuristic's answer. HiGHS is asked only if that does not fit.
    fn quickly(&self, measure: Measure) -> Result<Ladder<'_>, Misfit> {
        let most_rounds = match measure {
            Measure::Overhead(rounds) => rounds,
            Measure::Rounds => self.model.slices(),
        };
        // Where counting rules the caps out, the search shows how many more entries would do.
        let floors = self.floors.within(most_rounds).into_iter().zip(&self.caps);
        let caps: Vec<_> = floors.map(|(floor, &cap)| floor.max(cap)).collect();
        let bound = measure.bound(&self.floors, &caps, None);
        let mut heuristic = Heuristic { floors: &self.floors, caps: &caps, measure, bound };
        let mut best = heuristic.run(self.problem, self.model);
        let mut proven =
            best.excess(&self.caps) > 0 && !self.floors.allow(most_rounds, &self.caps, None);
        if let Some(deadline) = self.deadline.filter(|_| best.excess(&caps) > 0) {
            let rounds = most_rounds.min(best.rounds * 2);
            let deadline = part_of_the_way(deadline, 2);
            let answer = exact::ask(self.model, (rounds, &caps), Question::Any, deadline);
            proven |= answer.impossible && rounds == most_rounds;
            best = answer.order.unwrap_or(best);
        }
        if best.excess(&self.caps) > 0 {
            return Err(Misfit { peaks: best.peaks, proven });
        }
        Ok(self.ladder(measure, best, heuristic.bound))
    }
}

fn keep_earlier(best: &mut Order, other: Option<Order>) {
    if let Some(other) = other.filter(|other| other.mean_round < best.mean_round) {
        *best = other;
    }
}
