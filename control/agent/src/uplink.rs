//! The way from a switch to its controller.

use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;
use ringway_flow::fabric::{PacketIn, Reason};
use ringway_p4runtime::{Event, Server};

/// The target needs it before there is a server.
#[derive(Default)]
pub(crate) struct Uplink {
    pub(crate) server: RwLock<Option<Server>>,
    undelivered: AtomicU64,
}

impl Uplink {
    pub(crate) fn packet(&self, packet: PacketIn) {
        // A report is a copy, and the switch counts what becomes of the packet itself.
        let is_packet = packet.reason != Reason::Held;
        if !self.publish(Event::Packet(packet)) && is_packet {
            self.undelivered.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// The packets that no controller took.
    pub(crate) fn undelivered(&self) -> u64 {
        self.undelivered.load(Ordering::Relaxed)
    }

    pub(crate) fn publish(&self, event: Event) -> bool {
        self.server.read().as_ref().is_some_and(|server| server.publish(event).is_ok())
    }
}
