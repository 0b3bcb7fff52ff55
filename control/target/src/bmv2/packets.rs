//! Packets between the agent and BMv2, in the controller headers of `p4/headers.p4`.

use std::collections::{BTreeMap, BTreeSet};

use parking_lot::Mutex;
use ringway_flow::Port;
use ringway_flow::fabric::{Counter, LOOP_TAG_BYTES, PacketIn, PacketOut, REPORT_BYTES, Reason};
use ringway_p4runtime::raw::{from_bytes, to_bytes, v1};
use tokio::sync::mpsc;

use super::program::{CPU_PORT, NOWHERE};
use crate::counts::Counts;
use crate::{Error, Outlet, PacketSink, TaggedSink};

/// The packets that may wait for BMv2 to take them.
const OUTBOX: usize = 8192;

/// The reasons of `p4/metadata.p4` for a frame that is for the agent itself.
const TAGGED: u8 = 4;
const PROXY: u8 = 5;
const PROXY_AND_HELD: u8 = 6;

/// What BMv2 is to do with a packet, as in `p4/metadata.p4`.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Send,
    SendTagged,
    TakeTagged,
    LookUp,
    Barrier,
}

impl Order {
    pub(super) fn packet(self, port: u16, payload: Vec<u8>) -> v1::PacketOut {
        let field = |(metadata_id, value): (_, u16)| v1::PacketMetadata {
            metadata_id,
            value: to_bytes(value),
        };
        v1::PacketOut { payload, metadata: (1..).zip([port, self as u16]).map(field).collect() }
    }
}

pub(super) type Outbox = mpsc::Receiver<v1::PacketOut>;

/// Where the packets from BMv2 go.
#[derive(Clone)]
pub(super) struct Sinks {
    pub(super) controller: PacketSink,
    pub(super) agent: TaggedSink,
}

impl Sinks {
    /// Hands a packet over, unless its header makes no sense.
    pub(super) fn take(&self, v1::PacketIn { payload, metadata }: v1::PacketIn) -> Option<()> {
        // The fields of a controller header are numbered from 1.
        let field = |id| from_bytes(&metadata.iter().find(|it| it.metadata_id == id)?.value);
        let (port, length) = (Port::new(field(1)? as u64).ok(), field(3)? as u16);
        let (reason, payload) = match field(2)? as u8 {
            reason @ (TAGGED | PROXY) => {
                (self.agent)(port.filter(|it| reason == TAGGED && it.get() != CPU_PORT), payload);
                return Some(());
            }
            PROXY_AND_HELD => {
                let start = start_of_held(&payload)?;
                // The proxy has the packet before the controller can answer.
                (self.agent)(None, payload);
                (Reason::Held, start)
            }
            reason => (Reason::new(reason)?, payload),
        };
        (self.controller)(PacketIn { in_port: port?, reason, length, payload });
        Some(())
    }
}

/// What a report shows of the frame behind a held tag.
fn start_of_held(tagged: &[u8]) -> Option<Vec<u8>> {
    let (front, rest) = tagged.split_at_checked(14 + LOOP_TAG_BYTES as usize)?;
    let own_type = ringway_abi::tag::value(u32::from_be_bytes(*front.last_chunk()?)).to_be_bytes();
    Some(front[..12].iter().chain(&own_type).chain(rest).copied().take(REPORT_BYTES).collect())
}

/// The outlet of whichever session is current.
#[derive(Default)]
pub(super) struct Sender {
    ports: BTreeSet<Port>,
    /// The longest frame that each fabric port can send.
    fabric_ports: Mutex<BTreeMap<Port, u32>>,
    outbox: Mutex<Option<mpsc::Sender<v1::PacketOut>>>,
    /// The packets that never reached BMv2.
    pub(super) drops: Counts,
}

impl Sender {
    pub(super) fn new(ports: BTreeSet<Port>) -> Self {
        Self { ports, ..Self::default() }
    }

    pub(super) fn set_fabric_ports(&self, longest_frames: BTreeMap<Port, u32>) {
        *self.fabric_ports.lock() = longest_frames;
    }

    /// Where packets go from now on.
    pub(super) fn renew(&self) -> Outbox {
        let (sender, outbox) = mpsc::channel(OUTBOX);
        *self.outbox.lock() = Some(sender);
        outbox
    }

    fn queue(&self, order: Order, port: u16, frame: &[u8]) -> Result<(), Error> {
        let packet = order.packet(port, frame.to_vec());
        match self.outbox.lock().as_ref().map(|outbox| outbox.try_send(packet)) {
            Some(Ok(())) => Ok(()),
            _ => Err(Error::Unavailable("BMv2 is not running, or cannot keep up".into())),
        }
    }
}

impl Outlet for Sender {
    fn send(&self, packet: &PacketOut) -> Result<(), Error> {
        if !self.ports.contains(&packet.out_port) {
            self.drops.count(Counter::DroppedNoPort);
            return Err(Error::NoPort(packet.out_port));
        }
        let queued = self.queue(Order::Send, packet.out_port.get(), &packet.payload);
        queued.inspect_err(|_| self.drops.count(Counter::DroppedTransmit))
    }

    fn send_tagged(&self, port: Option<Port>, frame: &[u8]) -> bool {
        let Some(port) = port else {
            return self.queue(Order::TakeTagged, CPU_PORT, frame).is_ok();
        };
        let longest = self.fabric_ports.lock().get(&port).copied().unwrap_or(0);
        frame.len() <= longest as usize && self.queue(Order::SendTagged, port.get(), frame).is_ok()
    }

    fn submit(&self, frame: &[u8]) -> Result<(), Error> {
        self.queue(Order::LookUp, self.ports.first().map_or(NOWHERE, |port| port.get()), frame)
    }
}
