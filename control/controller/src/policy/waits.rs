//! How long packets that met the old rules may still be around.

use std::collections::VecDeque;
use std::time::Duration;

use ringway_flow::fabric::Counter;
use ringway_p4runtime::Counters;
use ringway_topology::Topology;
use tokio::time::{Instant, sleep};

use super::fabric::Fabric;
use crate::Miss;

/// What one hop may take beyond its link's delay: hundreds of times the usual, for a switch in the
/// kernel and for one that queues packets in a process.
const KERNEL_HOP: Duration = Duration::from_millis(4);
const BMV2_HOP: Duration = Duration::from_millis(20);
/// However small the fabric, a drain allows for this many.
const FEWEST_HOPS: u32 = 5;
/// How often a drain hears from every switch. A stalled or overloaded one so makes it longer.
const ROLL_CALLS: u32 = 3;
/// How late a proxy may give up a packet.
const PROXY_GRACE: Duration = Duration::from_millis(250);

/// What is known of the packets that switches hold.
#[derive(Default)]
pub(super) struct Waits {
    /// For each switch, the packets that it had ever begun to hold when it was last asked.
    taken: Vec<Option<u64>>,
    /// No packet has begun to wait since then. `None` if none ever has.
    last_taken: Option<Instant>,
}

impl Waits {
    /// Returns when the packets that were on their way have left the fabric, or missed.
    pub(super) async fn drain(&mut self, fabric: &Fabric<'_>) {
        let time = fabric.manner.drain.unwrap_or_else(|| crossing_time(fabric));
        for _ in 0..ROLL_CALLS {
            sleep(time / ROLL_CALLS).await;
            self.observe(&fabric.counters().await, fabric.shared.options.miss);
        }
    }

    fn observe(&mut self, counters: &[Option<Counters>], miss: Miss) {
        let kinds: &[_] = match miss {
            Miss::Controller => &[Counter::Punted],
            _ => &[Counter::Looped, Counter::Proxied, Counter::HeldForOrder],
        };
        let sum = |counters: &Counters| kinds.iter().filter_map(|kind| counters.get(kind)).sum();
        let taken: Vec<_> = counters.iter().map(|it| it.as_ref().map(sum)).collect();
        self.taken.resize(taken.len(), Some(0));
        // A switch that does not answer may hold anything, unless it is known to be down.
        if taken != self.taken || taken.contains(&None) {
            self.last_taken = Some(Instant::now());
        }
        self.taken = taken;
    }

    /// When the last of the packets that were held at the end of the last drain has gone, unless
    /// they all have.
    pub(super) fn end_of_holding(&self, fabric: &Fabric<'_>) -> Option<Instant> {
        let end = self.last_taken? + fabric.shared.hold() + PROXY_GRACE;
        (end > Instant::now()).then_some(end)
    }
}

fn crossing_time(fabric: &Fabric<'_>) -> Duration {
    let topology = &fabric.shared.topology;
    let is_bmv2 = |id| fabric.shared.writes.client(id).is_some_and(|it| it.info().target == "bmv2");
    let hop = if topology.switch_ids().any(is_bmv2) { BMV2_HOP } else { KERNEL_HOP };
    let link = topology.links().iter().filter_map(|link| link.wire.latency).max();
    let hops = (2 * depth(topology) + 1).max(FEWEST_HOPS);
    hop.saturating_add(link.unwrap_or_default().saturating_mul(2)).saturating_mul(hops)
}

/// The height of a breadth-first forest, which is at least half of any shortest path's length.
fn depth(topology: &Topology) -> u32 {
    let mut depths = vec![None; topology.switches().len()];
    for root in topology.switch_ids() {
        let mut queue = VecDeque::from([(root, 0)]);
        while let Some((id, depth)) = queue.pop_front() {
            if depths[id.index()].is_none() {
                depths[id.index()] = Some(depth);
                queue.extend(topology.neighbours(id).iter().map(|it| (it.peer.switch, depth + 1)));
            }
        }
    }
    depths.into_iter().flatten().max().unwrap_or(0)
}
