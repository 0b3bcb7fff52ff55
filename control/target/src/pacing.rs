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
    /// Each with its rate in kbit/s.
    queues: BTreeMap<Port, (PacedQueue, u32)>,
    drops_of_removed_queues: u64,
    /// What each queue has lost by being emptied, and what those that are gone had.
    lost: BTreeMap<Port, u32>,
    lost_by_removed_queues: u64,
}

impl Pacing {
    pub(crate) fn new(paced: Paced) -> Self {
        let (queues, lost) = Default::default();
        Self {
            paced,
            is_lasting: false,
            queues,
            drops_of_removed_queues: 0,
            lost,
            lost_by_removed_queues: 0,
        }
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
            Some((_, kbps)) if *kbps == pace_kbps => {}
            Some((queue, kbps)) => queue.set_rate(pace_kbps).map(|()| *kbps = pace_kbps)?,
            None => {
                let open = if self.is_lasting { PacedQueue::adopt } else { PacedQueue::install };
                let queue = open(interface, pace_kbps, self.paced)?;
                self.queues.insert(port, (queue, pace_kbps));
            }
        }
        Ok(())
    }

    /// Removes the queues of all ports but these.
    pub(crate) fn keep(&mut self, ports: &[FabricPort]) {
        self.queues.retain(|&port, (queue, _)| {
            let is_kept = ports.iter().any(|kept| kept.port == port);
            if !is_kept {
                self.drops_of_removed_queues += drops(queue);
                self.lost_by_removed_queues += self.lost.remove(&port).map_or(0, u64::from);
            }
            is_kept
        });
    }

    /// The packets that were in a queue when its link went down, given how many each queue has
    /// taken. The kernel empties the queue then, and counts nothing. They show once it is idle.
    pub(crate) fn lost(&mut self, taken: impl Fn(Port) -> u64) -> u64 {
        for (&port, (queue, _)) in &self.queues {
            let (taken, lost) = (taken(port) as u32, self.lost.entry(port).or_default());
            let missing = || Some(taken.wrapping_sub(queue.sent_if_empty().ok()??) as i32);
            // The kernel's two counts are not read together, so a loss must be seen twice.
            if taken != 0
                && let Some(now) = missing().filter(|&now| now > *lost as i32)
                && missing() == Some(now)
            {
                *lost = now as u32;
            }
        }
        self.lost_by_removed_queues + self.lost.values().copied().map(u64::from).sum::<u64>()
    }

    /// The packets that a port's queue has sent or still holds.
    pub(crate) fn taken_on(&self, port: Port) -> u64 {
        self.queues.get(&port).and_then(|(queue, _)| queue.taken().ok()).map_or(0, u64::from)
    }

    /// The packets that have found one port's queue full.
    pub(crate) fn dropped_on(&self, port: Port) -> u64 {
        self.queues.get(&port).map_or(0, |(queue, _)| drops(queue))
    }

    /// The packets that have found a queue full.
    pub(crate) fn dropped(&self) -> u64 {
        let present: u64 = self.queues.values().map(|(queue, _)| drops(queue)).sum();
        self.drops_of_removed_queues + present
    }
}

impl Drop for Pacing {
    fn drop(&mut self) {
        if self.is_lasting {
            std::mem::take(&mut self.queues).into_values().for_each(|(queue, _)| queue.leave());
        }
    }
}

/// An interface that is gone has nothing to tell.
fn drops(queue: &PacedQueue) -> u64 {
    queue.dropped().unwrap_or(0)
}
