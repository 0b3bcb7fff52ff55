//! Fills one round after another. It needs no memory for each round, so there can be very many.

use super::model::{AFTER, BEFORE, DURING, Model, Tie, Touch};
use super::order::Order;

/// Rounds after which the waiting slices are ranked only this often.
const RANK_EVERY: usize = 32;

/// How often filling starts again when it gets stuck, and how much dearer that makes the switch.
const RETRIES: usize = 4;
const DEARER: f64 = 8.0;

/// Which slices a round takes first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Prefer {
    /// Those that free entries where they are scarce.
    Space,
    /// Those with the most traffic for the scarce entries that they take.
    Traffic,
}

struct Filling<'a> {
    model: &'a Model,
    /// For each switch, what its room is worth.
    worth: &'a [f64],
    /// For each switch, the entries that it can still take in this round.
    room: Vec<i64>,
    /// For each switch, the room that it will have once this round is over, shared entries aside.
    left: Vec<i64>,
    /// For each switch, the waiting slices that add entries of their own to it.
    adders: Vec<usize>,
    /// For each shared entry, whether it is held now.
    held: Vec<bool>,
    /// For each shared entry, the slices that keep it and whose round is not over.
    keepers: Vec<usize>,
    /// For each slice, its leaders that have no round yet.
    awaited: Vec<usize>,
}

/// An order that keeps to `caps` if it can. Where nothing fits, it takes the slice that is nearest.
pub(super) fn fill(model: &Model, caps: &[i64], prefer: Prefer) -> Order {
    let mut worth = vec![1.0; caps.len()];
    let mut best = fill_once(Filling::new(model, caps, &worth), prefer);
    let mut peaks = best.peaks.clone();
    for _ in 0..RETRIES {
        if best.excess(caps) == 0 {
            break;
        }
        (0..caps.len()).filter(|&it| peaks[it] > caps[it]).for_each(|it| worth[it] *= DEARER);
        let order = fill_once(Filling::new(model, caps, &worth), prefer);
        peaks.clone_from(&order.peaks);
        best = std::cmp::min_by_key(best, order, |order| order.excess(caps));
    }
    best
}

fn fill_once(mut filling: Filling<'_>, prefer: Prefer) -> Order {
    let model = filling.model;
    let mut waiting: Vec<_> = (0..model.slices()).collect();
    let (mut round_of, mut round) = (vec![0; waiting.len()], 0);
    while !waiting.is_empty() {
        if round < RANK_EVERY || round % RANK_EVERY == 0 {
            model.sort(&mut waiting, |slice| filling.rank(slice, prefer));
        }
        filling.left.clone_from(&filling.room);
        let careful = |slice: &mut usize| !filling.would_jam(*slice) && filling.start(*slice);
        let mut taken: Vec<_> = waiting.extract_if(.., careful).collect();
        if taken.is_empty() {
            taken.extend(waiting.extract_if(.., |&mut slice| filling.start(slice)).next());
        }
        if taken.is_empty() {
            filling.make_room(&waiting);
        }
        for slice in taken {
            filling.finish(slice);
            round_of[slice] = round;
        }
        round += 1;
    }
    Order::new(model, round_of)
}

fn adds(touch: &Touch) -> bool {
    touch.own[DURING] > touch.own[BEFORE]
}

impl<'a> Filling<'a> {
    fn new(model: &'a Model, caps: &[i64], worth: &'a [f64]) -> Self {
        let mut adders = vec![0; caps.len()];
        model.touches.iter().flatten().for_each(|it| adders[it.switch] += usize::from(adds(it)));
        Self {
            model,
            room: caps.iter().zip(model.at_rest(BEFORE)).map(|(cap, held)| cap - held).collect(),
            worth,
            left: Vec::new(),
            adders,
            held: model.shared.iter().map(|entry| entry.from.is_empty()).collect(),
            keepers: model.shared.iter().map(|entry| entry.until.len()).collect(),
            awaited: model.leaders.iter().map(Vec::len).collect(),
        }
    }

    /// Whether the slice would take, for good, the last entry of a switch that others still need.
    /// Those may be the very slices that would free entries elsewhere.
    fn would_jam(&self, slice: usize) -> bool {
        self.model.touches[slice].iter().any(|touch| {
            let growth = touch.own[AFTER] - touch.own[BEFORE];
            growth > 0 && growth >= self.left[touch.switch] && self.adders[touch.switch] > 1
        })
    }

    fn would_add(&self, tie: &Tie) -> bool {
        let is_wanted =
            self.keepers[tie.entry] > 0 || self.model.shared[tie.entry].until.is_empty();
        tie.starts && !self.held[tie.entry] && is_wanted
    }

    fn need(&self, touch: &Touch) -> i64 {
        let added = touch.ties.iter().filter(|tie| self.would_add(tie));
        let shared: i64 = added.map(|tie| self.model.shared[tie.entry].count).sum();
        touch.own[DURING] - touch.own[BEFORE] + shared
    }

    fn lack(&self, touch: &Touch) -> i64 {
        (self.need(touch) - self.room[touch.switch]).max(0)
    }

    /// The lowest goes first.
    fn rank(&self, slice: usize, prefer: Prefer) -> f64 {
        let (mut taken, mut freed) = (0.0, 0.0);
        for touch in &self.model.touches[slice] {
            let price = self.worth[touch.switch] / (self.room[touch.switch].max(0) as f64 + 1.0);
            let kept = touch.ties.iter().filter(|tie| tie.keeps).map(|tie| {
                self.model.shared[tie.entry].count as f64 / self.keepers[tie.entry] as f64
            });
            taken += price * self.need(touch) as f64;
            freed += price * ((touch.own[DURING] - touch.own[AFTER]) as f64 + kept.sum::<f64>());
        }
        match prefer {
            Prefer::Space => taken - freed,
            Prefer::Traffic => taken / (self.model.volumes[slice] + f64::EPSILON),
        }
    }

    /// Adds a slice's entries, if they fit.
    fn start(&mut self, slice: usize) -> bool {
        let touches = &self.model.touches[slice];
        if self.awaited[slice] > 0 || touches.iter().any(|touch| self.lack(touch) > 0) {
            return false;
        }
        self.model.followers[slice].iter().for_each(|&follower| self.awaited[follower] -= 1);
        for touch in touches {
            self.room[touch.switch] -= self.need(touch);
            self.left[touch.switch] -= touch.own[AFTER] - touch.own[BEFORE];
            self.adders[touch.switch] -= usize::from(adds(touch));
            for tie in &touch.ties {
                self.held[tie.entry] |= self.would_add(tie);
            }
        }
        true
    }

    fn finish(&mut self, slice: usize) {
        for touch in &self.model.touches[slice] {
            self.room[touch.switch] += touch.own[DURING] - touch.own[AFTER];
            for tie in touch.ties.iter().filter(|tie| tie.keeps) {
                self.keepers[tie.entry] -= 1;
                if self.keepers[tie.entry] == 0 && std::mem::take(&mut self.held[tie.entry]) {
                    self.room[touch.switch] += self.model.shared[tie.entry].count;
                }
            }
        }
    }

    /// Raises the caps by the least that lets one more slice in.
    fn make_room(&mut self, waiting: &[usize]) {
        let ready = waiting.iter().filter(|&&slice| self.awaited[slice] == 0);
        let candidates = ready.map(|&slice| &self.model.touches[slice]);
        let nearest =
            candidates.min_by_key(|touches| touches.iter().map(|it| self.lack(it)).sum::<i64>());
        for touch in nearest.into_iter().flatten() {
            self.room[touch.switch] += self.lack(touch);
        }
    }
}
