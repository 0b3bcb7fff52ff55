//! What a plan is to achieve.

use std::num::NonZeroUsize;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// How to plan. The default asks for the fewest rounds that fit the switches.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Request {
    /// What to make as small as possible.
    pub objective: Objective,
    /// A cap on every switch's overhead, as a fraction, besides its capacity.
    pub max_overhead: Option<f64>,
    /// How long the search may take in all. The heuristic always finishes, and with 0 only it runs.
    pub time_limit: Duration,
    /// Plan in this simple way, whatever the objective.
    pub baseline: Option<Baseline>,
    /// Also work out [`Summary::curve`](crate::Summary::curve), which is outside the time limit.
    pub curve: bool,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            objective: Objective::FewestRounds,
            max_overhead: None,
            time_limit: Duration::from_secs(5),
            baseline: None,
            curve: false,
        }
    }
}

/// The paper's three objectives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Objective {
    /// The least overhead in at most this many rounds.
    LeastOverhead(NonZeroUsize),
    /// The fewest rounds.
    FewestRounds,
    /// The lowest mean of the rounds in which bytes move.
    TrafficFirst,
}

/// The plans that others are measured against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Baseline {
    /// One round, in which versions switch every changed rule over.
    TwoPhase,
    /// This many rounds, with equally many slices each, chosen at random.
    Random(NonZeroUsize),
}
