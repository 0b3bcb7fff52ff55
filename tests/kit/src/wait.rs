//! Waiting for a condition, and not for a time.

use std::time::{Duration, Instant};

/// Returns once `condition` holds, and fails the test if it does not within `patience`.
pub fn wait_for(patience: Duration, what: &str, mut condition: impl FnMut() -> bool) {
    wait_for_some(patience, what, || condition().then_some(()));
}

/// The same, for a value. It looks again soon at first, since many waits are very short.
pub(crate) fn wait_for_some<T>(
    patience: Duration,
    what: &str,
    mut attempt: impl FnMut() -> Option<T>,
) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(start.elapsed() < patience, "gave up waiting: {what}");
        std::thread::sleep(
            start.elapsed().clamp(Duration::from_millis(1), Duration::from_millis(10)),
        );
    }
}
