//! Blocking requests over a netlink socket.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use netlink_packet_core::{
    ErrorMessage, NLM_F_ACK, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REQUEST, NetlinkDeserializable,
    NetlinkMessage, NetlinkPayload, NetlinkSerializable, NlasIterator,
};
use netlink_sys::protocols::{NETLINK_GENERIC, NETLINK_ROUTE};
use netlink_sys::{Socket, SocketAddr};
use parking_lot::Mutex;

/// The flags of a request that makes something which must not exist yet.
pub(crate) const CREATE: u16 = NLM_F_CREATE | NLM_F_EXCL;

const HEADER_BYTES: usize = 16;
const NLMSGERR_ATTR_MSG: u16 = 1;

/// A socket that speaks for the namespace it was opened in, whichever thread uses it.
#[derive(Debug)]
pub(crate) struct Netlink {
    socket: Socket,
    /// The last request's number. Its lock keeps two threads from reading each other's replies.
    sequence: Mutex<u32>,
}

impl Netlink {
    /// A socket for links, addresses, routes and queues.
    pub(crate) fn open() -> io::Result<Self> {
        Self::speaking(NETLINK_ROUTE)
    }

    /// A socket for the generic families.
    pub(crate) fn generic() -> io::Result<Self> {
        Self::speaking(NETLINK_GENERIC)
    }

    fn speaking(protocol: isize) -> io::Result<Self> {
        let socket = Socket::new(protocol)?;
        socket.connect(&SocketAddr::new(0, 0))?;
        socket.set_cap_ack(true)?;
        socket.set_ext_ack(true)?;
        Ok(Self { socket, sequence: Mutex::new(0) })
    }

    /// Sends a request, and returns the replies that came before its acknowledgement.
    pub(crate) fn request<M>(&self, request: M, flags: u16) -> io::Result<Vec<M>>
    where
        M: NetlinkSerializable + NetlinkDeserializable + Into<NetlinkPayload<M>>,
    {
        let mut sequence = self.sequence.lock();
        *sequence = sequence.wrapping_add(1);
        let mut message = NetlinkMessage::from(request);
        message.header.flags = NLM_F_REQUEST | NLM_F_ACK | flags;
        message.header.sequence_number = *sequence;
        message.finalize();
        let mut bytes = vec![0; message.buffer_len()];
        message.serialize(&mut bytes);
        self.socket.send(&bytes, 0)?;
        self.replies(*sequence)
    }

    fn replies<M: NetlinkDeserializable>(&self, sequence: u32) -> io::Result<Vec<M>> {
        let mut replies = Vec::new();
        loop {
            let (datagram, _) = self.socket.recv_from_full()?;
            let mut rest = datagram.as_slice();
            while !rest.is_empty() {
                let reply = NetlinkMessage::deserialize(rest).map_err(io::Error::other)?;
                let length = (reply.header.length as usize).next_multiple_of(4);
                rest = rest.get(length..).unwrap_or_default();
                match reply.payload {
                    _ if reply.header.sequence_number != sequence => {}
                    NetlinkPayload::InnerMessage(inner) => replies.push(inner),
                    NetlinkPayload::Error(error) if error.code.is_some() => {
                        return Err(explain(&error));
                    }
                    _ => return Ok(replies),
                }
            }
        }
    }
}

impl AsFd for Netlink {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// The error, with the kernel's own sentence about it where there is one.
fn explain(error: &ErrorMessage) -> io::Error {
    let cause = error.to_io();
    let attributes = error.header.get(HEADER_BYTES..).unwrap_or_default();
    let mut attributes = NlasIterator::new(attributes).map_while(Result::ok);
    let Some(text) = attributes.find(|attribute| attribute.kind() == NLMSGERR_ATTR_MSG) else {
        return cause;
    };
    let text = String::from_utf8_lossy(text.value());
    io::Error::new(cause.kind(), format!("{}: {cause}", text.trim_end_matches('\0')))
}
