//! What a target counts in user space.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ringway_flow::fabric::Counter;

/// A count for each [`Counter`], which any thread may raise.
pub(crate) struct Counts([AtomicU64; Counter::ALL.len()]);

impl Default for Counts {
    fn default() -> Self {
        Self([const { AtomicU64::new(0) }; Counter::ALL.len()])
    }
}

impl Counts {
    pub(crate) fn count(&self, counter: Counter) {
        self.0[counter as usize].fetch_add(1, Relaxed);
    }

    pub(crate) fn get(&self, counter: Counter) -> u64 {
        self.0[counter as usize].load(Relaxed)
    }
}
