//! Packets between the agent and BMv2, in the controller headers of `p4/headers.p4`.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use ringway_flow::Port;
use ringway_flow::fabric::{Counter, PacketIn, PacketOut, Reason};
use ringway_p4runtime::raw::{from_bytes, to_bytes, v1};
use tokio::sync::mpsc;

use crate::{Error, Outlet};

/// The packets that may wait for BMv2 to take them.
const OUTBOX: usize = 8192;

pub(super) type Outbox = mpsc::Receiver<v1::PacketOut>;

/// The fields of a controller header are numbered from 1.
pub(super) fn packet_in(packet: v1::PacketIn) -> Option<PacketIn> {
    let field = |id| from_bytes(&packet.metadata.iter().find(|it| it.metadata_id == id)?.value);
    Some(PacketIn {
        in_port: Port::new(field(1)? as u64).ok()?,
        reason: Reason::new(field(2)? as u8)?,
        length: field(3)? as u16,
        payload: packet.payload,
    })
}

pub(super) fn packet_out(port: u16, payload: Vec<u8>) -> v1::PacketOut {
    let out_port = v1::PacketMetadata { metadata_id: 1, value: to_bytes(port) };
    v1::PacketOut { payload, metadata: vec![out_port] }
}

/// The outlet of whichever session is current.
pub(super) struct Sender {
    ports: BTreeSet<Port>,
    outbox: Mutex<Option<mpsc::Sender<v1::PacketOut>>>,
    no_port: AtomicU64,
    unsent: AtomicU64,
}

impl Sender {
    pub(super) fn new(ports: BTreeSet<Port>) -> Self {
        Self { ports, outbox: None.into(), no_port: 0.into(), unsent: 0.into() }
    }

    /// Where packets go from now on.
    pub(super) fn renew(&self) -> Outbox {
        let (sender, outbox) = mpsc::channel(OUTBOX);
        *self.outbox() = Some(sender);
        outbox
    }

    /// The packets that never reached BMv2.
    pub(super) fn dropped(&self) -> [(Counter, u64); 2] {
        [
            (Counter::DroppedNoPort, self.no_port.load(Relaxed)),
            (Counter::DroppedTransmit, self.unsent.load(Relaxed)),
        ]
    }

    fn outbox(&self) -> MutexGuard<'_, Option<mpsc::Sender<v1::PacketOut>>> {
        self.outbox.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Outlet for Sender {
    fn send(&self, packet: &PacketOut) -> Result<(), Error> {
        if !self.ports.contains(&packet.out_port) {
            self.no_port.fetch_add(1, Relaxed);
            return Err(Error::NoPort(packet.out_port));
        }
        let packet = packet_out(packet.out_port.get(), packet.payload.clone());
        if self.outbox().as_ref().is_some_and(|outbox| outbox.try_send(packet).is_ok()) {
            return Ok(());
        }
        self.unsent.fetch_add(1, Relaxed);
        Err(Error::Unavailable("BMv2 is not running, or cannot keep up".into()))
    }
}
