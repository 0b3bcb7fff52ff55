//! The paced queues of a switch's fabric ports.

use std::collections::BTreeMap;

use ringway_flow::Port;
use ringway_flow::fabric::FabricPort;
use ringway_netdev::{Interface, Paced, PacedQueue};

use crate::Error;

/// Dropping it removes the queues.
pub(crate) struct Pacing {
    paced: Paced,
    /// Whether the queues outlive it, and may be there before it.
    pub(crate) is_lasting: bool,
    queues: BTreeMap<Port, Queue>,
    drops_of_removed_queues: u64,
    lost_by_removed_queues: u64,
}

struct Queue {
    kernel: PacedQueue,
    kbps: u32,
    /// What it has lost by being emptied.
    lost: u32,
}

impl Queue {
    /// An interface that is gone has nothing to tell.
    fn dropped(&self) -> u64 {
        self.kernel.dropped().unwrap_or(0)
    }

    fn note_losses(&mut self, taken: u32) {
        let missing = || Some(taken.wrapping_sub(self.kernel.sent_if_empty().ok()??) as i32);
        // The kernel's two counts are not read together, so a loss must be seen twice.
        if taken != 0
            && let Some(now) = missing().filter(|&now| now > self.lost as i32)
            && missing() == Some(now)
        {
            self.lost = now as u32;
        }
    }
}

impl Pacing {
    pub(crate) fn new(paced: Paced) -> Self {
        let (queues, drops_of_removed_queues, lost_by_removed_queues) = Default::default();
        Self { paced, is_lasting: false, queues, drops_of_removed_queues, lost_by_removed_queues }
    }

    pub(crate) fn has(&self, port: Port) -> bool {
        self.queues.contains_key(&port)
    }

    /// Gives a port a queue at its pace. Packets in one that it has stay there.
    pub(crate) fn add(&mut self, wanted: FabricPort, interface: &Interface) -> Result<(), Error> {
        // An interface that has been deleted needs none, and must not hold up the other links.
        let is_gone = || interface.is_up().is_err();
        self.set(wanted, interface).or_else(|error| if is_gone() { Ok(()) } else { Err(error) })
    }

    fn set(&mut self, wanted: FabricPort, interface: &Interface) -> Result<(), Error> {
        let FabricPort { port, pace_kbps } = wanted;
        match self.queues.get_mut(&port) {
            Some(queue) if queue.kbps == pace_kbps => {}
            Some(queue) => queue.kernel.set_rate(pace_kbps).map(|()| queue.kbps = pace_kbps)?,
            None => {
                let open = if self.is_lasting { PacedQueue::adopt } else { PacedQueue::install };
                let kernel = open(interface, pace_kbps, self.paced)?;
                self.queues.insert(port, Queue { kernel, kbps: pace_kbps, lost: 0 });
            }
        }
        Ok(())
    }

    /// Removes the queues of all ports but these.
    pub(crate) fn keep(&mut self, ports: &[FabricPort]) {
        self.queues.retain(|&port, queue| {
            let is_kept = ports.iter().any(|kept| kept.port == port);
            if !is_kept {
                self.drops_of_removed_queues += queue.dropped();
                self.lost_by_removed_queues += u64::from(queue.lost);
            }
            is_kept
        });
    }

    /// The packets that were in a queue when its link went down, given how many each queue has
    /// taken. The kernel empties the queue then, and counts nothing. They show once it is idle.
    pub(crate) fn lost(&mut self, taken: impl Fn(Port) -> u64) -> u64 {
        self.queues.iter_mut().for_each(|(&port, queue)| queue.note_losses(taken(port) as u32));
        let present: u64 = self.queues.values().map(|queue| u64::from(queue.lost)).sum();
        self.lost_by_removed_queues + present
    }

    /// The packets that a port's queue has sent or still holds.
    pub(crate) fn taken_on(&self, port: Port) -> u64 {
        self.queues.get(&port).and_then(|queue| queue.kernel.taken().ok()).map_or(0, u64::from)
    }

    /// The packets that have found one port's queue full.
    pub(crate) fn dropped_on(&self, port: Port) -> u64 {
        self.queues.get(&port).map_or(0, Queue::dropped)
    }

    /// The packets that have found a queue full.
    pub(crate) fn dropped(&self) -> u64 {
        let present: u64 = self.queues.values().map(Queue::dropped).sum();
        self.drops_of_removed_queues + present
    }
}

impl Drop for Pacing {
    fn drop(&mut self) {
        if self.is_lasting {
            std::mem::take(&mut self.queues).into_values().for_each(|queue| queue.kernel.leave());
        }
    }
}
