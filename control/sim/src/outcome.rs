//! An experiment's figures while they are gathered.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::{Run, Timing};

/// What an experiment finds.
#[derive(Default)]
pub(crate) struct Outcome {
    /// The speed-up in each of its settings.
    pub(crate) speedups: Vec<f64>,
    pub(crate) runs: Vec<Run>,
    pub(crate) timings: Vec<Timing>,
    pub(crate) notes: Vec<String>,
}

impl Outcome {
    /// Records the times of some designs, from the baseline to ours, for which the paper gives the
    /// speed-up `published`. Returns the new records, to which figures can be added.
    pub(crate) fn record(
        &mut self,
        (switch, workload): (&str, &str),
        times: &[(&str, Duration)],
        published: Option<f64>,
    ) -> &mut [Timing] {
        let first = self.timings.len();
        self.timings.extend(times.iter().enumerate().map(|(place, &(design, time))| Timing {
            switch: switch.into(),
            workload: workload.into(),
            design: design.into(),
            time_ms: millis(time),
            speedup: speedup(millis(times[0].1), millis(time)),
            published: published.filter(|_| place + 1 == times.len()),
            figures: BTreeMap::new(),
        }));
        &mut self.timings[first..]
    }

    /// Lets the setting that was recorded last count for the experiment's speed-up.
    pub(crate) fn count_last(&mut self) {
        self.speedups.extend(self.timings.last().map(|ours| ours.speedup));
    }
}

pub(crate) fn millis(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

/// A baseline's time over ours. Where neither takes any, they are as quick.
pub(crate) fn speedup(baseline_ms: f64, ours_ms: f64) -> f64 {
    if baseline_ms == ours_ms { 1.0 } else { baseline_ms / ours_ms }
}

/// The time that this `share` of some `sorted` ones lie below. Of none it is 0.
pub(crate) fn quantile(sorted: &[Duration], share: f64) -> Duration {
    sorted.get((sorted.len() as f64 * share) as usize).copied().unwrap_or_default()
}
