//! The paper's integer program.
//!
//! A variable says whether a slice has moved by the end of a round. Entries of one slice are sums
//! of those, so only shared entries need variables of their own, and these need not be integers.

use highs::{Col, RowProblem};

use super::model::{AFTER, BEFORE, DURING, Entry, Model};
use super::order::Order;

/// Volumes are scaled up, or the solver would take the small ones for 0.
pub(super) const VOLUME_SCALE: f64 = 1e5;

/// What is asked about plans that keep to some caps in some number of rounds.
#[derive(Clone, Copy)]
pub(super) enum Question<'a> {
    /// Whether there would be one if slices could be split. It is quick, and "no" is a proof.
    Relaxed,
    /// Whether there is one.
    Any,
    /// Which moves traffic earliest, starting from this one.
    Earliest(&'a Order),
}

/// A constant plus multiples of variables.
#[derive(Clone, Default)]
struct Sum {
    constant: f64,
    terms: Vec<(Col, f64)>,
}

impl Sum {
    fn constant(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }

    fn of(variable: Col) -> Self {
        Self { constant: 0.0, terms: vec![(variable, 1.0)] }
    }

    fn plus(mut self, times: i64, other: &Self) -> Self {
        if times != 0 {
            self.constant += times as f64 * other.constant;
            self.terms.extend(other.terms.iter().map(|&(it, factor)| (it, times as f64 * factor)));
        }
        self
    }
}

pub(super) struct Program {
    pub(super) problem: RowProblem,
    /// For each slice and each number of rounds from 0, whether it has moved after that many.
    moved: Vec<Vec<Sum>>,
    /// Each variable's value in the order that the search starts from.
    pub(super) start: Vec<f64>,
}

impl Program {
    pub(super) fn new(model: &Model, rounds: usize, caps: &[i64], question: Question<'_>) -> Self {
        let mut program = Self { problem: RowProblem::new(), moved: Vec::new(), start: Vec::new() };
        for (slice, volume) in model.volumes.iter().enumerate() {
            let (cost, own) = match question {
                Question::Earliest(order) => (-volume * VOLUME_SCALE, order.round_of[slice]),
                _ => (0.0, 0),
            };
            program.add_slice(rounds, own, cost, !matches!(question, Question::Relaxed));
        }
        for (slice, leaders) in model.leaders.iter().enumerate() {
            leaders.iter().for_each(|&leader| program.require_order(leader, slice));
        }
        for round in 0..rounds {
            for (held, &cap) in program.held(model, round).into_iter().zip(caps) {
                program.require_at_most(held, cap as f64);
            }
        }
        program
    }

    fn add_slice(&mut self, rounds: usize, own: usize, cost: f64, whole: bool) {
        let mut moved = vec![Sum::constant(0.0)];
        for round in 0..rounds - 1 {
            let by_now = Sum::of(self.problem.add_column_with_integrality(cost, 0..=1, whole));
            self.start.push(f64::from(own <= round));
            if round > 0 {
                self.require_at_most(moved[round].clone().plus(-1, &by_now), 0.0);
            }
            moved.push(by_now);
        }
        moved.push(Sum::constant(1.0));
        self.moved.push(moved);
    }

    fn require_order(&mut self, leader: usize, follower: usize) {
        for rounds in 1..self.moved[leader].len() - 1 {
            let ahead = self.moved[follower][rounds].clone().plus(-1, &self.moved[leader][rounds]);
            self.require_at_most(ahead, 0.0);
        }
    }

    /// What each switch holds in a round.
    fn held(&mut self, model: &Model, round: usize) -> Vec<Sum> {
        let mut held: Vec<_> = model.fixed.iter().map(|&it| Sum::constant(it as f64)).collect();
        for (touches, moved) in model.touches.iter().zip(&self.moved) {
            for touch in touches {
                let (own, sum) = (touch.own, &mut held[touch.switch]);
                sum.constant += own[BEFORE] as f64;
                *sum = std::mem::take(sum)
                    .plus(own[DURING] - own[BEFORE], &moved[round + 1])
                    .plus(own[AFTER] - own[DURING], &moved[round]);
            }
        }
        for entry in &model.shared {
            let sum = &mut held[entry.switch];
            *sum = std::mem::take(sum).plus(entry.count, &self.is_held(entry, round));
        }
        held
    }

    fn is_held(&mut self, entry: &Entry, round: usize) -> Sum {
        let started = entry.from.iter().map(|&slice| self.moved[slice][round + 1].clone());
        let started = self.any(started.collect());
        let waits = |&slice: &usize| Sum::constant(1.0).plus(-1, &self.moved[slice][round]);
        let kept = self.any(entry.until.iter().map(waits).collect());
        let both = Sum::constant(-1.0).plus(1, &started).plus(1, &kept);
        if started.terms.is_empty() || kept.terms.is_empty() { both } else { self.any(vec![both]) }
    }

    /// A value from 0 to 1 that is at least each of `sums`. With none, an open end, it is 1.
    fn any(&mut self, sums: Vec<Sum>) -> Sum {
        if sums.iter().all(|sum| sum.terms.is_empty()) {
            return Sum::constant(1.0);
        }
        let any = Sum::of(self.problem.add_column(0.0, 0..=1));
        let at_start = |sum: &Sum| {
            let terms = sum.terms.iter().map(|(it, factor)| factor * self.start[it.index()]);
            sum.constant + terms.sum::<f64>()
        };
        self.start.push(sums.iter().map(at_start).fold(0.0, f64::max));
        sums.into_iter().for_each(|sum| self.require_at_most(sum.plus(-1, &any), 0.0));
        any
    }

    fn require_at_most(&mut self, sum: Sum, limit: f64) {
        self.problem.add_row(..=limit - sum.constant, sum.terms);
    }
}
