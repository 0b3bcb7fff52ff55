//! Finds the matches of a list that may overlap another, without trying them all.

use ringway_flow::{Header, Match, PortRange};

/// A list of this length is searched through.
const LEAF: usize = 16;
/// How many matches the choice of a bit is based on.
const SAMPLE: usize = 32;

/// Matches, each with a value, divided by one bit after another.
pub(super) enum Index<'a, T> {
    List(Vec<(&'a Match, T)>),
    /// The bit, and the matches that need it clear, need it set, and leave it open.
    Fork(usize, Box<[Self; 3]>),
}

/// Which of the three parts of a fork a match belongs to.
fn part(matches: &Match, bit: usize) -> usize {
    let has = |header: &Header| header.words()[bit / 64] >> (bit % 64) & 1 == 1;
    if has(matches.mask()) { has(matches.value()).into() } else { 2 }
}

/// A range and a mask on the same port are taken to overlap.
fn may_overlap(a: &Match, b: &Match) -> bool {
    let word = |header: &Header, index: usize| header.words()[index];
    let differ =
        |at| (word(a.value(), at) ^ word(b.value(), at)) & word(a.mask(), at) & word(b.mask(), at);
    (0..Header::WORDS).all(|index| differ(index) == 0)
        && Match::RANGE_FIELDS.into_iter().all(|field| {
            let [a, b] = [a, b].map(|matches| matches.range(field).unwrap_or(PortRange::ANY));
            a.low <= b.high && b.low <= a.high
        })
}

impl<'a, T> Index<'a, T> {
    pub(super) fn new(items: Vec<(&'a Match, T)>) -> Self {
        let Some(bit) = Self::best_bit(&items) else { return Self::List(items) };
        let mut parts = [Vec::new(), Vec::new(), Vec::new()];
        items.into_iter().for_each(|item| parts[part(item.0, bit)].push(item));
        Self::Fork(bit, Box::new(parts.map(Self::new)))
    }

    /// The bit that most matches disagree on.
    fn best_bit(items: &[(&Match, T)]) -> Option<usize> {
        if items.len() <= LEAF {
            return None;
        }
        let mut counts = [[0u8; 2]; 64 * Header::WORDS];
        for (matches, _) in items.iter().step_by(items.len().div_ceil(SAMPLE)) {
            for (word, mut mask) in matches.mask().words().iter().copied().enumerate() {
                while mask != 0 {
                    let bit = 64 * word + mask.trailing_zeros() as usize;
                    counts[bit][part(matches, bit)] += 1;
                    mask &= mask - 1;
                }
            }
        }
        let balance = |&bit: &usize| counts[bit][0].min(counts[bit][1]);
        (0..counts.len()).max_by_key(balance).filter(|bit| balance(bit) > 0)
    }

    pub(super) fn find(&self, matches: &Match, found: &mut impl FnMut(&T)) {
        match self {
            Self::List(items) => {
                let near = items.iter().filter(|(other, _)| may_overlap(matches, other));
                near.for_each(|(_, value)| found(value));
            }
            Self::Fork(bit, parts) => {
                let own = part(matches, *bit);
                let near = (0..3).filter(|&other| own + other != 1);
                near.for_each(|other| parts[other].find(matches, found));
            }
        }
    }
}
