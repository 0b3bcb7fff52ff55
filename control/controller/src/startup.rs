//! Keeps the switches in step while their loops are first installed, so that no packet enters a
//! loop that is not whole.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

/// How long the others wait for a switch that is missing, before they go on without it.
const PATIENCE: Duration = Duration::from_secs(10);

/// A step in setting a switch up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Ports,
    Hops,
    Entrance,
}

impl Stage {
    pub(crate) const ALL: [Self; 3] = [Self::Ports, Self::Hops, Self::Entrance];
}

/// How far the fabric as a whole has come.
pub(crate) struct Startup {
    /// For each stage, the switches that have yet to finish it.
    behind: [AtomicUsize; 3],
    finished: watch::Sender<Option<Stage>>,
    deadline: Instant,
}

impl Startup {
    pub(crate) fn new(switches: usize) -> Self {
        let behind = Stage::ALL.map(|_| switches.into());
        Self { behind, finished: watch::Sender::new(None), deadline: Instant::now() + PATIENCE }
    }

    /// Notes that one more switch has finished `stage`, and waits a while for the rest.
    pub(crate) async fn finish(&self, stage: Stage) {
        if self.behind[stage as usize].fetch_sub(1, Ordering::Relaxed) == 1 {
            self.finished.send_replace(Some(stage));
        }
        let _ = timeout_at(self.deadline, self.all_finished(stage)).await;
    }

    /// Waits until every switch has finished `stage`.
    pub(crate) async fn all_finished(&self, stage: Stage) {
        // This fails only without a sender, and `self` is one.
        let _ = self.finished.subscribe().wait_for(|&finished| finished >= Some(stage)).await;
    }
}
