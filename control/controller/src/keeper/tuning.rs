//! Loop length, pace and hold time, from the answer time T and the link delays t (SoftRing, VII-B).
//!
//! A lap takes L = Σ t (equation 6), or one slot of the pace for each waiting packet if that is
//! longer. A packet makes the least number of laps a with a·L ≥ T, so it waits less than one lap
//! too long, and equation 5, 0 ≤ a·L − T ≤ α, holds whenever L ≤ α and the hold time exceeds T.

use std::cmp::Ordering;
use std::time::{Duration, Instant};

use ringway_flow::fabric::{Entrance, FabricPort};
use ringway_topology::SwitchId;

use crate::Options;
use crate::gauges::Reading;

/// What the pace charges for a packet.
pub(crate) const KBIT_PER_PACKET: u64 = FabricPort::PACED_BYTES as u64 * 8 / 1000;

/// The pace before anything is measured, and the least that is chosen.
pub(crate) const USUAL_KBPS: u64 = 50_000;
const SLOWEST_KBPS: u64 = USUAL_KBPS / 4;

/// A lone packet makes at least this many laps in a typical answer time, if its links allow.
const LAPS_PER_ANSWER: f64 = 8.0;

/// The least α for a loop's length. Anything less is within the error of the measured delays.
const LEAST_ALPHA: Duration = Duration::from_millis(10);
const MOST_HOPS: u64 = 32;

/// The hold time is this many times the slowest recent answer, in steps of this much.
const HOLD_MARGIN: u32 = 4;
const ANSWER_STEP: Duration = Duration::from_millis(125);

/// Miss rates are told apart in steps of this many flows a second.
pub(crate) const MISS_STEP: u64 = 64;

/// How long a measurement must last before a setting follows it, where nothing presses.
const CALM: Duration = Duration::from_secs(10);

/// A power of two that follows a measurement, with hysteresis.
#[derive(Clone, Debug)]
struct Level {
    value: u64,
    rise_after: Duration,
    /// Since when every measurement has been on one side of `value`, and the nearest of them.
    leaving: Option<(Instant, u64)>,
}

impl Level {
    fn new(value: f64, rise_after: Duration) -> Self {
        Self { value: Self::round(value), rise_after, leaving: None }
    }

    fn round(measured: f64) -> u64 {
        u64::from(measured.ceil() as u32).next_power_of_two()
    }

    /// Says whether the value has changed.
    fn follow(&mut self, measured: f64, now: Instant) -> bool {
        let (value, target) = (self.value, Self::round(measured));
        let side = target.cmp(&value);
        let same_side = self.leaving.take().filter(|(_, nearest)| nearest.cmp(&value) == side);
        let (since, nearest) = same_side.unwrap_or((now, target));
        let (nearest, wait) = match side {
            Ordering::Equal => return false,
            Ordering::Greater => (nearest.min(target), self.rise_after),
            Ordering::Less => (nearest.max(target), CALM),
        };
        if now - since >= wait {
            self.value = nearest;
        } else {
            self.leaving = Some((since, nearest));
        }
        self.value != value
    }
}

/// The settings that follow from what has been measured.
#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    least_hold: Duration,
    stretch_hold: bool,
    typical: Option<Duration>,
    read_at: Instant,
    /// In [`ANSWER_STEP`]s.
    slowest: Level,
    /// In multiples of [`SLOWEST_KBPS`].
    pace: Level,
    /// By how much loops are to be shorter than [`MOST_HOPS`].
    shortening: Level,
    /// For each switch, in [`MISS_STEP`]s.
    misses: Vec<Level>,
    /// No answer takes less.
    answer_delay: Duration,
}

impl Tuning {
    pub(crate) fn new(switches: usize, options: &Options, now: Instant) -> Self {
        let prompt = |value| Level::new(value, Duration::ZERO);
        Self {
            least_hold: options.hold,
            stretch_hold: options.stretch_hold,
            typical: None,
            read_at: now,
            slowest: prompt(options.answer_delay.div_duration_f64(ANSWER_STEP)),
            pace: prompt((USUAL_KBPS / SLOWEST_KBPS) as f64),
            shortening: Level::new(1.0, CALM),
            misses: vec![prompt(1.0); switches],
            answer_delay: options.answer_delay,
        }
    }

    /// Takes in what has happened since the last call, and says whether any setting has changed.
    pub(crate) fn follow(
        &mut self,
        reading: &Reading,
        link_delay: Option<Duration>,
        now: Instant,
    ) -> bool {
        let seconds = (now - std::mem::replace(&mut self.read_at, now)).as_secs_f64();
        self.typical = reading.typical;
        let slowest = reading.slowest.max(self.answer_delay);
        let mut changed = self.slowest.follow(slowest.div_duration_f64(ANSWER_STEP), now);
        if let Some(typical) = reading.typical {
            let kbps = LAPS_PER_ANSWER / typical.as_secs_f64() * KBIT_PER_PACKET as f64;
            changed |= self.pace.follow(kbps / SLOWEST_KBPS as f64, now);
        }
        let alpha = reading.typical.unwrap_or(self.answer_delay).max(LEAST_ALPHA);
        let longest_lap = link_delay.unwrap_or_default().saturating_mul(MOST_HOPS as u32);
        changed |= self.shortening.follow(longest_lap.div_duration_f64(alpha), now);
        for (level, &misses) in self.misses.iter_mut().zip(&reading.misses) {
            changed |= level.follow(misses as f64 / seconds / MISS_STEP as f64, now);
        }
        changed
    }

    /// The median answer time, once there has been an answer.
    pub(crate) fn typical(&self) -> Option<Duration> {
        self.typical
    }

    /// A time that no recent answer exceeded.
    pub(crate) fn slowest(&self) -> Duration {
        ANSWER_STEP.saturating_mul(self.slowest.value.try_into().unwrap_or(u32::MAX))
    }

    /// By what factor recent answers have been slower than a healthy controller's: 1 up to twice
    /// [`ANSWER_STEP`] or the answer delay.
    pub(crate) fn strain(&self) -> u64 {
        let healthy = 2 * Level::round(self.answer_delay.div_duration_f64(ANSWER_STEP));
        (self.slowest.value / healthy).max(1)
    }

    pub(crate) fn hold(&self) -> Duration {
        let needed = self.slowest().saturating_mul(HOLD_MARGIN).min(Entrance::MAX_HOLD);
        if self.stretch_hold { needed.max(self.least_hold) } else { self.least_hold }
    }

    /// The pace at which a lone packet loses little time to its last lap. Any faster one would
    /// only spend bandwidth on more laps (equation 7).
    pub(crate) fn prompt_kbps(&self) -> u64 {
        self.pace.value * SLOWEST_KBPS
    }

    /// The most hops whose delays add up to no more than α.
    pub(crate) fn max_len(&self) -> usize {
        (MOST_HOPS / self.shortening.value).max(2) as usize
    }

    /// Starts from the [`Tuning::max_len`] that an earlier controller had come to.
    pub(crate) fn start_at(&mut self, max_len: usize) {
        self.shortening = Level::new(MOST_HOPS as f64 / max_len.max(1) as f64, CALM);
    }

    /// A switch's new flows a second, in [`MISS_STEP`]s.
    pub(crate) fn miss_level(&self, switch: SwitchId) -> u64 {
        self.misses[switch.index()].value
    }
}
