//! Choosing the bits that a node hashes.
//!
//! More bits tell rules apart better, but fewer rules fix them all, and the others need a further
//! node. A mask's score weighs the two: the sum, over the rules that fix it, of the logarithm of
//! how many times smaller their list becomes. The search is greedy, a field at a time, on a sample.

use std::sync::LazyLock;

use super::pattern::Pattern;

/// The most rules that are looked at.
const SAMPLE: usize = 512;
/// Which of a field's masks are tried, by their rank among the rules'.
const PERCENTILES: [usize; 6] = [0, 2, 6, 15, 35, 65];
/// The key words besides 0 and 1 that a node can hash.
const OTHER_WORDS: usize = 2;
/// The logarithm of the number of counters that stand in for buckets.
const TALLY_BITS: u32 = 13;

/// How `n * log2(n)` grows when `n` grows by one.
static CROWDING: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let total = |count: usize| count as f32 * (count.max(1) as f32).log2();
    (0..SAMPLE).map(|count| total(count + 1) - total(count)).collect()
});

/// Some bits of one key word.
#[derive(Clone, Copy)]
struct Bits {
    word: usize,
    mask: u64,
}

/// A sampled rule that fixes the bits chosen so far, with their hash.
struct Member<const W: usize> {
    pattern: Pattern<W>,
    hash: u64,
}

impl<const W: usize> Member<W> {
    fn hash_with(&self, bits: Bits) -> Option<u64> {
        let mixed = self.hash ^ self.hash >> 29 ^ self.pattern.value[bits.word] & bits.mask;
        (self.pattern.mask[bits.word] & bits.mask == bits.mask)
            .then_some(mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }
}

/// Holds the buffers, since a build chooses many times.
pub(super) struct Chooser<const W: usize> {
    members: Vec<Member<W>>,
    candidates: Vec<Bits>,
    masks: Vec<u64>,
    tally: Box<[u16; 1 << TALLY_BITS]>,
    touched: Vec<u16>,
}

impl<const W: usize> Chooser<W> {
    pub(super) fn new() -> Self {
        let tally = Box::new([0; 1 << TALLY_BITS]);
        Self { members: vec![], candidates: vec![], masks: vec![], tally, touched: vec![] }
    }

    /// The best mask for the rules in `list`, unless none tells any of them apart.
    pub(super) fn choose(&mut self, patterns: &[Pattern<W>], list: &[u32]) -> Option<[u64; W]> {
        let size = list.len().min(SAMPLE);
        let sample = (0..size).map(|index| patterns[list[index * list.len() / size] as usize]);
        self.members.clear();
        self.members.extend(sample.map(|pattern| Member { pattern, hash: 0 }));
        self.list_candidates();

        let (mut mask, mut score, before) = ([0; W], 0.5, (size as f32).log2());
        loop {
            let has_room = mask[2..].iter().filter(|&&bits| bits != 0).count() < OTHER_WORDS;
            self.candidates.retain(|bits| {
                let old = mask[bits.word];
                bits.mask & !old != 0 && (has_room || bits.word < 2 || old != 0)
            });
            let mut best = None;
            for index in 0..self.candidates.len() {
                let tried = self.score(self.candidates[index], before);
                if tried > score {
                    (best, score) = (Some(self.candidates[index]), tried);
                }
            }
            let Some(bits) = best else { return (mask != [0; W]).then_some(mask) };
            mask[bits.word] |= bits.mask;
            // A further field must do better by more than rounding.
            score += 0.5;
            self.members.retain_mut(|member| {
                member.hash_with(bits).inspect(|&hash| member.hash = hash).is_some()
            });
        }
    }

    /// For each field, some of the masks that the rules have for it, spread by how many have them.
    fn list_candidates(&mut self) {
        self.candidates.clear();
        for word in 0..W {
            let (first, mut varies) = (self.members[0].pattern, 0);
            for Member { pattern, .. } in &self.members {
                varies |= pattern.value[word] ^ first.value[word];
                varies |= pattern.mask[word] ^ first.mask[word];
            }
            let width = if word == 0 { 16 } else { 32 };
            let fields = (0..64).step_by(width).map(|shift| u64::MAX >> (64 - width) << shift);
            for field in fields.filter(|field| field & varies != 0) {
                self.masks.clear();
                let masks = self.members.iter().map(|member| member.pattern.mask[word] & field);
                self.masks.extend(masks.filter(|&mask| mask != 0));
                self.masks.sort_unstable();
                self.spread(word);
            }
        }
    }

    /// Picks from the sorted masks. The short ones get most tries, since they leave out few rules.
    fn spread(&mut self, word: usize) {
        let mut last = 0;
        for percent in PERCENTILES {
            let mask = self.masks.get(self.masks.len() * percent / 100).copied().unwrap_or(0);
            if std::mem::replace(&mut last, mask) != mask {
                self.candidates.push(Bits { word, mask });
            }
        }
    }

    fn score(&mut self, bits: Bits, before: f32) -> f32 {
        let (crowding, mut score) = (&*CROWDING, 0.0);
        for hash in self.members.iter().filter_map(|member| member.hash_with(bits)) {
            let index = (hash >> (64 - TALLY_BITS)) as usize;
            score += before - crowding[usize::from(self.tally[index])];
            self.tally[index] += 1;
            self.touched.push(index as u16);
        }
        self.touched.drain(..).for_each(|index| self.tally[usize::from(index)] = 0);
        score
    }
}
