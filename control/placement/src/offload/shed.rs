//! Chooses the covers of one switch, greedily, until enough of its rules have gone.

use std::collections::{BTreeMap, BTreeSet};

use ringway_flow::Match;
use ringway_topology::SwitchId;

use super::partition::{Label, Node, Partition, State, Step};
use super::rectangles::{Sides, survey};

/// What is lost by pinning a rule that a later cover might have taken, in rules. The first suits
/// nested rules, and the second, which is tried if that falls short, suits scattered ones.
const PIN_PENALTIES: [f64; 2] = [0.3, 1.0];
/// In a table of more rules than this, a second try would take longer than it saves.
const SMALL: usize = 2000;
/// What is lost by an entry downstream that stands for no moved rule.
const COPY_PENALTY: f64 = 0.25;
/// The rectangles are drawn anew at most this often, and in a small table this many are then tried.
const PASSES: usize = 32;
const TRIALS: usize = 96;

/// Covers a switch's rules until `excess` entries have gone, or its neighbours' `room` is used up.
pub(super) fn shed(
    partition: impl Fn() -> Partition,
    excess: usize,
    room: &BTreeMap<SwitchId, usize>,
) -> Partition {
    let attempt = |pin_penalty| {
        let mut shedding =
            Shedding { partition: partition(), excess, room: room.clone(), pin_penalty };
        shedding.run();
        shedding
    };
    let first = attempt(PIN_PENALTIES[0]);
    let has_pinned = first.partition.nodes.iter().any(|node| node.state == State::Pinned);
    let is_small = first.partition.nodes.len() <= SMALL;
    let second = (first.excess > 0 && has_pinned && is_small).then(|| attempt(PIN_PENALTIES[1]));
    second.filter(|second| second.excess < first.excess).unwrap_or(first).partition
}

/// The work on one switch.
struct Shedding {
    partition: Partition,
    /// How many more entries should go.
    excess: usize,
    /// How many more each neighbour may be given.
    room: BTreeMap<SwitchId, usize>,
    pin_penalty: f64,
}

/// A step that is possible and fits.
struct Offer {
    step: Step,
    entries: usize,
    merit: f64,
}

impl Shedding {
    fn run(&mut self) {
        for _ in 0..PASSES {
            if self.excess == 0 || !self.pass() {
                break;
            }
        }
    }

    /// Takes the best rectangle, and those that are nearly as good. Says whether there was one.
    fn pass(&mut self) -> bool {
        let (mut offers, mut least) = (Vec::new(), f64::MIN);
        let trials = TRIALS.max(self.partition.nodes.len() / 8);
        for (promise, label, sides) in self.rectangles().into_iter().take(trials) {
            // Hardly any rectangle is better than it looks.
            if promise < least {
                break;
            }
            let matches = sides.to_match();
            if let Some(Offer { merit, .. }) = self.offer(label, matches) {
                least = least.max(merit.min(merit / 2.0));
                offers.push((merit, label, matches));
            }
        }
        offers.sort_by(|a, b| b.0.total_cmp(&a.0));
        let is_fruitful = !offers.is_empty();
        for (_, label, matches) in offers.into_iter().take_while(|offer| offer.0 >= least) {
            // Those before it may have taken its rules, or its room.
            if let Some(offer) = self.offer(label, matches).filter(|it| it.merit >= least) {
                self.excess = self.excess.saturating_sub(offer.step.moved.len() - 1);
                self.room.entry(self.taker(label)).and_modify(|room| *room -= offer.entries);
                self.partition.take(offer.step);
            }
            if self.excess == 0 {
                break;
            }
        }
        is_fruitful
    }

    /// Rectangles around the open rules of each next hop, the most promising first.
    fn rectangles(&self) -> Vec<(f64, Label, Sides)> {
        let open = || self.partition.nodes.iter().filter(|node| node.state == State::Open);
        let labels: BTreeSet<Label> = open().filter_map(|node| node.label).collect();
        let mut found = Vec::new();
        for label in labels.into_iter().filter(|&label| self.room_for(label) > 0) {
            // A drop can be made anywhere, so it joins any partition.
            let belongs = |node: &&Node| node.drops() || node.label == Some(label);
            let (members, strangers): (Vec<_>, Vec<_>) =
                open().filter(|node| node.is_movable).partition(belongs);
            let strangers: Vec<_> = strangers.into_iter().map(|node| &node.sides).collect();
            survey(members.into_iter().map(|node| &node.sides).collect(), &strangers, |it| {
                let (members, strangers) = it.counts();
                if members <= self.room_for(label) {
                    found.push((self.merit(members, strangers, members), label, it.sides));
                }
            });
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        found
    }

    fn offer(&self, label: Label, matches: Match) -> Option<Offer> {
        let step = self.partition.try_cover(label, matches).filter(|step| step.moved.len() > 1)?;
        let entries = self.partition.hops[label.hop].prune(&step.block).len();
        let pinned = step.pinned.iter().filter(|&&index| self.partition.nodes[index].is_movable);
        let merit = self.merit(step.moved.len(), pinned.count(), entries);
        (entries <= self.room_for(label)).then_some(Offer { step, entries, merit })
    }

    fn merit(&self, moved: usize, pinned: usize, entries: usize) -> f64 {
        let gain = self.excess.min(moved - 1);
        // After the last cover, nothing is lost by a pin.
        let pinned = if gain == self.excess { 0 } else { pinned };
        let waste = entries.saturating_sub(gain + 1);
        gain as f64 - self.pin_penalty * pinned as f64 - COPY_PENALTY * waste as f64
    }

    fn taker(&self, label: Label) -> SwitchId {
        self.partition.hops[label.hop].peer.switch
    }

    fn room_for(&self, label: Label) -> usize {
        self.room.get(&self.taker(label)).copied().unwrap_or(0)
    }
}
