//! The delay of each fabric link, from pings between the agents at its ends.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ringway_flow::Port;

use crate::downlink::{Downlink, Message};

/// The round trips that are kept. All but the shortest show only how busy the agents were.
const SAMPLES: usize = 8;

pub(crate) struct Delays {
    downlink: Arc<Downlink>,
    /// A ping holds the nanoseconds since this.
    epoch: Instant,
    trips: Mutex<BTreeMap<Port, VecDeque<Duration>>>,
}

impl Delays {
    pub(crate) fn new(downlink: Arc<Downlink>) -> Self {
        Self { downlink, epoch: Instant::now(), trips: Mutex::default() }
    }

    pub(crate) fn ping(&self, port: Port) {
        let sent = self.epoch.elapsed().as_nanos() as u64;
        self.downlink.tell(port, Message::Ping, &sent.to_be_bytes());
    }

    pub(crate) fn pong(&self, port: Port, body: &[u8]) {
        let sent = body.first_chunk().map(|&bytes| Duration::from_nanos(u64::from_be_bytes(bytes)));
        if let Some(trip) = sent.and_then(|sent| self.epoch.elapsed().checked_sub(sent)) {
            let mut trips = self.trips.lock();
            let trips = trips.entry(port).or_default();
            trips.truncate(SAMPLES - 1);
            trips.push_front(trip);
        }
    }

    pub(crate) fn of(&self, port: Port) -> Option<Duration> {
        self.trips.lock().get(&port)?.iter().min().map(|&trip| trip / 2)
    }
}
