//! Whole Ethernet frames, sent and received through packet sockets.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

use libc::c_int;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::error::{Doing, Result};
use crate::{IfIndex, Interface, RawSocket};

/// Room for some ten thousand frames. The kernel takes the memory only as they arrive.
const BUFFER_BYTES: c_int = 32 << 20;

/// Sends on one interface, and receives all that arrives there, but nothing that leaves.
#[derive(Debug)]
pub struct PacketSocket(RawSocket);

impl PacketSocket {
    /// Opens a socket on `interface`, from any namespace.
    pub fn open(interface: &Interface) -> Result<Self> {
        let opened = interface.netns().run(|| {
            let socket = open()?;
            socket.set(libc::SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, &1)?;
            socket.set(libc::SOL_PACKET, libc::PACKET_AUXDATA, &1)?;
            socket.bind(interface.index(), RawSocket::EVERY_TYPE).map(|()| Self(socket))
        })?;
        opened.doing(format_args!("open a packet socket on {}", interface.name()))
    }

    /// Sets the `skb->priority` of the frames sent from now on.
    pub fn set_priority(&self, priority: u32) -> io::Result<()> {
        self.0.set(libc::SOL_SOCKET, libc::SO_PRIORITY, &priority)
    }

    /// Sends a frame. The error is `ENOBUFS` if the interface or its queue dropped it.
    pub fn send(&self, frame: &[u8]) -> io::Result<()> {
        self.send_batch(&[frame])
    }

    /// Sends frames in order, many to a system call, and stops at the first that fails.
    pub fn send_batch(&self, frames: &[impl AsRef<[u8]>]) -> io::Result<()> {
        self.0.send_batch(frames)
    }

    /// The next frame, as it was on the wire, or `None` if none comes within `timeout`.
    pub fn receive(&self, timeout: Duration) -> io::Result<Option<Vec<u8>>> {
        let start = Instant::now();
        loop {
            match self.0.take() {
                // ENETDOWN is reported once each time the interface goes down.
                Err(Errno::EAGAIN | Errno::EINTR | Errno::ENETDOWN) => {}
                taken => return Ok(Some(taken?)),
            }
            let left = timeout.saturating_sub(start.elapsed());
            if left.is_zero() {
                return Ok(None);
            }
            let left = PollTimeout::try_from(left.as_millis() + 1).unwrap_or(PollTimeout::MAX);
            match poll(&mut [PollFd::new(self.as_fd(), PollFlags::POLLIN)], left) {
                Ok(_) | Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Sends on any interface of one namespace, and receives nothing.
#[derive(Debug)]
pub struct PacketSender(RawSocket);

impl PacketSender {
    /// Opens a socket in the calling thread's namespace.
    pub fn open() -> Result<Self> {
        open().map(Self).doing("open a packet socket")
    }

    /// Sends a frame. It never blocks: a frame that finds no room is an error.
    pub fn send(&self, interface: IfIndex, frame: &[u8]) -> io::Result<()> {
        // Given no protocol, the kernel reads it from the frame.
        self.0.send_to(interface, 0, frame)
    }
}

/// A socket with large buffers, which hears nothing until it is bound.
fn open() -> io::Result<RawSocket> {
    let socket = RawSocket::open()?;
    for (forced, capped) in
        [(libc::SO_RCVBUFFORCE, libc::SO_RCVBUF), (libc::SO_SNDBUFFORCE, libc::SO_SNDBUF)]
    {
        // In a user namespace the machine's limit cannot be passed.
        let set = |option| socket.set(libc::SOL_SOCKET, option, &BUFFER_BYTES);
        set(forced).or_else(|_| set(capped))?;
    }
    Ok(socket)
}
