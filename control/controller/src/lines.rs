//! Fair queueing of one switch's misses: a line for each ingress port.
//!
//! A port has only so many paths in the scheduler at once, and the rest wait in its own line. So a
//! quiet host's flow waits for one window of a flooding host's, however long that flood's line is.

use std::sync::Arc;

use ringway_flow::Port;
use rustc_hash::FxHashMap;
use tokio::sync::{Mutex, MutexGuard, Semaphore, SemaphorePermit};

/// The paths of one port that are written at once: enough to fill batches on every hop.
pub(crate) const WINDOW: usize = 256;

/// The most flows, questions and whole packets of one switch. A port may have as many as are
/// still free, so a lone flood gets half, and some are always left for a newcomer.
pub(crate) const ROOM: usize = 32_768;

struct Line {
    window: Semaphore,
    outlet: Mutex<()>,
}

/// The lines of one connection. Places are counted by the handles that they hold.
#[derive(Default)]
pub(crate) struct Lines {
    by_port: FxHashMap<Port, Arc<Line>>,
    all: Arc<()>,
}

impl Lines {
    /// A place in a port's line, unless that has its part of the room.
    pub(crate) fn join(&mut self, port: Port) -> Option<Place> {
        let new = || Arc::new(Line { window: Semaphore::new(WINDOW), outlet: Mutex::new(()) });
        let line = self.by_port.entry(port).or_insert_with(new);
        let (own, all) = (Arc::strong_count(line) - 1, Arc::strong_count(&self.all) - 1);
        (own + all < ROOM).then(|| Place { line: line.clone(), _all: self.all.clone() })
    }
}

/// One place, which is given up when this is dropped.
pub(crate) struct Place {
    line: Arc<Line>,
    _all: Arc<()>,
}

impl Place {
    /// Waits, first come first served, for the right to write a path.
    pub(crate) async fn turn(&self) -> SemaphorePermit<'_> {
        self.line.window.acquire().await.expect("the window is never closed")
    }

    /// The same for the right to send packets, which one place of a line has at a time.
    pub(crate) async fn outlet(&self) -> MutexGuard<'_, ()> {
        self.line.outlet.lock().await
    }
}
