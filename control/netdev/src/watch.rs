//! Hearing at once that an interface has changed.

use std::os::fd::{AsFd, BorrowedFd};

use netlink_sys::{Socket, SocketAddr, protocols::NETLINK_ROUTE};

use crate::error::{Doing, Result};

/// Becomes readable when any interface of its namespace changes.
#[derive(Debug)]
pub struct LinkWatch(Socket);

impl LinkWatch {
    /// Watches the calling thread's namespace.
    pub fn open() -> Result<Self> {
        let opened = Socket::new(NETLINK_ROUTE).and_then(|mut socket| {
            socket.bind(&SocketAddr::new(0, libc::RTMGRP_LINK as u32))?;
            socket.set_non_blocking(true).map(|()| Self(socket))
        });
        opened.doing("watch the interfaces")
    }

    /// Forgets what it has heard, and says whether there was anything.
    pub fn take(&self) -> bool {
        // An error other than an empty socket says that news has been lost, which is news too.
        let hear = || match self.0.recv(&mut &mut [0; 1][..], 0) {
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => None,
            _ => Some(()),
        };
        std::iter::from_fn(hear).take(4096).count() > 0
    }
}

impl AsFd for LinkWatch {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
