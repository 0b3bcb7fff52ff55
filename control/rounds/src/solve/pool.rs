//! Finds a set of switches that is short of room, taken together.
//!
//! A slice's old and new rules are mostly on different switches, so a switch taken alone seems to
//! need no spare room at all. A pool that has both shows that it does.

use super::model::{AFTER, BEFORE, DURING, Model};

/// How often each switch is asked whether the pool is tighter with it or without.
const PASSES: usize = 3;

/// A set of switches, and the least that they hold together, summed over all rounds.
pub(super) struct Pool<'a> {
    model: &'a Model,
    rounds: i64,
    room: &'a [i64],
    is_member: Vec<bool>,
    /// For each slice, its own entries within the pool.
    own: Vec<[i64; 3]>,
    held: i128,
    space: i128,
}

impl<'a> Pool<'a> {
    /// A pool that holds much for its `room`: the best run of the first few `suspects`, after which
    /// single switches join and leave.
    pub(super) fn tightest(
        model: &'a Model,
        rounds: usize,
        room: &'a [i64],
        suspects: &[usize],
    ) -> Self {
        let (is_member, own) = (vec![false; room.len()], vec![[0; 3]; model.slices()]);
        let mut pool =
            Self { model, rounds: rounds as i64, room, is_member, own, held: 0, space: 0 };
        let mut best = (0.0, 0);
        for (count, &switch) in (1..).zip(suspects) {
            pool.toggle(switch);
            if pool.pressure() > best.0 {
                best = (pool.pressure(), count);
            }
        }
        suspects[best.1..].iter().for_each(|&switch| pool.toggle(switch));
        for &switch in suspects.iter().cycle().take(suspects.len() * PASSES) {
            let before = pool.pressure();
            pool.toggle(switch);
            if pool.pressure() <= before {
                pool.toggle(switch);
            }
        }
        pool
    }

    /// Whether it can keep to `caps`.
    pub(super) fn fits(&self, caps: &[i64]) -> bool {
        let members = caps.iter().zip(&self.is_member).filter(|(_, is_member)| **is_member);
        self.held <= members.map(|(&cap, _)| i128::from(cap) * i128::from(self.rounds)).sum()
    }

    fn pressure(&self) -> f64 {
        self.held as f64 / self.space.max(1) as f64
    }

    fn toggle(&mut self, switch: usize) {
        let sign = if self.is_member[switch] { -1 } else { 1 };
        self.is_member[switch] ^= true;
        // Wherever a slice is, it has one round of its own, and is before or after all the others.
        let least = |own: [i64; 3]| own[DURING] + (self.rounds - 1) * own[BEFORE].min(own[AFTER]);
        let mut gain = sign * self.rounds * self.model.fixed[switch];
        for &(slice, touch) in &self.model.visitors[switch] {
            let (before, here) = (self.own[slice], self.model.touches[slice][touch].own);
            self.own[slice] = [BEFORE, DURING, AFTER].map(|when| before[when] + sign * here[when]);
            gain += least(self.own[slice]) - least(before);
        }
        self.held += i128::from(gain);
        self.space += i128::from(sign * self.room[switch]);
    }
}
