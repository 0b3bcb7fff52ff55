//! How long writes that add rules take, from their arrival until packets see them.

use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::Mutex;
use ringway_metrics::Latencies;

use crate::qos::{InsertTimes, millis};

/// Enough for a 99th percentile, and few enough to show how the switch does now.
const RECENT: usize = 1000;

pub(crate) struct Inserts {
    /// All of them, for Prometheus.
    pub(crate) histogram: Latencies,
    recent: Mutex<VecDeque<Duration>>,
}

impl Inserts {
    pub(crate) fn new() -> Self {
        let about = "From the arrival of a write that adds rules until packets see them.";
        Self { histogram: Latencies::new("insert_seconds", about), recent: Mutex::default() }
    }

    pub(crate) fn observe(&self, time: Duration) {
        self.histogram.observe(time);
        let mut recent = self.recent.lock();
        recent.truncate(RECENT - 1);
        recent.push_front(time);
    }

    /// Those of the latest writes, once there has been one.
    pub(crate) fn recent(&self) -> Option<InsertTimes> {
        let mut times = Vec::from(self.recent.lock().clone());
        times.sort_unstable();
        let percentile = |percent: usize| {
            let rank = (times.len() * percent).div_ceil(100);
            Some(millis(times[rank.checked_sub(1)?]))
        };
        Some(InsertTimes {
            writes: times.len() as u32,
            median_ms: percentile(50)?,
            p99_ms: percentile(99)?,
            max_ms: percentile(100)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_those_of_the_latest_writes() {
        let inserts = Inserts::new();
        assert_eq!(inserts.recent(), None);
        (1..=3000).rev().for_each(|ms| inserts.observe(Duration::from_millis(ms)));
        let times = InsertTimes { writes: 1000, median_ms: 500.0, p99_ms: 990.0, max_ms: 1000.0 };
        assert_eq!(inserts.recent(), Some(times));
    }
}
