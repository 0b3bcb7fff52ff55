//! A thread that takes packets from the kernel.

use std::io::{self, PipeWriter};
use std::os::fd::AsFd;
use std::thread::{self, JoinHandle};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

/// Reads until it is dropped.
pub(super) struct Reader {
    running: Option<(PipeWriter, JoinHandle<()>)>,
}

impl Reader {
    /// Calls `take` whenever `source` can be read, until it says that nothing was there.
    pub(super) fn start<S: AsFd + Send + 'static>(
        name: &str,
        mut source: S,
        mut take: impl FnMut(&mut S) -> bool + Send + 'static,
    ) -> io::Result<Self> {
        let (stopped, stop) = io::pipe()?;
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            loop {
                let mut ready =
                    [source.as_fd(), stopped.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
                let has_polled = poll(&mut ready, PollTimeout::NONE).is_ok();
                let is_gone = ready[0].revents().is_some_and(|it| it.contains(PollFlags::POLLERR));
                if has_polled && (is_gone || ready[1].any() == Some(true)) {
                    return;
                }
                // Bounded, so that a flood cannot keep the thread from stopping.
                (0..1024).all(|_| take(&mut source));
            }
        })?;
        Ok(Self { running: Some((stop, thread)) })
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
