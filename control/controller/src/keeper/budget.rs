//! Shares out the links among loops, and each loop among its entrances (SoftRing, VI-E).
//!
//! The pace alone bounds loop traffic, whatever the miss rate. The meters only keep the paced
//! queues short, and leave the rest to the proxy.

use std::collections::BTreeSet;
use std::time::Duration;

use ringway_flow::fabric::{Entrance, LoopId};
use ringway_topology::{Endpoint, LinkId, SwitchId, Topology};
use rustc_hash::FxHashMap;

use super::layout::{Layout, Ring, exit};
use super::tuning::{KBIT_PER_PACKET, MISS_STEP, Tuning, USUAL_KBPS};
use crate::links::Links;
use crate::{Options, Proxies};

/// The speed of a link that tells none.
const ASSUMED_KBPS: u64 = 1_000_000;

/// The hops a second that all loops on one machine may make together: about half a processor.
const HOPS_PER_MACHINE: u64 = 100_000;
const SLOWEST_SHARED_KBPS: u64 = 12_000;
/// While answers are slow, those loops give way by up to this factor, and proxies take the rest.
const MOST_RELIEF: u64 = 8;

/// The most packets that a loop is to hold: half of what a paced queue does.
const ROOM: u64 = 4096;

/// How long a lap takes when all entrances have used up their bursts.
const QUEUE: Duration = Duration::from_millis(100);
/// A burst that even a quiet entrance gets, if that is no more than half of the queue.
const LEAST_BURST: u64 = 16;

/// A switch with hosts is taken to miss this many times as much as one without, until it is seen to.
const EDGE_WEIGHT: u64 = 4;

/// The paces and meters for one layout.
pub(crate) struct Budget<'a> {
    options: &'a Options,
    links: &'a Links,
    tuning: &'a Tuning,
    layout: &'a Layout,
    edges: BTreeSet<SwitchId>,
    machine_kbps: u64,
    /// What each loop would like, in kbit/s, and the weights of its entrances together.
    wishes: FxHashMap<LoopId, (u64, u64)>,
    /// The sum of the wishes at each port that loops leave by.
    asked: FxHashMap<Endpoint, u64>,
}

impl<'a> Budget<'a> {
    pub(crate) fn new(
        topology: &Topology,
        options: &'a Options,
        links: &'a Links,
        tuning: &'a Tuning,
        layout: &'a Layout,
    ) -> Self {
        let edges = topology.hosts().iter().map(|host| host.at.switch).collect();
        let relief =
            if options.proxies == Proxies::None { 1 } else { tuning.strain().min(MOST_RELIEF) };
        let machine_kbps = machine_kbps(topology, layout) / relief;
        let (wishes, asked) = Default::default();
        let mut budget =
            Self { options, links, tuning, layout, edges, machine_kbps, wishes, asked };
        for ring in &layout.rings {
            let entrants = layout.entrants(ring);
            // The lowest level stands for no misses at all.
            let levels: u64 = entrants.iter().map(|&it| tuning.miss_level(it) / 2 * 2).sum();
            let wish = tuning.prompt_kbps().max(2 * levels * MISS_STEP * KBIT_PER_PACKET);
            let weights = entrants.iter().map(|&switch| budget.weight(switch)).sum();
            budget.wishes.insert(ring.id, (wish, weights));
            ring.hops.iter().for_each(|hop| *budget.asked.entry(exit(hop)).or_default() += wish);
        }
        budget
    }

    fn weight(&self, switch: SwitchId) -> u64 {
        let least = if self.edges.contains(&switch) { EDGE_WEIGHT } else { 1 };
        self.tuning.miss_level(switch).max(least)
    }

    /// The pace of the port `at`, whose link is `link`.
    pub(crate) fn pace_kbps(&self, at: Endpoint, link: LinkId) -> u32 {
        let speed = self.links.get(link).speed_kbps().unwrap_or(ASSUMED_KBPS);
        let most = self.options.loop_share.of(speed).min(self.machine_kbps);
        let pace = self.asked.get(&at).copied().unwrap_or(USUAL_KBPS).min(most);
        self.options.loop_kbps.map_or(narrow(pace), u32::from)
    }

    /// What a loop gets of its tightest link.
    pub(crate) fn ring_kbps(&self, ring: &Ring) -> u64 {
        let (wish, _) = self.wishes[&ring.id];
        let part = |(at, &link): (Endpoint, &LinkId)| {
            (f64::from(self.pace_kbps(at, link)) * wish as f64 / self.asked[&at] as f64) as u64
        };
        ring.hops.iter().map(exit).zip(&ring.links).map(part).min().unwrap_or(0)
    }

    /// How a switch enters its loop, if it has one. Without a proxy to spill to, a long queue is
    /// better than a lost packet.
    pub(crate) fn entrance(&self, switch: SwitchId, has_proxy: bool) -> Option<Entrance> {
        let ring = self.layout.entrance(switch)?;
        let packets = self.ring_kbps(ring) / KBIT_PER_PACKET;
        let (rate, burst) =
            if has_proxy { self.meter(switch, ring, packets) } else { (packets, ROOM) };
        let station = ring.station(switch);
        Some(Entrance {
            loop_id: ring.id,
            station,
            out_port: ring.hops[usize::from(station.0)].out_port,
            ttl: u8::try_from(ring.hops.len() + 1).unwrap_or(u8::MAX),
            hold: self.tuning.hold(),
            rate: narrow(rate),
            burst: narrow(burst),
        })
    }

    /// Every packet crosses every link of its loop, so the entrances together admit half of the
    /// `packets` that its pace allows in a second: a busy machine's timers run late, and it passes
    /// fewer. Nor do they admit more than fit in it until they are answered.
    fn meter(&self, switch: SwitchId, ring: &Ring, packets: u64) -> (u64, u64) {
        let part = |whole: u64| whole * self.weight(switch) / self.wishes[&ring.id].1;
        let fitting = (ROOM as f64 / self.tuning.slowest().as_secs_f64()) as u64;
        let queue = ROOM.min((packets as f64 * QUEUE.as_secs_f64()) as u64);
        (part(fitting.min(packets / 2)), part(queue).max(LEAST_BURST.min(queue / 2)))
    }
}

/// One waiting packet keeps every link of its loop as busy as the pace allows, and the kernel does
/// that work ahead of any process. Where all switches run beside the controller, the loops together
/// could starve the very controller that they wait for.
fn machine_kbps(topology: &Topology, layout: &Layout) -> u64 {
    let is_here =
        |address: &str| ["127.", "localhost:", "[::1]"].iter().any(|it| address.starts_with(it));
    if !topology.switches().iter().all(|switch| switch.address.as_deref().is_some_and(is_here)) {
        return u64::MAX;
    }
    let hops: usize = layout.rings.iter().map(|ring| ring.hops.len()).sum();
    (HOPS_PER_MACHINE * KBIT_PER_PACKET / hops.max(1) as u64).clamp(SLOWEST_SHARED_KBPS, USUAL_KBPS)
}

/// A switch takes no rate of 0.
fn narrow(value: u64) -> u32 {
    value.max(1).try_into().unwrap_or(u32::MAX)
}
