//! Sorts the tagged frames that the data plane hands the agent.

use std::sync::Arc;

use ringway_flow::Port;
use ringway_target::tag::Tagged;

use crate::delays::Delays;
use crate::downlink::{Downlink, Message};
use crate::proxy::Proxy;

/// The parts of an agent that deal in tagged frames. None of them waits for the tables.
pub(crate) struct Relay {
    pub(crate) downlink: Arc<Downlink>,
    pub(crate) proxy: Proxy,
    pub(crate) delays: Delays,
}

impl Relay {
    pub(crate) fn new() -> Self {
        let downlink = Arc::<Downlink>::default();
        Self {
            proxy: Proxy::new(downlink.clone()),
            delays: Delays::new(downlink.clone()),
            downlink,
        }
    }

    pub(crate) fn receive(&self, port: Option<Port>, frame: Vec<u8>) {
        match (Tagged::read(&frame), port) {
            (Some(Tagged::Held(held)), _) => self.proxy.hold(port, &held, frame),
            (Some(Tagged::Echo), Some(_)) => drop(self.downlink.send(port, &frame)),
            (Some(Tagged::Message(kind, body)), Some(port)) => match Message::new(kind) {
                Some(Message::Ping) => self.downlink.tell(port, Message::Pong, body),
                Some(Message::Pong) => self.delays.pong(port, body),
                Some(Message::Rules) => self.proxy.rules_told(port, body),
                None => {}
            },
            _ => {}
        }
    }
}
