//! What a person needs to know of a plan. Overheads and shares of traffic are fractions.

use serde::{Deserialize, Serialize};

use crate::{Baseline, Objective};

/// A plan in figures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// What was asked for.
    pub objective: Objective,
    /// The baseline that was asked for in its place.
    pub baseline: Option<Baseline>,
    /// The worst, over switches and time, of the entries held beyond the switch's larger policy, as
    /// a share of that policy.
    pub overhead: f64,
    /// No order of the slices that keeps to the caps has less overhead in as many rounds: those
    /// that the objective allows, or else those of this plan.
    pub lower_bound: f64,
    /// No order that keeps to the caps has fewer rounds.
    pub rounds_lower_bound: usize,
    /// Whether the plan is proven to be the best for its objective. For traffic that is among plans
    /// of up to twice the fewest rounds that were found.
    pub optimal: bool,
    /// The parts into which the change falls.
    pub slices: usize,
    /// Whether traffic is known. If not, every slice counts the same.
    pub traffic_known: bool,
    /// The rounds, of which none is empty.
    pub rounds: Vec<RoundSummary>,
    /// Every switch, in the topology's order.
    pub switches: Vec<SwitchSummary>,
    /// The overhead of simpler plans.
    pub baselines: Baselines,
    /// Overhead against rounds, if that was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub curve: Vec<Point>,
    /// What the check found in the new policy.
    pub warnings: Vec<String>,
}

/// One round of a [`Summary`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RoundSummary {
    /// The share of all traffic that follows the new policy once this round is over.
    pub traffic_moved: f64,
    /// The slices that move.
    pub slices: usize,
    /// The writes to all switches, those of helper entries included.
    pub writes: usize,
}

/// One switch of a [`Summary`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SwitchSummary {
    /// Its name.
    pub name: String,
    /// Its rules before.
    pub old: usize,
    /// Its rules afterwards.
    pub new: usize,
    /// The rules that only the new policy has.
    pub added: usize,
    /// The rules that only the old policy has.
    pub removed: usize,
    /// The rules that keep their table, priority and match, and change.
    pub modified: usize,
    /// The most entries that it holds at any moment.
    pub peak: usize,
    /// Its own overhead.
    pub overhead: f64,
    /// The most entries that it may hold, if there is a limit.
    pub cap: Option<usize>,
}

/// The overhead of simpler plans for the same change, whatever the caps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Baselines {
    /// A classic two-phase commit, in which each switch holds both policies whole.
    pub two_phase: f64,
    /// All slices in one round.
    pub one_round: f64,
    /// Random slices in as many rounds as the plan has: the mean of several draws.
    pub random: f64,
}

/// The overhead in some number of rounds, whatever the caps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// The number of rounds.
    pub rounds: usize,
    /// What the heuristic reaches.
    pub overhead: f64,
    /// What counting alone rules out going below.
    pub lower_bound: f64,
    /// What random slices need.
    pub random: f64,
}
