//! The writes of an update, in order.

use ringway_flow::{Rule, RuleKey};
use ringway_topology::SwitchId;

/// An update, ready to be carried out: every step of every round, one after the other.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// The rounds. One in which no slice moves has no steps.
    pub rounds: Vec<Round>,
    /// The most policy entries that each switch can hold at any moment, by [`SwitchId::index`].
    pub peaks: Vec<usize>,
    /// What follows each step of a rollback.
    pub(crate) undo_wait: Wait,
}

/// The steps that move some slices. After them the switches hold no helper entry and no stamp.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Round {
    /// The steps, in order.
    pub steps: Vec<Step>,
}

/// Writes that may be made in any order, on all switches at once. No two have the same switch and
/// key. All must be confirmed, and the wait be over, before the next step starts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// What they are for.
    pub phase: Phase,
    /// At least one write, sorted by switch.
    pub writes: Vec<(SwitchId, Write)>,
    /// What to wait for once they are confirmed.
    pub wait: Wait,
}

/// The purpose of a [`Step`]. A round may have several steps of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// Adds new rules, or sets up helper entries and stamps.
    Install,
    /// Turns traffic over to the new policy.
    Flip,
    /// Deletes old rules.
    Delete,
    /// Takes helper entries and stamps away.
    Tidy,
}

/// What must happen between one step's confirmation and the next step, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Wait {
    /// Nothing.
    None,
    /// Every packet that is on its way must have left the fabric, or missed.
    Drain,
    /// So must those that are held in a loop or a proxy: a drain, the hold time, and a drain.
    Hold,
}

impl Wait {
    /// What it takes for some packets to have left, by whether any of them can be held.
    pub(crate) fn until_gone(can_be_held: bool) -> Self {
        if can_be_held { Self::Hold } else { Self::Drain }
    }
}

/// A change to one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(clippy::large_enum_variant, reason = "most plans have as many of one as of another")]
pub enum Write {
    /// Adds a rule whose key the switch lacks.
    Add(Rule),
    /// Replaces a rule in place, at one instant.
    Modify {
        /// What the switch holds.
        from: Rule,
        /// The rule of the same key that it is to hold.
        to: Rule,
    },
    /// Deletes a rule.
    Delete(Rule),
}

impl Write {
    /// The write that turns one content of an entry into another, unless they are the same.
    pub fn between(before: Option<Rule>, after: Option<Rule>) -> Option<Self> {
        match (before, after) {
            (Some(from), Some(to)) => (from != to).then_some(Self::Modify { from, to }),
            (Some(rule), None) => Some(Self::Delete(rule)),
            (None, after) => after.map(Self::Add),
        }
    }

    /// The entry's key.
    pub fn key(&self) -> &RuleKey {
        let (Self::Add(rule) | Self::Modify { to: rule, .. } | Self::Delete(rule)) = self;
        &rule.key
    }

    /// What the entry holds before.
    pub fn before(&self) -> Option<&Rule> {
        match self {
            Self::Add(_) => None,
            Self::Modify { from: rule, .. } | Self::Delete(rule) => Some(rule),
        }
    }

    /// What the entry holds afterwards.
    pub fn after(&self) -> Option<&Rule> {
        match self {
            Self::Add(rule) | Self::Modify { to: rule, .. } => Some(rule),
            Self::Delete(_) => None,
        }
    }

    /// The write that undoes it.
    #[must_use]
    pub fn inverse(&self) -> Self {
        match *self {
            Self::Add(rule) => Self::Delete(rule),
            Self::Modify { from, to } => Self::Modify { from: to, to: from },
            Self::Delete(rule) => Self::Add(rule),
        }
    }
}

impl Plan {
    /// The steps of all rounds.
    pub fn steps(&self) -> impl DoubleEndedIterator<Item = &Step> + Clone {
        self.rounds.iter().flat_map(|round| &round.steps)
    }

    /// The steps that undo the first `begun` of [`Plan::steps`], within the same peaks.
    ///
    /// The last of those may be partly written, so the first step here may hold writes that are
    /// not needed. Whenever an update changes direction, first wait for [`Plan::turning_wait`].
    pub fn rollback(&self, begun: usize) -> Vec<Step> {
        let undo = |step: &Step| Step {
            phase: step.phase,
            writes: step.writes.iter().map(|(switch, write)| (*switch, write.inverse())).collect(),
            wait: self.undo_wait,
        };
        let mut steps: Vec<_> = self.steps().take(begun).map(undo).collect();
        steps.reverse();
        steps
    }

    /// What to wait for before a rollback starts, and before going forward again from one.
    pub fn turning_wait(&self) -> Wait {
        self.undo_wait
    }
}
