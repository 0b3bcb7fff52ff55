//! Standard output on a thread of its own. While its reader pauses, Ctrl-C still works and the
//! controller's pings are still answered.

use std::io::stdout;
use std::os::fd::AsFd;
use std::thread;

use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use tokio::sync::{mpsc, oneshot};

use crate::output;

/// The lines that wait here, and the most that are written at once.
const LINES: usize = 256;

pub(super) struct Printer {
    lines: mpsc::Sender<String>,
    ended: oneshot::Receiver<Result<()>>,
}

impl Printer {
    pub(super) fn start() -> Self {
        let (lines, mut waiting) = mpsc::channel(LINES);
        let ended = in_background(move || {
            let mut batch = Vec::new();
            while waiting.blocking_recv_many(&mut batch, LINES) > 0 {
                output::print(batch.drain(..).collect::<String>())?;
            }
            Ok(())
        });
        Self { lines, ended }
    }

    /// Says whether it can go on. If not, [`Printer::finish`] says why.
    pub(super) async fn print(&self, line: String) -> bool {
        self.lines.send(line).await.is_ok()
    }

    /// Waits until every line is written.
    pub(super) async fn finish(self) -> Result<()> {
        drop(self.lines);
        self.ended.await.context("printing has failed")?
    }
}

/// Returns once standard output has lost its reader. A quiet fabric has no line to find that out by.
pub(super) async fn reader_gone() {
    let wait = || {
        let out = stdout();
        // With no event asked for, only an error or a hang-up ends the wait.
        let mut watched = [PollFd::new(out.as_fd(), PollFlags::empty())];
        while poll(&mut watched, PollTimeout::NONE) == Err(Errno::EINTR) {}
    };
    let _ = in_background(wait).await;
}

/// Unlike the runtime's own threads, this one is not waited for when the command ends.
fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> oneshot::Receiver<T> {
    let (done, result) = oneshot::channel();
    thread::spawn(move || drop(done.send(work())));
    result
}
