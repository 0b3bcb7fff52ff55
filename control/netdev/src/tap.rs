//! An interface whose other end is this process.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;

use netlink_packet_route::link::{LinkAttribute, LinkFlags};

use crate::Interface;
use crate::error::{Doing, Result};
use crate::interface::interface_request;

/// More than that of any interface that XDP runs on.
const MTU: u32 = 16_000;

/// A tap interface. It goes when this is dropped, or when the process dies.
#[derive(Debug)]
pub struct Tap {
    file: File,
    interface: Interface,
}

impl Tap {
    /// Makes one in the calling thread's namespace, in which `depth` frames can wait to be read.
    /// The kernel puts a free number in the place of `%d` in its name.
    pub fn create(name: &str, depth: u32) -> Result<Self> {
        let mut options = OpenOptions::new();
        let file = options.read(true).write(true).custom_flags(libc::O_NONBLOCK);
        let file = file.open("/dev/net/tun").doing("open /dev/net/tun")?;
        let interface = Interface::by_name(&register(&file, name).doing("make a tap interface")?)?;
        // Where this fails, the reader gets a few neighbour discovery frames besides its own.
        let ipv6 = format!("net/ipv6/conf/{}/disable_ipv6", interface.name());
        let _ = interface.netns().set_sysctl(&ipv6, "1");
        let sizes = vec![LinkAttribute::Mtu(MTU), LinkAttribute::TxQueueLen(depth)];
        interface.set("queue length", sizes)?;
        let flags = LinkFlags::Up | LinkFlags::Noarp;
        interface.set_flags(flags, flags)?;
        Ok(Self { file, interface })
    }

    /// The kernel's end.
    pub fn interface(&self) -> &Interface {
        &self.interface
    }

    /// Makes a frame arrive on the interface.
    pub fn send(&self, frame: &[u8]) -> io::Result<()> {
        (&self.file).write(frame).map(drop)
    }

    /// Takes a frame that the interface has sent, and returns its length. It never blocks.
    pub fn receive(&self, buffer: &mut [u8]) -> io::Result<usize> {
        (&self.file).read(buffer)
    }
}

impl AsFd for Tap {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

/// Gives an open `/dev/net/tun` an interface, and returns its name.
#[expect(unsafe_code, reason = "the tun ioctl has no safe wrapper")]
fn register(file: &File, name: &str) -> io::Result<String> {
    let mut request = interface_request(name);
    request.ifr_ifru.ifru_flags = (libc::IFF_TAP | libc::IFF_NO_PI) as libc::c_short;
    // SAFETY: `request` is the type that the call expects, and outlives it.
    if unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, &raw mut request) } < 0 {
        return Err(io::Error::last_os_error());
    }
    let letters = request.ifr_name.iter().take_while(|&&letter| letter != 0);
    Ok(letters.map(|&letter| char::from(letter as u8)).collect())
}
