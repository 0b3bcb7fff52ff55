//! New rules, in a form that quickly tells which held packets they may be for.

use std::time::{Duration, Instant};

use ringway_flow::{Header, Match};
use rustc_hash::{FxHashMap, FxHashSet};

type Words = [u64; Header::WORDS];

/// Beyond this many rules or masks, every packet is taken to match. A wrong guess costs only a
/// packet's trip to the switch and back.
const MAX_RULES: usize = 1 << 14;
const MAX_MASKS: usize = 32;

/// A rule is remembered for between one and two of these.
const GENERATION: Duration = Duration::from_millis(250);

/// A rule's mask and value, without its port ranges. The default matches every packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sketch {
    mask: Words,
    value: Words,
}

impl Sketch {
    pub(super) const BYTES: usize = 2 * size_of::<Words>();

    pub(crate) fn of(matches: &Match) -> Self {
        Self { mask: *matches.mask().words(), value: *matches.value().words() }
    }

    pub(super) fn to_bytes(self) -> impl Iterator<Item = u8> {
        self.mask.into_iter().chain(self.value).flat_map(u64::to_be_bytes)
    }

    pub(super) fn from_bytes(bytes: &[u8; Self::BYTES]) -> Self {
        let (words, _) = bytes.as_chunks::<8>();
        let from = |first: usize| std::array::from_fn(|at| u64::from_be_bytes(words[first + at]));
        Self { mask: from(0), value: from(Header::WORDS) }
    }
}

/// A set of rules.
#[derive(Debug, Default)]
pub(super) struct Sketches {
    by_mask: FxHashMap<Words, FxHashSet<Words>>,
    count: usize,
}

impl Sketches {
    pub(super) fn add(&mut self, sketch: Sketch) {
        self.count += 1;
        let is_full = self.count > MAX_RULES || self.by_mask.len() >= MAX_MASKS;
        let Sketch { mask, value } = if is_full { Sketch::default() } else { sketch };
        self.by_mask.entry(mask).or_default().insert(value);
    }

    pub(super) fn may_match(&self, header: &Header) -> bool {
        self.by_mask.iter().any(|(mask, values)| {
            values.contains(&std::array::from_fn(|word| header.words()[word] & mask[word]))
        })
    }
}

/// The rules of the last moments. A packet that missed just before its rule was written may reach
/// the proxy just after.
#[derive(Debug)]
pub(super) struct Recent {
    young: Sketches,
    old: Sketches,
    born: Instant,
}

impl Recent {
    pub(super) fn new(now: Instant) -> Self {
        Self { young: Sketches::default(), old: Sketches::default(), born: now }
    }

    pub(super) fn add(&mut self, sketch: Sketch, now: Instant) {
        self.age(now);
        self.young.add(sketch);
    }

    pub(super) fn may_match(&mut self, header: &Header, now: Instant) -> bool {
        self.age(now);
        self.young.may_match(header) || self.old.may_match(header)
    }

    fn age(&mut self, now: Instant) {
        let age = now.saturating_duration_since(self.born);
        if age >= GENERATION {
            let young = std::mem::take(&mut self.young);
            self.old = if age < 2 * GENERATION { young } else { Sketches::default() };
            self.born = now;
        }
    }
}
