//! What each switch holds in each round, kept up to date while single slices move.

use std::cmp::Ordering;

use super::model::{AFTER, BEFORE, DURING, Model, Touch};

/// A switch in a round: the switch's number times the number of rounds, plus the round.
pub(super) type Cell = usize;

/// The rounds in which a shared entry is held, as far as the slices that are in place say.
struct Span {
    /// For each round, the slices in it that start the entry.
    starters: Vec<u32>,
    /// For each round, the slices in it that keep the entry.
    keepers: Vec<u32>,
    start: usize,
    end: usize,
}

pub(super) struct Ledger<'a> {
    pub(super) model: &'a Model,
    pub(super) rounds: usize,
    pub(super) round_of: Vec<usize>,
    /// By [`Cell`].
    pub(super) held: Vec<i64>,
    spans: Vec<Span>,
}

/// Whether `round` is before, during or after a slice that is in round `own`.
pub(super) fn when(round: usize, own: usize) -> usize {
    match round.cmp(&own) {
        Ordering::Less => BEFORE,
        Ordering::Equal => DURING,
        Ordering::Greater => AFTER,
    }
}

impl<'a> Ledger<'a> {
    pub(super) fn new(model: &'a Model, rounds: usize, round_of: Vec<usize>) -> Self {
        let spans = model.shared.iter().map(|entry| Span {
            starters: vec![0; if entry.from.is_empty() { 0 } else { rounds }],
            keepers: vec![0; if entry.until.is_empty() { 0 } else { rounds }],
            start: if entry.from.is_empty() { 0 } else { rounds },
            end: if entry.until.is_empty() { rounds } else { 0 },
        });
        let held = model.fixed.iter().flat_map(|&fixed| std::iter::repeat_n(fixed, rounds));
        let mut ledger =
            Self { model, rounds, round_of, held: held.collect(), spans: spans.collect() };
        (0..model.slices()).for_each(|slice| ledger.place(slice, ledger.round_of[slice]));
        ledger
    }

    /// What a lifted slice would add to a switch in `round`, were that before, during or after it.
    pub(super) fn added(&self, touch: &Touch, round: usize) -> [i64; 3] {
        let mut added = touch.own;
        for tie in &touch.ties {
            let span = &self.spans[tie.entry];
            let (started, kept) = (span.start <= round, round < span.end);
            if !(started && kept) {
                let (starts, keeps) = (started || tie.starts, kept || tie.keeps);
                let count = self.model.shared[tie.entry].count;
                added[BEFORE] += count * i64::from(started && keeps);
                added[DURING] += count * i64::from(starts && keeps);
                added[AFTER] += count * i64::from(starts && kept);
            }
        }
        added
    }

    /// Takes a slice out, until it is placed again.
    pub(super) fn lift(&mut self, slice: usize) {
        let (own, rounds) = (self.round_of[slice], self.rounds);
        for touch in &self.model.touches[slice] {
            for tie in &touch.ties {
                let span = &mut self.spans[tie.entry];
                if tie.starts {
                    span.starters[own] -= 1;
                    let mut later = span.start..rounds;
                    span.start = later.find(|&round| span.starters[round] > 0).unwrap_or(rounds);
                }
                if tie.keeps {
                    span.keepers[own] -= 1;
                    span.end = (1..=span.end).rfind(|&end| span.keepers[end - 1] > 0).unwrap_or(0);
                }
            }
            self.book(touch, own, -1);
        }
    }

    pub(super) fn place(&mut self, slice: usize, own: usize) {
        self.round_of[slice] = own;
        for touch in &self.model.touches[slice] {
            self.book(touch, own, 1);
            for tie in &touch.ties {
                let span = &mut self.spans[tie.entry];
                if tie.starts {
                    span.starters[own] += 1;
                    span.start = span.start.min(own);
                }
                if tie.keeps {
                    span.keepers[own] += 1;
                    span.end = span.end.max(own + 1);
                }
            }
        }
    }

    fn book(&mut self, touch: &Touch, own: usize, sign: i64) {
        for round in 0..self.rounds {
            let added = self.added(touch, round)[when(round, own)];
            self.held[touch.switch * self.rounds + round] += sign * added;
        }
    }
}
