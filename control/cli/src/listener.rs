//! The socket on which an agent or a controller takes requests: its own, or one that it inherits.

use std::io;
use std::net::ToSocketAddrs;
use std::os::fd::{FromRawFd, RawFd};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use tokio::net::{TcpListener, TcpSocket};

pub(crate) enum Socket {
    /// It refuses connections until the switch forwards.
    Bound(TcpSocket),
    Listening(std::net::TcpListener),
}

impl Socket {
    pub(crate) fn address(&self) -> io::Result<std::net::SocketAddr> {
        match self {
            Self::Bound(socket) => socket.local_addr(),
            Self::Listening(listener) => listener.local_addr(),
        }
    }

    pub(crate) fn listen(self) -> io::Result<TcpListener> {
        match self {
            Self::Bound(socket) => socket.listen(1024),
            Self::Listening(listener) => {
                listener.set_nonblocking(true)?;
                TcpListener::from_std(listener)
            }
        }
    }
}

pub(crate) fn cannot_listen(address: &str) -> String {
    format!("cannot listen on {address} (choose another address with --listen HOST:PORT)")
}

pub(crate) fn bind(address: &str) -> Result<Socket> {
    let bind = || {
        // `localhost` may have both kinds of address, and clients expect the IPv4 one.
        let found = address.to_socket_addrs()?.min_by_key(|address| address.is_ipv6());
        let address = found.ok_or(io::ErrorKind::AddrNotAvailable)?;
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address).map(|()| Socket::Bound(socket))
    };
    bind().with_context(|| cannot_listen(address))
}

#[expect(unsafe_code, reason = "only its number says which descriptor was inherited")]
pub(crate) fn inherit(fd: RawFd) -> Result<std::net::TcpListener> {
    let refusal = || format!("--listen-fd {fd} is not an inherited TCP listener");
    ensure!(fd > 2 && Path::new(&format!("/proc/self/fd/{fd}")).exists(), refusal());
    // SAFETY: it is open, it is no standard stream, and this process has opened nothing yet, so
    // nothing else owns it.
    let listener = unsafe { std::net::TcpListener::from_raw_fd(fd) };
    // The copy closes on exec, so a target's own processes do not hold the address.
    listener.local_addr().and_then(|_| listener.try_clone()).with_context(refusal)
}
