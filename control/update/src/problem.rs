//! A change, as an optimiser sees it.

use ringway_topology::SwitchId;

/// The choice that a [`Change`](crate::Change) leaves open: which slice moves in which round.
///
/// A slice is a position in [`Problem::slices`]. During round `k` a switch holds at most its
/// [`Size::old`], plus the `added` whose first slice moves in round `k` or earlier, less the
/// `removed` whose last slice moved before round `k`, plus the helpers of the slices of round `k`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// Each switch's rules, by [`SwitchId::index`].
    pub sizes: Vec<Size>,
    /// The parts that move as one. Each comes later in this list than all that it must follow.
    pub slices: Vec<Slice>,
    /// Entries that are installed in the round of the first of their slices.
    pub added: Vec<Entries>,
    /// Entries that are deleted at the end of the round of the last of their slices.
    pub removed: Vec<Entries>,
}

/// How many rules one switch has, and how many of them change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Size {
    /// In the old policy.
    pub old: usize,
    /// In the new policy.
    pub new: usize,
    /// Keys that only the new policy has.
    pub added: usize,
    /// Keys that only the old policy has.
    pub removed: usize,
    /// Keys that both have, with different rules.
    pub modified: usize,
}

impl Size {
    /// The share by which `held` entries exceed the larger policy. A switch that both policies
    /// leave empty is never written to, and has no overhead.
    pub fn overhead(&self, held: usize) -> f64 {
        let base = self.old.max(self.new);
        held.saturating_sub(base) as f64 / base.max(1) as f64
    }
}

/// Traffic that moves to the new policy at once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slice {
    /// The slices that must move in the same round as this one, or earlier.
    pub after: Vec<usize>,
    /// The entries that it needs during its own round only. Only a slice with versions has any.
    pub helpers: Vec<(SwitchId, usize)>,
}

/// The entries of one switch that depend on the same slices.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entries {
    /// The switch.
    pub switch: SwitchId,
    /// How many they are.
    pub count: usize,
    /// At least one slice, in rising order.
    pub slices: Vec<usize>,
}

/// How much traffic each slice carries, in the unit of the volumes or counters given.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// By slice.
    pub slices: Vec<f64>,
    /// Traffic that both policies treat alike. It follows the new policy from the start.
    pub unaffected: f64,
}
