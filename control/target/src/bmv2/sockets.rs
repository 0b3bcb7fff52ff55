//! The packet sockets of a BMv2 that the agent started, which BMv2 has no options for.
#![expect(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::process::Child;

use rustix::io::Errno;
use rustix::net::AddressFamily;
use rustix::net::sockopt::{set_socket_send_buffer_size_force, socket_domain};
use rustix::process::{Pid, PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};

/// A frame is charged to its socket while it waits in a paced queue, and BMv2 has one thread to
/// send on all ports. This is more than a full queue takes, so that thread never blocks.
const SEND_BUFFER_BYTES: usize = 256 << 20;

/// More descriptors than BMv2 has besides those of its ports.
const OTHER_DESCRIPTORS: usize = 256;

/// Copies of the descriptors.
#[derive(Default)]
pub(super) struct Sockets(Vec<OwnedFd>);

impl Sockets {
    /// Gives each socket a larger buffer, and keeps it from taking what the kernel itself sends on
    /// an interface for frames that came in.
    pub(super) fn tune(bmv2: &Child, ports: usize) -> io::Result<Self> {
        let process = pidfd_open(Pid::from_child(bmv2), PidfdFlags::empty())?;
        let mut sockets = Vec::new();
        for number in 0..2 * ports + OTHER_DESCRIPTORS {
            let socket = match pidfd_getfd(&process, number as i32, PidfdGetfdFlags::empty()) {
                Err(Errno::BADF) => continue,
                copy => copy?,
            };
            if socket_domain(&socket) == Ok(AddressFamily::PACKET) {
                ignore_outgoing(&socket)?;
                set_socket_send_buffer_size_force(&socket, SEND_BUFFER_BYTES)?;
                sockets.push(socket);
            }
        }
        Ok(Self(sockets))
    }

    /// How many frames have arrived since the last call, and found BMv2 too far behind.
    pub(super) fn take_overruns(&self) -> u64 {
        let overruns = |socket: &OwnedFd| {
            let mut stats = libc::tpacket_stats { tp_packets: 0, tp_drops: 0 };
            let (value, mut length) = ((&raw mut stats).cast(), size_of_val(&stats) as _);
            let (fd, option) = (socket.as_raw_fd(), libc::PACKET_STATISTICS);
            // SAFETY: the pointer and the length are those of `stats`, which a failure leaves zero.
            unsafe { libc::getsockopt(fd, libc::SOL_PACKET, option, value, &mut length) };
            u64::from(stats.tp_drops)
        };
        self.0.iter().map(overruns).sum()
    }
}

fn ignore_outgoing(socket: &OwnedFd) -> io::Result<()> {
    let on: libc::c_int = 1;
    let (value, length) = ((&raw const on).cast(), size_of_val(&on) as _);
    let (fd, option) = (socket.as_raw_fd(), libc::PACKET_IGNORE_OUTGOING);
    // SAFETY: the pointer and the length are those of `on`.
    match unsafe { libc::setsockopt(fd, libc::SOL_PACKET, option, value, length) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
