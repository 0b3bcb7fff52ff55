//! The calls on a packet socket that rustix does not have.
#![expect(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, c_int, sock_filter, sockaddr_ll};
use ringway_netdev::IfIndex;
use rustix::net::{AddressFamily, SocketFlags, SocketType, socket_with};

/// Binds a socket to every interface, so that it outlasts each. It can then send on none.
pub(super) const EVERY_INTERFACE: IfIndex = IfIndex(0);
pub(super) const EVERY_TYPE: u16 = libc::ETH_P_ALL as u16;

pub(super) struct PacketSocket(pub(super) OwnedFd);

impl PacketSocket {
    /// A socket that hears nothing until it is bound.
    pub(super) fn open() -> io::Result<Self> {
        Ok(Self(socket_with(AddressFamily::PACKET, SocketType::RAW, SocketFlags::CLOEXEC, None)?))
    }

    pub(super) fn interface(&self) -> io::Result<IfIndex> {
        let mut own = address(EVERY_INTERFACE, 0);
        let mut length = size_of_val(&own) as _;
        // SAFETY: the pointer and the length are those of `own`.
        check(unsafe {
            libc::getsockname(self.0.as_raw_fd(), (&raw mut own).cast(), &mut length)
        })?;
        Ok(IfIndex(own.sll_ifindex as u32))
    }

    pub(super) fn bind(&self, interface: IfIndex, eth_type: u16) -> io::Result<()> {
        let to = address(interface, eth_type);
        // SAFETY: the pointer and the length are those of `to`.
        check(unsafe {
            libc::bind(self.0.as_raw_fd(), (&raw const to).cast(), size_of_val(&to) as _)
        })
    }

    /// Sends a frame that is nothing but an Ethernet header.
    pub(super) fn send_empty(&self, interface: IfIndex, eth_type: u16) -> io::Result<()> {
        let (to, frame) =
            (address(interface, eth_type), [&[0; 12], &eth_type.to_be_bytes()[..]].concat());
        let (fd, bytes, length) = (self.0.as_raw_fd(), frame.as_ptr().cast(), frame.len());
        // SAFETY: the pointers and the lengths are those of `frame` and `to`.
        check(unsafe {
            libc::sendto(fd, bytes, length, 0, (&raw const to).cast(), size_of_val(&to) as _)
        } as _)
    }

    /// Makes it take only the frames that come in on `interface`, and of each so many bytes.
    pub(super) fn take_only(&self, interface: IfIndex, bytes: u32) -> io::Result<()> {
        let step = |code: u32, jt, jf, k| sock_filter { code: code as u16, jt, jf, k };
        let load = |fact| step(BPF_LD | BPF_ABS, 0, 0, (libc::SKF_AD_OFF + fact) as u32);
        let mut steps = [
            load(libc::SKF_AD_IFINDEX),
            step(BPF_JMP | BPF_JEQ, 0, 3, interface.0),
            load(libc::SKF_AD_PKTTYPE),
            step(BPF_JMP | BPF_JEQ, 1, 0, libc::PACKET_OUTGOING.into()),
            step(BPF_RET, 0, 0, bytes),
            step(BPF_RET, 0, 0, 0),
        ];
        let program = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
        self.set(libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, &program)
    }

    /// Puts it in a fanout group of this kind, or in a new one, and returns the group's id.
    pub(super) fn join(&self, kind: u32, group: Option<u32>) -> io::Result<u32> {
        let request = kind << 16 | group.unwrap_or(libc::PACKET_FANOUT_FLAG_UNIQUEID << 16);
        self.set(libc::SOL_PACKET, libc::PACKET_FANOUT, &request)?;
        self.get(libc::PACKET_FANOUT).map(|[joined]| joined & 0xffff)
    }

    /// The frames that it has been offered since the last call, and those that it had no room for.
    pub(super) fn take_statistics(&self) -> io::Result<[u32; 2]> {
        self.get(libc::PACKET_STATISTICS)
    }

    fn set<T>(&self, level: c_int, option: c_int, value: &T) -> io::Result<()> {
        let (value, length) = (std::ptr::from_ref(value).cast(), size_of::<T>() as _);
        // SAFETY: the pointer and the length are those of `value`, which the kernel only reads.
        check(unsafe { libc::setsockopt(self.0.as_raw_fd(), level, option, value, length) })
    }

    fn get<const WORDS: usize>(&self, option: c_int) -> io::Result<[u32; WORDS]> {
        let mut words = [0; WORDS];
        let (value, mut length) = ((&raw mut words).cast(), size_of::<[u32; WORDS]>() as _);
        let fd = self.0.as_raw_fd();
        // SAFETY: the pointer and the length are those of `words`.
        check(unsafe { libc::getsockopt(fd, libc::SOL_PACKET, option, value, &mut length) })?;
        Ok(words)
    }
}

fn address(interface: IfIndex, eth_type: u16) -> sockaddr_ll {
    sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: eth_type.to_be(),
        sll_ifindex: interface.0 as i32,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    }
}

fn check(result: c_int) -> io::Result<()> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
