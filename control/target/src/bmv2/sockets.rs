//! The packet sockets of a BMv2 that the agent started, which BMv2 has no options for.
#![expect(unsafe_code)]

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::process::Child;

use libc::c_int;
use rustix::io::Errno;
use rustix::net::sockopt::{set_socket_send_buffer_size_force, socket_domain};
use rustix::net::{AddressFamily, SocketAddrAny, getsockname};
use rustix::process::{Pid, PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};

/// A frame is charged to its socket while it waits in a paced queue, and BMv2 has one thread to
/// send on all ports. This is more than a full queue takes, so that thread never blocks.
const SEND_BUFFER_BYTES: usize = 256 << 20;

/// More descriptors than BMv2 has besides those of its ports.
const OTHER_DESCRIPTORS: usize = 256;

/// Kernels before 6.2 ignore this flag.
const IGNORE_OUTGOING: u32 = 0x4000;

/// A fanout group with no program gives every frame to its first socket, until that is nearly full.
const SPILL_OVER: u32 =
    libc::PACKET_FANOUT_CBPF | libc::PACKET_FANOUT_FLAG_ROLLOVER | IGNORE_OUTGOING;

/// Copies of the descriptors.
#[derive(Default)]
pub(super) struct Sockets(Vec<OwnedFd>);

impl Sockets {
    /// Gives each of the `count` sockets a larger send buffer, makes those on one interface share
    /// its frames, and keeps them from taking what the kernel sends there for frames that came in.
    pub(super) fn tune(bmv2: &Child, count: usize) -> io::Result<Self> {
        let process = pidfd_open(Pid::from_child(bmv2), PidfdFlags::empty())?;
        let (mut sockets, mut groups) = (Vec::new(), HashMap::<SocketAddrAny, u32>::new());
        for number in 0..2 * count + OTHER_DESCRIPTORS {
            let socket = match pidfd_getfd(&process, number as c_int, PidfdGetfdFlags::empty()) {
                Err(Errno::BADF) => continue,
                copy => copy?,
            };
            if socket_domain(&socket) == Ok(AddressFamily::PACKET) {
                set_socket_send_buffer_size_force(&socket, SEND_BUFFER_BYTES)?;
                let interface = getsockname(&socket)?;
                let group = join(&socket, groups.get(&interface).copied())?;
                groups.insert(interface, group);
                sockets.push(socket);
            }
        }
        if sockets.len() != count {
            return Err(io::Error::other(format!("found {} of {count}", sockets.len())));
        }
        Ok(Self(sockets))
    }

    /// How many frames have arrived since the last call, and found BMv2 too far behind.
    pub(super) fn take_overruns(&self) -> u64 {
        let statistics = self.0.iter().filter_map(|it| get(it, libc::PACKET_STATISTICS).ok());
        statistics.map(|[_packets, drops]| u64::from(drops)).sum()
    }
}

/// Puts a socket in a fanout group, or in a new one, and returns the group's id.
fn join(socket: &OwnedFd, group: Option<u32>) -> io::Result<u32> {
    let request = SPILL_OVER << 16 | group.unwrap_or(libc::PACKET_FANOUT_FLAG_UNIQUEID << 16);
    let (value, length) = ((&raw const request).cast(), size_of_val(&request) as _);
    let (fd, option) = (socket.as_raw_fd(), libc::PACKET_FANOUT);
    // SAFETY: the pointer and the length are those of `request`.
    match unsafe { libc::setsockopt(fd, libc::SOL_PACKET, option, value, length) } {
        0 => get(socket, option).map(|[joined]| joined & 0xffff),
        _ => Err(io::Error::last_os_error()),
    }
}

fn get<const WORDS: usize>(socket: &OwnedFd, option: c_int) -> io::Result<[u32; WORDS]> {
    let mut words = [0; WORDS];
    let (value, mut length) = ((&raw mut words).cast(), size_of::<[u32; WORDS]>() as _);
    // SAFETY: the pointer and the length are those of `words`.
    match unsafe {
        libc::getsockopt(socket.as_raw_fd(), libc::SOL_PACKET, option, value, &mut length)
    } {
        0 => Ok(words),
        _ => Err(io::Error::last_os_error()),
    }
}
