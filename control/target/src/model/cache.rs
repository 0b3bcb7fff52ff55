//! Which layer each entry is in. As in Tango's model (section 5.1), the policy orders all entries,
//! and they fill the layers in that order.

use std::collections::BTreeSet;

/// An entry's place in that order, the least first. No two entries have the same.
pub(super) type Rank = [u64; 6];

/// The size and the entries of each layer. With one layer there is nothing to keep.
pub(super) struct Cache(Vec<(usize, BTreeSet<Rank>)>);

impl Cache {
    pub(super) fn new(sizes: impl ExactSizeIterator<Item = usize>) -> Self {
        let is_layered = sizes.len() > 1;
        Self(sizes.filter(|_| is_layered).map(|size| (size, BTreeSet::new())).collect())
    }

    pub(super) fn layer(&self, rank: &Rank) -> usize {
        self.0.iter().position(|(_, held)| held.contains(rank)).unwrap_or(0)
    }

    /// Each layer that overflows hands its last entry down. The layers together have room.
    pub(super) fn insert(&mut self, rank: Rank) {
        let mut moving = Some(rank);
        for (size, held) in &mut self.0 {
            held.extend(moving);
            moving = if held.len() > *size { held.pop_last() } else { None };
        }
    }

    /// Each later layer hands its first entry up.
    pub(super) fn remove(&mut self, rank: &Rank) {
        let Some(from) = self.0.iter_mut().position(|(_, held)| held.remove(rank)) else { return };
        for layer in from + 1..self.0.len() {
            let first = self.0[layer].1.pop_first();
            self.0[layer - 1].1.extend(first);
        }
    }
}
