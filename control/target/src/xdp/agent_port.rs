//! The tap by which tagged frames pass between the program and the agent.
//!
//! Its queue takes memory only for the frames in it, so it can be far deeper than the ring of
//! reports, and what is written to it runs through the program like a frame from any port.

use std::mem::offset_of;
use std::sync::Arc;

use ringway_abi::tag::MPLS;
use ringway_abi::{AGENT_QUEUE, MAX_FRAME, State};
use ringway_flow::Port;
use ringway_netdev::Tap;

use super::program::Program;
use super::reader::Reader;
use crate::{Error, TaggedSink};

pub(super) struct AgentPort {
    _reader: Reader,
    pub(super) tap: Arc<Tap>,
}

impl AgentPort {
    pub(super) fn open(program: &mut Program, sink: TaggedSink) -> Result<Self, Error> {
        let tap = Arc::new(Tap::create("ringway%d", AGENT_QUEUE.0)?);
        program.attach(tap.interface())?;
        let state = program.share::<State>(("STATE", 1))?;
        state.publish(0, offset_of!(State, agent_ifindex), tap.interface().index().0);
        let (mut buffer, mut drains) = (vec![0; MAX_FRAME], 0u64);
        let reader = Reader::start("proxy-in", tap.clone(), move |tap| {
            let Ok(length) = tap.receive(&mut buffer) else {
                drains += 1;
                state.publish(0, offset_of!(State, drains), drains);
                return false;
            };
            let mut frame = buffer[..length].to_vec();
            if let Some(place) = frame.get_mut(12..14) {
                let port = Port::new(u16::from_be_bytes([place[0], place[1]]).into()).ok();
                place.copy_from_slice(&MPLS.to_be_bytes());
                sink(port, frame);
            }
            true
        });
        let _reader = reader.map_err(|cause| Error::failed("start reading the tap", &cause))?;
        Ok(Self { _reader, tap })
    }
}
