//! The way to the data plane, and through it to the neighbours' agents.

use std::sync::Arc;

use parking_lot::RwLock;
use ringway_flow::Port;
use ringway_target::{Outlet, tag};

/// What one agent says to the next. A kind that an agent does not know is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Message {
    /// Asks for its body back.
    Ping = 1,
    Pong = 2,
    /// The sender has new rules, for packets that the receiver may be keeping.
    Rules = 3,
}

impl Message {
    pub(crate) fn new(kind: u16) -> Option<Self> {
        [Self::Ping, Self::Pong, Self::Rules].into_iter().find(|&known| known as u16 == kind)
    }
}

/// Empty until the target is open, and again once the agent has stopped.
#[derive(Default)]
pub(crate) struct Downlink(RwLock<Option<Arc<dyn Outlet>>>);

impl Downlink {
    pub(crate) fn set(&self, outlet: Option<Arc<dyn Outlet>>) {
        *self.0.write() = outlet;
    }

    pub(crate) fn with<T>(&self, work: impl FnOnce(&dyn Outlet) -> T) -> Option<T> {
        self.0.read().as_deref().map(work)
    }

    /// Sends a tagged frame to a neighbour or, with no port, into this switch's pipeline.
    pub(crate) fn send(&self, port: Option<Port>, frame: &[u8]) -> bool {
        self.with(|outlet| outlet.send_tagged(port, frame)) == Some(true)
    }

    pub(crate) fn tell(&self, port: Port, message: Message, body: &[u8]) {
        self.send(Some(port), &tag::message(message as u16, body));
    }
}
