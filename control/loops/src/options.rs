//! What a plan is asked to meet.

use std::collections::BTreeSet;

use ringway_topology::{LinkId, SwitchId};

/// The most hops in a loop, so that a lap fits in its tag's TTL.
pub const MAX_HOPS: usize = 254;

/// The way that loops are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Planner {
    /// Steers each loop towards uncovered switches, then improves the plan by local search.
    #[default]
    LocalSearch,
    /// The paper's Algorithms 1 and 2: collects loops blindly, then selects greedily.
    Paper,
}

/// What a plan is asked to meet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// The fewest hops in a loop: 3 by default. A virtual loop has fewer if no path that is long
    /// enough is found, or if this and `max_len` are the same odd number.
    pub min_len: usize,
    /// The most hops in a loop, from 2 to [`MAX_HOPS`]: 32 by default.
    pub max_len: usize,
    /// Chooses among plans of about the same quality.
    pub seed: u64,
    /// The way that loops are found.
    pub planner: Planner,
    /// The links that no loop may use.
    pub forbidden: BTreeSet<LinkId>,
    /// The switches that have a loop already, when a plan is mended. New loops may pass through
    /// them, but none is sought for their sake.
    pub served: BTreeSet<SwitchId>,
}

impl Default for Options {
    fn default() -> Self {
        let (planner, forbidden, served) = Default::default();
        Self { min_len: 3, max_len: 32, seed: 0, planner, forbidden, served }
    }
}

/// Lengths that no loop can have.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OptionsError {
    /// The maximum is out of range.
    #[error("a loop's maximum length must be from 2 to {MAX_HOPS} hops, not {0}")]
    MaxLen(usize),
    /// The minimum is above the maximum.
    #[error("a loop's minimum length, {min}, is above its maximum, {max}; change one")]
    Reversed {
        /// The minimum.
        min: usize,
        /// The maximum.
        max: usize,
    },
}

impl Options {
    /// Checks lengths that a user gave.
    pub fn check(&self) -> Result<(), OptionsError> {
        match (self.min_len, self.max_len) {
            (_, max) if !(2..=MAX_HOPS).contains(&max) => Err(OptionsError::MaxLen(max)),
            (min, max) if min > max => Err(OptionsError::Reversed { min, max }),
            _ => Ok(()),
        }
    }

    pub(crate) fn lengths(&self) -> Lengths {
        let max = self.max_len.clamp(2, MAX_HOPS);
        Lengths { min: self.min_len.clamp(2, max), max }
    }
}

/// Bounds on a loop's hops, with `2 <= min <= max <= MAX_HOPS`.
#[derive(Clone, Copy)]
pub(crate) struct Lengths {
    pub(crate) min: usize,
    pub(crate) max: usize,
}

impl Lengths {
    /// The fewest switches on a true cycle.
    pub(crate) fn min_cycle(self) -> usize {
        self.min.max(3)
    }

    pub(crate) fn allows_cycle(self, switches: usize) -> bool {
        (self.min_cycle()..=self.max).contains(&switches)
    }
}
