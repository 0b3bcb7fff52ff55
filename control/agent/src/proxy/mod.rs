//! Mazu's proxy (section 5): whole packets wait here for their rule, and then go back to their
//! switch, which is this one or a neighbour.
//!
//! It shares no lock and no thread with the tables, so a write never delays it. It decides nothing:
//! the switch looks a packet up again, and forwards it, drops it or hands it back.

mod buffer;
mod flow;
mod recent;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use parking_lot::{Condvar, Mutex, MutexGuard};
use ringway_flow::Port;
use ringway_flow::fabric::Counter;
use ringway_target::tag::{self, Held};

use self::buffer::{Buffer, Source};
pub(crate) use self::recent::Sketch;
use crate::downlink::{Downlink, Message};

/// Room for 18,000 frames of 1,500 bytes.
const LIMIT_BYTES: usize = 32 << 20;

/// The rules in one message to a neighbour, and the most that it is told of one by one.
const RULES_PER_MESSAGE: usize = 8;
const MAX_RULES_TOLD: usize = 2048;

/// After looking at every flow, the proxy waits this many times as long before it does so again.
const REST: u32 = 3;

pub(crate) struct Proxy {
    /// Empty once the agent has stopped.
    buffer: Mutex<Option<Buffer>>,
    changed: Condvar,
    downlink: Arc<Downlink>,
    unsent: AtomicU64,
}

impl Proxy {
    pub(crate) fn new(downlink: Arc<Downlink>) -> Self {
        let buffer = Mutex::new(Some(Buffer::new(LIMIT_BYTES)));
        Self { buffer, changed: Condvar::new(), downlink, unsent: AtomicU64::new(0) }
    }

    pub(crate) fn hold(&self, source: Source, held: &Held, mut frame: Vec<u8>) {
        tag::turn_round(&mut frame);
        self.change(|buffer, now| buffer.hold(source, held, frame, now));
    }

    /// Hears that this switch has new rules, and tells the neighbour that keeps its packets.
    pub(crate) fn rules_written(&self, mut rules: Vec<Sketch>, neighbour: Option<Port>) {
        if rules.len() > MAX_RULES_TOLD {
            rules = vec![Sketch::default()];
        }
        self.learn(None, rules.iter().copied());
        for some in rules.chunks(RULES_PER_MESSAGE) {
            let Some(port) = neighbour else { break };
            let body: Vec<u8> = some.iter().flat_map(|sketch| sketch.to_bytes()).collect();
            // If this is lost, the packets wait for their next try.
            self.downlink.tell(port, Message::Rules, &body);
        }
    }

    /// Hears a neighbour's [`Message::Rules`].
    pub(crate) fn rules_told(&self, neighbour: Port, body: &[u8]) {
        self.learn(Some(neighbour), body.as_chunks().0.iter().map(Sketch::from_bytes));
    }

    pub(crate) fn bytes(&self) -> usize {
        self.buffer.lock().as_ref().map_or(0, Buffer::bytes)
    }

    /// The packets that it has lost.
    pub(crate) fn drops(&self) -> [(Counter, u64); 2] {
        let full = self.buffer.lock().as_ref().map_or(0, |buffer| buffer.dropped);
        let unsent = self.unsent.load(Ordering::Relaxed);
        [(Counter::DroppedProxyFull, full), (Counter::DroppedTransmit, unsent)]
    }

    /// Puts packets back until it is stopped, and sleeps while none is due.
    pub(crate) fn work(&self) {
        let (mut guard, mut rested) = (self.buffer.lock(), Instant::now());
        while let Some(buffer) = guard.as_mut() {
            let now = Instant::now();
            if buffer.has_news() && rested <= now {
                buffer.wake(now);
                rested = Instant::now() + now.elapsed() * REST;
            }
            let due = buffer.due(now);
            let next = buffer.deadline().into_iter().chain(buffer.has_news().then_some(rested));
            match next.min() {
                _ if !due.is_empty() => MutexGuard::unlocked(&mut guard, || self.put_back(due)),
                Some(at) => drop(self.changed.wait_until(&mut guard, at)),
                None => self.changed.wait(&mut guard),
            }
        }
    }

    pub(crate) fn stop(&self) {
        self.buffer.lock().take();
        self.changed.notify_one();
    }

    fn put_back(&self, due: Vec<(Source, Vec<u8>)>) {
        let unsent = due.iter().filter(|(source, frame)| !self.downlink.send(*source, frame));
        self.unsent.fetch_add(unsent.count() as u64, Ordering::Relaxed);
    }

    fn learn(&self, source: Source, rules: impl Iterator<Item = Sketch>) {
        self.change(|buffer, now| rules.for_each(|sketch| buffer.learn(source, sketch, now)));
    }

    /// Wakes the thread only if it has something to do sooner than before.
    fn change(&self, change: impl FnOnce(&mut Buffer, Instant)) {
        if let Some(buffer) = self.buffer.lock().as_mut() {
            let before = (buffer.deadline(), buffer.has_news());
            change(buffer, Instant::now());
            if (buffer.deadline(), buffer.has_news()) != before {
                self.changed.notify_one();
            }
        }
    }
}
