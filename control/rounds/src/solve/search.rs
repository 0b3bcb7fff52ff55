//! Local search. An entry over a cap has a price, each slice moves to its cheapest round, and the
//! price rises wherever that does not help, which pushes the search out of dead ends.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::budget::Budget;
use super::ledger::{Cell, Ledger};
use super::model::{AFTER, BEFORE, DURING, Model};
use super::order::Order;

/// The slices that are asked to relieve a cell before its price rises.
const TRIES: usize = 48;

/// The factors by which prices change while traffic is moved earlier.
const RISE: f64 = 1.3;
const FALL: f64 = 0.6;

/// The most switches, touches and ties times rounds that a search takes on. Just setting up a larger
/// one would eat the time limit.
const MAX_CELLS: usize = 10_000_000;

pub(super) struct Search<'a> {
    ledger: Ledger<'a>,
    caps: &'a [i64],
    /// By [`Cell`].
    prices: Vec<f64>,
    /// Whether waiting costs a slice its volume for each round.
    weighs_traffic: bool,
    random: ChaCha8Rng,
    /// Scratch: for each round, the cost of being before, during and after the slice in hand.
    costs: Vec<[f64; 3]>,
}

impl<'a> Search<'a> {
    /// `None` if there are too many rounds to keep track of.
    pub(super) fn new(
        model: &'a Model,
        (rounds, caps): (usize, &'a [i64]),
        start: Vec<usize>,
        budget: &mut Budget,
    ) -> Option<Self> {
        budget.spend(model.bulk * rounds);
        ((model.sizes.len() + model.bulk) * rounds <= MAX_CELLS).then(|| Self {
            ledger: Ledger::new(model, rounds, start),
            caps,
            prices: vec![1.0; caps.len() * rounds],
            weighs_traffic: false,
            random: ChaCha8Rng::seed_from_u64(budget.seed()),
            costs: vec![[0.0; 3]; rounds],
        })
    }

    /// Moves slices until every cap is kept, and gives the order that came nearest.
    pub(super) fn fit(&mut self, budget: &mut Budget) -> Order {
        let mut best = (i64::MAX, Vec::new());
        loop {
            let crowded = self.crowded(budget);
            let excess = crowded.iter().map(|&cell| self.excess(cell)).sum();
            if excess < best.0 {
                best = (excess, self.ledger.round_of.clone());
            }
            if excess == 0 || budget.is_spent() {
                return Order::new(self.ledger.model, best.1);
            }
            for cell in crowded {
                if !self.relieve(cell, budget) {
                    self.prices[cell] += 1.0;
                }
            }
        }
    }

    /// The switches whose prices have risen, the dearest first.
    pub(super) fn suspects(&self) -> Vec<usize> {
        let rounds = self.ledger.rounds;
        let prices: Vec<f64> = self.prices.chunks(rounds).map(|it| it.iter().sum()).collect();
        let mut switches: Vec<_> =
            (0..prices.len()).filter(|&it| prices[it] > rounds as f64).collect();
        switches.sort_by(|&a, &b| prices[b].total_cmp(&prices[a]));
        switches
    }

    /// Moves traffic earlier. Prices fall until slices crowd forward, and rise until the caps are
    /// kept again, so the light slices are the ones to give way. Gives the best order that fitted.
    pub(super) fn hasten(mut self, budget: &mut Budget) -> Option<Order> {
        let model = self.ledger.model;
        let mut best: Option<(f64, Vec<usize>)> = None;
        self.weighs_traffic = true;
        while !budget.is_spent() {
            let crowded = self.crowded(budget);
            if crowded.is_empty() {
                let delay = model.delay(&self.ledger.round_of);
                if best.as_ref().is_none_or(|best| delay < best.0) {
                    best = Some((delay, self.ledger.round_of.clone()));
                }
                self.prices.iter_mut().for_each(|price| *price = (*price * FALL).max(1e-12));
                (0..model.slices()).for_each(|slice| self.settle(slice, budget));
            }
            for cell in crowded {
                if !self.relieve(cell, budget) {
                    self.prices[cell] = (self.prices[cell] * RISE).min(1e12);
                }
            }
        }
        best.map(|(_, round_of)| Order::new(model, round_of))
    }

    fn excess(&self, cell: Cell) -> i64 {
        self.ledger.held[cell] - self.caps[cell / self.ledger.rounds]
    }

    fn crowded(&self, budget: &mut Budget) -> Vec<Cell> {
        budget.spend(self.prices.len() / 4 + 1);
        let rows = self.ledger.held.chunks(self.ledger.rounds).zip(self.caps);
        let over = rows.flat_map(|(row, cap)| row.iter().map(move |held| held > cap));
        over.enumerate().filter_map(|(cell, over)| over.then_some(cell)).collect()
    }

    /// Settles slices of the cell's switch, for as long as some of them make room there.
    fn relieve(&mut self, cell: Cell, budget: &mut Budget) -> bool {
        let visitors = &self.ledger.model.visitors[cell / self.ledger.rounds];
        let (mut least, mut tries) = (self.excess(cell), 0);
        while least > 0 && tries < TRIES.min(visitors.len()) && budget.has_work() {
            let Some(&(slice, _)) = visitors.choose(&mut self.random) else { break };
            self.settle(slice, budget);
            tries = if self.excess(cell) < least { 0 } else { tries + 1 };
            least = least.min(self.excess(cell));
        }
        least <= 0
    }

    /// Moves a slice to its cheapest round, or to any of several that are equally cheap.
    fn settle(&mut self, slice: usize, budget: &mut Budget) {
        let (model, round_of) = (self.ledger.model, &self.ledger.round_of);
        let earliest = model.leaders[slice].iter().map(|&leader| round_of[leader]).max();
        let latest = model.followers[slice].iter().map(|&follower| round_of[follower]).min();
        let allowed = earliest.unwrap_or(0)..=latest.unwrap_or(usize::MAX);
        budget.spend(model.leaders[slice].len() + model.followers[slice].len());
        self.ledger.lift(slice);
        self.price(slice, budget);
        let waiting = if self.weighs_traffic { model.volumes[slice] } else { 0.0 };
        let (mut best, mut equals, mut passed) = ((f64::INFINITY, 0), 0, 0.0);
        for (round, costs) in self.costs.iter().enumerate() {
            // Relative to every round being after the slice's.
            let cost = passed + (costs[DURING] - costs[AFTER]);
            passed += costs[BEFORE] - costs[AFTER] + waiting;
            if cost <= best.0 && allowed.contains(&round) {
                equals = if cost < best.0 { 1 } else { equals + 1 };
                if equals == 1 || self.random.random_range(0..equals) == 0u32 {
                    best = (cost, round);
                }
            }
        }
        self.ledger.place(slice, best.1);
    }

    fn price(&mut self, slice: usize, budget: &mut Budget) {
        let ledger = &self.ledger;
        self.costs.fill([0.0; 3]);
        budget.spend(ledger.rounds);
        for touch in &ledger.model.touches[slice] {
            budget.spend((1 + touch.ties.len()) * ledger.rounds);
            for (round, costs) in self.costs.iter_mut().enumerate() {
                let cell = touch.switch * ledger.rounds + round;
                let (over, added) =
                    (ledger.held[cell] - self.caps[touch.switch], ledger.added(touch, round));
                if over + added[DURING] > 0 {
                    for when in [BEFORE, DURING, AFTER] {
                        costs[when] += self.prices[cell] * (over + added[when]).max(0) as f64;
                    }
                }
            }
        }
    }
}
