//! What noisy times say.
//!
//! A busy machine only ever adds to a time, and may do so for most samples, so everything rests on
//! the lower quartile. Its confidence interval comes from order statistics, and assumes nothing
//! about the shape of the noise.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The standard deviations to each end of an interval.
pub(crate) const SIGMAS: f64 = 3.0;

/// A measured number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Figure {
    /// The best estimate.
    pub value: f64,
    /// How far from it the truth may lie, either way.
    pub error: f64,
}

impl Figure {
    /// What is left of a time without a part of it.
    pub(crate) fn less(self, part: Self) -> Self {
        Self { value: (self.value - part.value).max(0.0), error: self.error.hypot(part.error) }
    }

    pub(crate) fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, error: self.error * factor }
    }

    /// The mean of figures whose errors are independent.
    pub(crate) fn mean(figures: impl IntoIterator<Item = Self>) -> Self {
        let (mut sum, mut count) = (Self::default(), 0.0);
        for figure in figures {
            sum = Self { value: sum.value + figure.value, error: sum.error.hypot(figure.error) };
            count += 1.0;
        }
        sum.times(1.0 / f64::max(count, 1.0))
    }
}

/// To the second digit of its error.
impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scale = if self.error > 0.0 { self.error } else { 0.1 };
        let digits = (1.0 - scale.log10().floor()).clamp(0.0, 8.0) as usize;
        write!(f, "{:.digits$} ± {:.digits$}", self.value, self.error)
    }
}

pub(crate) fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

/// The lower quartile of some times, and the interval in which the true one lies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Quartile {
    pub(crate) low: f64,
    pub(crate) value: f64,
    pub(crate) high: f64,
}

impl Quartile {
    /// There must be a sample.
    pub(crate) fn of(samples: &[f64]) -> Self {
        let mut sorted = samples.to_vec();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len() as f64;
        let (middle, reach) = (count / 4.0, SIGMAS * (3.0 * count).sqrt() / 4.0);
        let at = |rank: f64| sorted[(rank as usize).min(sorted.len() - 1)];
        Self { low: at(middle - reach - 1.0), value: at(middle - 0.25), high: at(middle + reach) }
    }

    pub(crate) fn figure(self) -> Figure {
        Figure { value: self.value, error: (self.high - self.value).max(self.value - self.low) }
    }
}
