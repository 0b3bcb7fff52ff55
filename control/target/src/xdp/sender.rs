//! Sending the agent's packets, past the program.

use std::sync::Arc;

use ringway_abi::{Egress, tag};
use ringway_flow::Port;
use ringway_flow::fabric::{Counter, PacketOut};
use ringway_netdev::{IfIndex, PacketSender, Tap};

use super::shared::Shared;
use crate::counts::Counts;
use crate::tag::as_if_from;
use crate::{Error, Outlet};

pub(super) struct Sender {
    socket: PacketSender,
    pub(super) tap: Option<Arc<Tap>>,
    /// The program's own array, so that both send in the same way.
    pub(super) egress: Shared<Egress>,
    /// Its lowest port, or 1 if it has none.
    lowest: Port,
    /// The packets that no interface has counted.
    pub(super) drops: Counts,
}

impl Sender {
    pub(super) fn open(
        egress: Shared<Egress>,
        lowest: Option<Port>,
        tap: Option<Arc<Tap>>,
    ) -> Result<Self, Error> {
        let lowest = lowest.or(Port::new(1).ok()).expect("1 is a port");
        Ok(Self { socket: PacketSender::open()?, tap, egress, lowest, drops: Counts::default() })
    }

    fn egress(&self, port: Port) -> Option<Egress> {
        let is_known = usize::from(port.get()) < self.egress.length();
        is_known.then(|| self.egress.get(port.get().into())).filter(|egress| egress.ifindex != 0)
    }
}

impl Outlet for Sender {
    fn send(&self, PacketOut { out_port, payload }: &PacketOut) -> Result<(), Error> {
        let Some(egress) = self.egress(*out_port) else {
            self.drops.count(Counter::DroppedNoPort);
            return Err(Error::NoPort(*out_port));
        };
        let is_mpls = payload.get(12..14) == Some(&tag::MPLS.to_be_bytes());
        let escaped = (is_mpls && egress.fabric != 0)
            .then(|| [&payload[..14], &tag::ESCAPE.to_be_bytes(), &payload[14..]].concat());
        let frame = escaped.as_ref().unwrap_or(payload);
        self.socket.send(IfIndex(egress.ifindex), frame).map_err(|cause| {
            match cause.raw_os_error() {
                Some(libc::EMSGSIZE) => self.drops.count(Counter::DroppedTooBig),
                // The frame reached the interface, which has counted it.
                Some(libc::ENOBUFS) => {}
                _ => self.drops.count(Counter::DroppedTransmit),
            }
            Error::failed(format_args!("send a packet on port {out_port}"), &cause)
        })
    }

    fn submit(&self, frame: &[u8]) -> Result<(), Error> {
        let failed = |cause: &str| Error::Failed(format!("cannot look up a frame: {cause}"));
        let tap = self.tap.as_ref().ok_or_else(|| failed("that needs /dev/net/tun"))?;
        let tagged = as_if_from(self.lowest, frame).ok_or_else(|| failed("it is too short"))?;
        tap.send(&tagged).map_err(|cause| failed(&cause.to_string()))
    }

    fn send_tagged(&self, port: Option<Port>, frame: &[u8]) -> bool {
        let Some(port) = port else {
            return self.tap.as_ref().is_some_and(|tap| tap.send(frame).is_ok());
        };
        let egress = self.egress(port).filter(|egress| egress.fabric != 0 && egress.down == 0);
        egress.is_some_and(|egress| {
            let sent = self.socket.send(IfIndex(egress.ifindex), frame);
            // What an interface refuses, it counts.
            sent.map_or_else(|cause| cause.raw_os_error() == Some(libc::ENOBUFS), |()| true)
        })
    }
}
