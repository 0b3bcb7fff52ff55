//! Whole Ethernet frames, sent and received through packet sockets.
#![expect(unsafe_code)]

use std::io;
use std::mem::{size_of, zeroed};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::{Duration, Instant};

use libc::c_int;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};

use crate::error::{Doing, Result};
use crate::{IfIndex, Interface};

/// Room for some ten thousand frames. The kernel takes the memory only as they arrive.
const BUFFER_BYTES: c_int = 32 << 20;
const MAX_FRAME_BYTES: usize = 65_600;
const MACS_BYTES: usize = 12;

/// Sends on one interface, and receives all that arrives there, but nothing that leaves.
#[derive(Debug)]
pub struct PacketSocket(OwnedFd);

impl PacketSocket {
    /// Opens a socket on `interface`, from any namespace.
    pub fn open(interface: &Interface) -> Result<Self> {
        let opened = interface.netns().run(|| {
            let fd = open()?;
            set_option(&fd, libc::SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, 1)?;
            set_option(&fd, libc::SOL_PACKET, libc::PACKET_AUXDATA, 1)?;
            let address = link_address(interface.index(), libc::ETH_P_ALL as u16);
            // SAFETY: the pointer and the length are those of `address`.
            let bound = unsafe { libc::bind(fd.as_raw_fd(), (&raw const address).cast(), ADDRESS) };
            Errno::result(bound).map(|_| Self(fd))
        })?;
        opened.doing(format_args!("open a packet socket on {}", interface.name()))
    }

    /// Sets the `skb->priority` of the frames sent from now on.
    pub fn set_priority(&self, priority: u32) -> io::Result<()> {
        Ok(set_option(&self.0, libc::SOL_SOCKET, libc::SO_PRIORITY, priority as c_int)?)
    }

    /// Sends a frame. The error is `ENOBUFS` if the interface or its queue dropped it.
    pub fn send(&self, frame: &[u8]) -> io::Result<()> {
        self.send_batch(&[frame])
    }

    /// Sends frames in order, many to a system call, and stops at the first that fails.
    pub fn send_batch(&self, frames: &[impl AsRef<[u8]>]) -> io::Result<()> {
        let vector = |frame: &[u8]| libc::iovec {
            iov_base: frame.as_ptr().cast_mut().cast(),
            iov_len: frame.len(),
        };
        let mut vectors: Vec<_> = frames.iter().map(|frame| vector(frame.as_ref())).collect();
        let message = |vector| libc::mmsghdr { msg_hdr: header(vector), msg_len: 0 };
        let mut messages: Vec<_> = vectors.iter_mut().map(message).collect();
        let mut rest = messages.as_mut_slice();
        while !rest.is_empty() {
            let count = rest.len().min(libc::UIO_MAXIOV as usize) as u32;
            // SAFETY: `rest` has `count` messages, whose vectors and frames outlive the call. The
            // kernel only reads the frames.
            let sent = unsafe { libc::sendmmsg(self.0.as_raw_fd(), rest.as_mut_ptr(), count, 0) };
            match Errno::result(sent) {
                Ok(sent) => rest = &mut rest[sent as usize..],
                Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// The next frame, as it was on the wire, or `None` if none comes within `timeout`.
    pub fn receive(&self, timeout: Duration) -> io::Result<Option<Vec<u8>>> {
        let start = Instant::now();
        loop {
            match self.take() {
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

    fn take(&self) -> nix::Result<Vec<u8>> {
        /// The one control message that the socket asks for.
        #[repr(C)]
        struct Control(libc::cmsghdr, libc::tpacket_auxdata);

        let mut frame = Vec::<u8>::with_capacity(MAX_FRAME_BYTES);
        let mut vector =
            libc::iovec { iov_base: frame.as_mut_ptr().cast(), iov_len: MAX_FRAME_BYTES };
        // SAFETY: both members are C structures of integers.
        let mut control: Control = unsafe { zeroed() };
        let mut message = header(&mut vector);
        message.msg_control = (&raw mut control).cast();
        message.msg_controllen = size_of::<Control>() as _;
        // SAFETY: `message` points at buffers of the lengths that it states.
        let length = unsafe { libc::recvmsg(self.0.as_raw_fd(), &mut message, libc::MSG_DONTWAIT) };
        let length = Errno::result(length)? as usize;
        // SAFETY: the kernel has written that many bytes, which is at most the capacity.
        unsafe { frame.set_len(length) };

        // The kernel moves the outer VLAN tag out of every frame, whatever the offloads.
        let Control(_, about) = control;
        if about.tp_status & libc::TP_STATUS_VLAN_VALID != 0 && length >= MACS_BYTES {
            let tag = [about.tp_vlan_tpid, about.tp_vlan_tci].map(u16::to_be_bytes);
            frame.splice(MACS_BYTES..MACS_BYTES, tag.concat());
        }
        frame.shrink_to_fit();
        Ok(frame)
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Sends on any interface of one namespace, and receives nothing.
#[derive(Debug)]
pub struct PacketSender(OwnedFd);

impl PacketSender {
    /// Opens a socket in the calling thread's namespace.
    pub fn open() -> Result<Self> {
        open().map(Self).doing("open a packet socket")
    }

    /// Sends a frame. It never blocks: a frame that finds no room is an error.
    pub fn send(&self, interface: IfIndex, frame: &[u8]) -> io::Result<()> {
        // Given no protocol, the kernel reads it from the frame.
        let address = link_address(interface, 0);
        let (fd, to) = (self.0.as_raw_fd(), (&raw const address).cast());
        // SAFETY: the pointers and lengths are those of `frame` and `address`.
        let sent = unsafe {
            libc::sendto(fd, frame.as_ptr().cast(), frame.len(), libc::MSG_DONTWAIT, to, ADDRESS)
        };
        Ok(Errno::result(sent).map(drop)?)
    }
}

const ADDRESS: libc::socklen_t = size_of::<libc::sockaddr_ll>() as _;

/// A socket with no protocol, which hears nothing until it is bound.
fn open() -> nix::Result<OwnedFd> {
    let fd = socket(AddressFamily::Packet, SockType::Raw, SockFlag::SOCK_CLOEXEC, None)?;
    for (forced, capped) in
        [(libc::SO_RCVBUFFORCE, libc::SO_RCVBUF), (libc::SO_SNDBUFFORCE, libc::SO_SNDBUF)]
    {
        // In a user namespace the machine's limit cannot be passed.
        set_option(&fd, libc::SOL_SOCKET, forced, BUFFER_BYTES)
            .or_else(|_| set_option(&fd, libc::SOL_SOCKET, capped, BUFFER_BYTES))?;
    }
    Ok(fd)
}

fn set_option(fd: &OwnedFd, level: c_int, name: c_int, value: c_int) -> nix::Result<()> {
    let (value, length) = ((&raw const value).cast(), size_of::<c_int>() as _);
    // SAFETY: the pointer and the length are those of the integer.
    Errno::result(unsafe { libc::setsockopt(fd.as_raw_fd(), level, name, value, length) }).map(drop)
}

fn link_address(interface: IfIndex, protocol: u16) -> libc::sockaddr_ll {
    libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: protocol.to_be(),
        sll_ifindex: interface.0 as c_int,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    }
}

fn header(vector: &mut libc::iovec) -> libc::msghdr {
    // SAFETY: a `msghdr` is integers and pointers, and null stands for "none" in each pointer.
    let mut header: libc::msghdr = unsafe { zeroed() };
    header.msg_iov = vector;
    header.msg_iovlen = 1;
    header
}
