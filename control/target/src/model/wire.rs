//! A model's ports. What the controller sends out of one comes straight back in by it.

use std::collections::BTreeMap;
use std::time::Instant;

use parking_lot::{Condvar, Mutex, MutexGuard};
use ringway_flow::fabric::{Counter, PacketIn, PacketOut};

use super::Clock;
use super::pipeline::Pipeline;
use crate::{Error, Outlet, PacketSink};

/// The most packets that can be on their way to the controller.
const IN_FLIGHT: usize = 16_384;

pub(super) struct Wire {
    pub(super) pipeline: Mutex<Pipeline>,
    pub(super) clock: Clock,
    sink: PacketSink,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    /// By when each is due, and then in the order sent.
    packets: BTreeMap<(Instant, u64), PacketIn>,
    sent: u64,
    closed: bool,
}

impl Wire {
    pub(super) fn new(pipeline: Pipeline, clock: Clock, sink: PacketSink) -> Self {
        let (queue, changed) = Default::default();
        Self { pipeline: Mutex::new(pipeline), clock, sink, queue, changed }
    }

    /// Hands packets over as their real time comes, until the wire is closed.
    pub(super) fn deliver(&self) {
        let mut queue = self.queue.lock();
        while !queue.closed {
            match queue.packets.first_entry() {
                Some(first) if first.key().0 <= Instant::now() => {
                    let packet = first.remove();
                    MutexGuard::unlocked(&mut queue, || (self.sink)(packet));
                }
                Some(first) => {
                    let due = first.key().0;
                    self.changed.wait_until(&mut queue, due);
                }
                None => self.changed.wait(&mut queue),
            }
        }
    }

    pub(super) fn close(&self) {
        self.queue.lock().closed = true;
        self.changed.notify_one();
    }
}

impl Outlet for Wire {
    fn submit(&self, frame: &[u8]) -> Result<(), Error> {
        let lowest = self.pipeline.lock().ports.first().copied();
        let out_port = lowest.ok_or_else(|| Error::Failed("the switch has no ports".into()))?;
        self.send(&PacketOut { out_port, payload: frame.into() })
    }

    fn send(&self, packet: &PacketOut) -> Result<(), Error> {
        let (sent, mut pipeline) = (self.clock.now(), self.pipeline.lock());
        if !pipeline.ports.contains(&packet.out_port) {
            pipeline.counts.count(Counter::DroppedNoPort);
            return Err(Error::NoPort(packet.out_port));
        }
        let Some((latency, packet)) = pipeline.run(packet.out_port, &packet.payload) else {
            return Ok(());
        };
        if !self.clock.is_real() {
            drop(pipeline);
            self.clock.wait_until(sent + latency);
            (self.sink)(packet);
            return Ok(());
        }
        let queue = &mut *self.queue.lock();
        if queue.packets.len() < IN_FLIGHT {
            queue.sent += 1;
            queue.packets.insert((sent + latency, queue.sent), packet);
            self.changed.notify_one();
        } else {
            pipeline.counts.count(Counter::DroppedNoController);
        }
        Ok(())
    }
}
