//! Waiting for something that other processes do, and for the signals that cut it short.

use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

use crate::error::{Result, cannot};

/// The pause between two looks at something that is expected soon.
pub(crate) const TICK: Duration = Duration::from_millis(10);

/// Whether `condition` came to hold within `timeout`.
pub(crate) fn until(timeout: Duration, mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > timeout {
            return false;
        }
        std::thread::sleep(TICK);
    }
    true
}

/// Whether `fd` came to have data, or reached its end, before `timeout` or a signal.
pub(crate) fn readable(fd: BorrowedFd<'_>, timeout: Duration) -> bool {
    any_ready(&mut [PollFd::new(fd, PollFlags::POLLIN)], timeout)
}

/// Sleeps until `timeout` or a signal.
pub(crate) fn pause(timeout: Duration) {
    any_ready(&mut [], timeout);
}

fn any_ready(fds: &mut [PollFd<'_>], timeout: Duration) -> bool {
    let timeout = PollTimeout::try_from(timeout).unwrap_or(PollTimeout::MAX);
    poll(fds, timeout).is_ok_and(|ready| ready > 0)
}

static SIGNALLED: AtomicBool = AtomicBool::new(false);

/// While this lives, SIGINT and SIGTERM are only noted. A process has one at a time.
#[derive(Debug)]
pub(crate) struct Signals {
    before: Vec<(Signal, SigAction)>,
}

#[expect(unsafe_code)]
impl Signals {
    pub(crate) fn catch() -> Result<Self> {
        extern "C" fn note(_: libc::c_int) {
            SIGNALLED.store(true, Ordering::Relaxed);
        }

        SIGNALLED.store(false, Ordering::Relaxed);
        let action =
            SigAction::new(SigHandler::Handler(note), SaFlags::SA_RESTART, SigSet::empty());
        let mut signals = Self { before: Vec::new() };
        for signal in [Signal::SIGINT, Signal::SIGTERM] {
            // SAFETY: the handler only stores to an atomic.
            let before = unsafe { sigaction(signal, &action) }.map_err(cannot("catch signals"))?;
            signals.before.push((signal, before));
        }
        Ok(signals)
    }

    pub(crate) fn arrived(&self) -> bool {
        SIGNALLED.load(Ordering::Relaxed)
    }
}

#[expect(unsafe_code)]
impl Drop for Signals {
    fn drop(&mut self) {
        for (signal, before) in &self.before {
            // SAFETY: this is the very action that the process had before.
            let _ = unsafe { sigaction(*signal, before) };
        }
    }
}
