//! What an experiment reports.

use std::collections::BTreeMap;

use serde::Serialize;

/// An experiment's results.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Its name.
    pub experiment: &'static str,
    /// Always true: no figure here was measured on a switch.
    pub simulated: bool,
    /// The seed that it ran with.
    pub seed: u64,
    /// The baseline's time over ours, in the setting where that is least.
    pub speedup: f64,
    /// The paper's figure, if it gives one.
    pub published: Option<f64>,
    /// Each switch, workload and design, where single inserts are timed.
    pub runs: Vec<Run>,
    /// Each switch, workload and design, where a whole task is timed.
    pub timings: Vec<Timing>,
    /// What a reader needs to judge the figures.
    pub notes: Vec<String>,
}

/// One workload on one switch.
///
/// An install time runs from when the switch takes up the insert, or would but for a migration
/// write, until packets see the rule.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// The profile.
    pub switch: String,
    /// The updates.
    pub workload: String,
    /// `single table`, or the trigger of migration.
    pub design: String,
    /// Rules inserted.
    pub inserts: usize,
    /// The median install time.
    pub median_ms: f64,
    /// The mean install time.
    pub mean_ms: f64,
    /// The longest install time.
    pub max_ms: f64,
    /// The median with the wait behind earlier updates added.
    pub queued_median_ms: f64,
    /// The longest install time of an insert that the guarantee admitted.
    pub guaranteed_max_ms: f64,
    /// The rules a second that the guarantee admits.
    pub rate: f64,
    /// The shadow table's fraction of the TCAM.
    pub overhead: f64,
    /// Inserts that were over the rate, or could not be cut into few enough pieces.
    pub unguaranteed: u64,
    /// Admitted inserts that were late.
    pub violations: u64,
    /// Times that migration began.
    pub migrations: u64,
    /// Rules that it moved.
    pub migrated: u64,
}

/// How long one design took over a task. Of those that share a switch and a workload, the first is
/// the baseline and the last is ours.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// The profile.
    pub switch: String,
    /// The task.
    pub workload: String,
    /// How it was done.
    pub design: String,
    /// The time.
    pub time_ms: f64,
    /// The baseline's time over this one.
    pub speedup: f64,
    /// The paper's speed-up for this design in this setting, if it gives one.
    pub published: Option<f64>,
    /// What else the experiment counts, by name.
    pub figures: BTreeMap<&'static str, f64>,
}
