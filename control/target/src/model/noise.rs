//! Seeded noise on a model's times.

use std::f64::consts::TAU;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A profile's `[noise]`. The default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Noise {
    pub(super) seed: u64,
    /// The standard deviation of the logarithm of each time.
    pub(super) jitter: f64,
    /// The share of packets and of batches that are also held up, and by how long on average.
    pub(super) stall_chance: f64,
    pub(super) stall: Duration,
}

pub(super) struct Disturber {
    noise: Noise,
    random: ChaCha8Rng,
}

impl Disturber {
    pub(super) fn new(noise: Noise) -> Self {
        Self { noise, random: ChaCha8Rng::seed_from_u64(noise.seed) }
    }

    /// What a time comes to on this occasion. What takes no time still takes none.
    pub(super) fn disturb(&mut self, time: Duration) -> Duration {
        let Noise { stall_chance, stall, .. } = self.noise;
        let is_stalled = !time.is_zero() && self.random.random_bool(stall_chance);
        let stall = if is_stalled { stall.mul_f64(self.exponential()) } else { Duration::ZERO };
        self.jitter(time) + stall
    }

    /// The same, without a stall.
    pub(super) fn jitter(&mut self, time: Duration) -> Duration {
        if self.noise.jitter == 0.0 {
            return time;
        }
        let normal = (2.0 * self.exponential()).sqrt() * (TAU * self.random.random::<f64>()).cos();
        time.mul_f64((self.noise.jitter * normal).exp())
    }

    fn exponential(&mut self) -> f64 {
        (1.0 - self.random.random::<f64>()).ln().abs()
    }
}
