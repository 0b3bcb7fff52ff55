//! Waiting for a condition, and not for a time.

use std::time::{Duration, Instant};

/// Returns once `condition` holds, and fails the test if it does not within `patience`.
pub fn wait_for(patience: Duration, what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + patience;
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
