//! The calls on a packet socket that have no safe wrapper.
#![expect(unsafe_code, reason = "nix cannot make a link address, nor reach these options")]

use std::io;
use std::mem::zeroed;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, c_int, sock_filter};
use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};

use crate::IfIndex;

const MAX_FRAME_BYTES: usize = 65_600;
const MACS_BYTES: usize = 12;
const ADDRESS_BYTES: libc::socklen_t = size_of::<libc::sockaddr_ll>() as _;

/// A packet socket with no settings of its own. It may be a copy of another process's.
#[derive(Debug)]
pub struct RawSocket(OwnedFd);

impl RawSocket {
    /// Binds a socket to every interface, so that it outlasts each. It can then send on none.
    pub const EVERY_INTERFACE: IfIndex = IfIndex(0);
    /// Binds a socket to frames of any EtherType.
    pub const EVERY_TYPE: u16 = libc::ETH_P_ALL as u16;

    /// A socket in the calling thread's namespace, which hears nothing until it is bound.
    pub fn open() -> io::Result<Self> {
        Ok(Self(socket(AddressFamily::Packet, SockType::Raw, SockFlag::SOCK_CLOEXEC, None)?))
    }

    /// The interface that it is bound to.
    pub fn interface(&self) -> io::Result<IfIndex> {
        let (mut own, mut length) = (link_address(Self::EVERY_INTERFACE, 0), ADDRESS_BYTES);
        let (fd, to) = (self.0.as_raw_fd(), (&raw mut own).cast());
        // SAFETY: the pointer and the length are those of `own`.
        Errno::result(unsafe { libc::getsockname(fd, to, &mut length) })?;
        Ok(IfIndex(own.sll_ifindex as u32))
    }

    /// Makes it hear the frames of one EtherType on one interface.
    pub fn bind(&self, interface: IfIndex, eth_type: u16) -> io::Result<()> {
        let address = link_address(interface, eth_type);
        let (fd, to) = (self.0.as_raw_fd(), (&raw const address).cast());
        // SAFETY: the pointer and the length are those of `address`.
        Ok(Errno::result(unsafe { libc::bind(fd, to, ADDRESS_BYTES) }).map(drop)?)
    }

    /// Sends a frame on any interface, and never blocks.
    pub fn send_to(&self, interface: IfIndex, eth_type: u16, frame: &[u8]) -> io::Result<()> {
        let address = link_address(interface, eth_type);
        let (fd, to) = (self.0.as_raw_fd(), (&raw const address).cast());
        let (bytes, length) = (frame.as_ptr().cast(), frame.len());
        // SAFETY: the pointers and lengths are those of `frame` and `address`.
        let sent =
            unsafe { libc::sendto(fd, bytes, length, libc::MSG_DONTWAIT, to, ADDRESS_BYTES) };
        Ok(Errno::result(sent).map(drop)?)
    }

    pub(crate) fn send_batch(&self, frames: &[impl AsRef<[u8]>]) -> io::Result<()> {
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

    /// The next frame, with the VLAN tag that `PACKET_AUXDATA` tells of. It never blocks.
    pub(crate) fn take(&self) -> nix::Result<Vec<u8>> {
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

    /// Makes it take only the frames that come in on `interface`, and of each so many bytes.
    pub fn take_only(&self, interface: IfIndex, bytes: u32) -> io::Result<()> {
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
    pub fn join(&self, kind: u32, group: Option<u32>) -> io::Result<u32> {
        let request = kind << 16 | group.unwrap_or(libc::PACKET_FANOUT_FLAG_UNIQUEID << 16);
        self.set(libc::SOL_PACKET, libc::PACKET_FANOUT, &request)?;
        let joined = socket_option(self.as_fd(), libc::SOL_PACKET, libc::PACKET_FANOUT)?;
        Ok(u32::from_ne_bytes(joined) & 0xffff)
    }

    /// The frames that it has been offered since the last call, and those that it had no room for.
    pub fn take_statistics(&self) -> io::Result<[u32; 2]> {
        let both: [u8; 8] = socket_option(self.as_fd(), libc::SOL_PACKET, libc::PACKET_STATISTICS)?;
        Ok(std::array::from_fn(|index| u32::from_ne_bytes(both.as_chunks().0[index])))
    }

    pub(crate) fn set<T>(&self, level: c_int, option: c_int, value: &T) -> io::Result<()> {
        let (fd, bytes) = (self.0.as_raw_fd(), std::ptr::from_ref(value).cast());
        // SAFETY: the pointer and the length are those of `value`, which the kernel only reads.
        let status = unsafe { libc::setsockopt(fd, level, option, bytes, size_of::<T>() as _) };
        Ok(Errno::result(status).map(drop)?)
    }
}

impl From<OwnedFd> for RawSocket {
    fn from(fd: OwnedFd) -> Self {
        Self(fd)
    }
}

impl AsFd for RawSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// The bytes of an option of any kind of socket.
pub(crate) fn socket_option<const BYTES: usize>(
    socket: BorrowedFd<'_>,
    level: c_int,
    option: c_int,
) -> io::Result<[u8; BYTES]> {
    let (mut bytes, mut length) = ([0; BYTES], BYTES as libc::socklen_t);
    let (fd, to) = (socket.as_raw_fd(), bytes.as_mut_ptr().cast());
    // SAFETY: the pointer and the length are those of `bytes`.
    Errno::result(unsafe { libc::getsockopt(fd, level, option, to, &mut length) })?;
    Ok(bytes)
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
