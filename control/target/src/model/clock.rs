//! The time that a model switch lives in.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

/// Real time, or a virtual time that passes only by being waited for. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Clock(Arc<(Mutex<Option<Instant>>, Condvar)>);

impl Clock {
    /// A clock whose waits take real time.
    pub fn real() -> Self {
        Self::default()
    }

    /// A clock whose waits return at once, with the time moved on.
    pub fn simulated() -> Self {
        let clock = Self::real();
        clock.stop_waiting();
        clock
    }

    /// Makes it virtual from now on, which also ends any wait under way.
    pub fn stop_waiting(&self) {
        self.0.0.lock().get_or_insert_with(Instant::now);
        self.0.1.notify_all();
    }

    /// The time.
    pub fn now(&self) -> Instant {
        self.0.0.lock().unwrap_or_else(Instant::now)
    }

    /// Returns when the time is `deadline` or later.
    pub fn wait_until(&self, deadline: Instant) {
        let mut time = self.0.0.lock();
        while time.is_none() && Instant::now() < deadline {
            self.0.1.wait_until(&mut time, deadline);
        }
        *time = time.map(|now| now.max(deadline));
    }

    pub(super) fn is_real(&self) -> bool {
        self.0.0.lock().is_none()
    }
}
