//! Each switch's part in the waiting loops: its fabric ports, its hops and its entrance.

use std::time::Duration;

use ringway_flow::Port;
use ringway_flow::fabric::{Entrance, FabricPort, LoopHop, LoopId, MissPolicy, Station};
use ringway_loops::{Loop, Plan};
use ringway_p4runtime::{Entry, FabricState, Key, Update};
use ringway_topology::{SwitchId, Topology};
use rustc_hash::FxHashMap;

use crate::startup::Stage;
use crate::{Miss, Options};

/// The most packets that an entrance admits at once: half of what a paced queue holds.
const BURST: u32 = 4096;

/// The default pace, and the least that it is lowered to.
const USUAL_KBPS: u32 = 50_000;
const SLOWEST_KBPS: u32 = 12_000;

/// The hops a second that all loops on one machine may make together: about half a processor.
const HOPS_PER_MACHINE: u32 = 100_000;

/// What the pace charges for a packet.
const KBIT_PER_PACKET: u32 = FabricPort::PACED_BYTES as u32 * 8 / 1000;

/// What every switch is to hold besides rules, in the topology's order.
pub(crate) fn plan(topology: &Topology, options: &Options) -> Vec<FabricState> {
    let plan = match options.miss {
        Miss::Loop => Some(ringway_loops::plan(topology, &ringway_loops::Options::default())),
        Miss::Controller | Miss::Drop => None,
    };
    let loops = plan.as_ref().map_or(&[][..], |plan| &plan.loops);
    let pace_kbps = options.loop_kbps.map_or_else(|| default_pace(topology, loops), u32::from);
    let pace = |port: Port| FabricPort { port, pace_kbps };
    let setup = |switch| FabricState {
        ports: topology.neighbours(switch).iter().map(|link| pace(link.port)).collect(),
        hops: Vec::new(),
        miss: match plan.as_ref().and_then(|plan| entrance(plan, switch, options.hold, pace_kbps)) {
            Some(entrance) => MissPolicy::Loop(entrance),
            None if options.miss == Miss::Drop => MissPolicy::Report,
            None => MissPolicy::Controller,
        },
    };
    let mut setups: Vec<_> = topology.switch_ids().map(setup).collect();
    for (loop_id, ring) in (0..=u16::MAX).map(LoopId).zip(loops) {
        for hop in &ring.hops {
            let (in_port, out_port) = (hop.in_port, hop.out_port);
            let station = station(ring, hop.switch);
            setups[hop.switch.index()].hops.push(LoopHop { loop_id, in_port, out_port, station });
        }
    }
    setups
}

/// One waiting packet keeps every link of its loop as busy as the pace allows, and the kernel does
/// that work ahead of any process. Where all switches run beside the controller, the loops together
/// could starve the very controller that they wait for.
fn default_pace(topology: &Topology, loops: &[Loop]) -> u32 {
    let is_here =
        |address: &str| ["127.", "localhost:", "[::1]"].iter().any(|it| address.starts_with(it));
    if !topology.switches().iter().all(|switch| switch.address.as_deref().is_some_and(is_here)) {
        return USUAL_KBPS;
    }
    let hops: usize = loops.iter().map(|ring| ring.hops.len()).sum();
    (HOPS_PER_MACHINE * KBIT_PER_PACKET / hops.max(1) as u32).clamp(SLOWEST_KBPS, USUAL_KBPS)
}

fn entrance(plan: &Plan, switch: SwitchId, hold: Duration, pace_kbps: u32) -> Option<Entrance> {
    let place = plan.entrance(switch)?;
    let ring = &plan.loops[place.loop_index];
    Some(Entrance {
        loop_id: LoopId(place.loop_index.try_into().ok()?),
        station: station(ring, switch),
        out_port: ring.hops[place.hop_index].out_port,
        ttl: u8::try_from(ring.hops.len() + 1).unwrap_or(u8::MAX),
        hold,
        // The whole pace can be admitted: once a queue is long, its packets need only one lap.
        rate: (pace_kbps / KBIT_PER_PACKET).max(1),
        burst: BURST,
    })
}

/// The writes that turn `present` into `wanted`, for each [`Stage`]. What is no longer wanted goes
/// last, when nothing leads to it any more.
pub(crate) fn changes(present: &FabricState, wanted: &FabricState) -> [Vec<Update>; 3] {
    let mut old: FxHashMap<_, _> = present.entries().map(|entry| (entry.key(), entry)).collect();
    let mut stages: [Vec<Update>; 3] = Default::default();
    for entry in wanted.entries().filter(|entry| old.remove(&entry.key()).as_ref() != Some(entry)) {
        let stage = match entry {
            Entry::FabricPort(_) => Stage::Ports,
            Entry::LoopHop(_) => Stage::Hops,
            _ => Stage::Entrance,
        };
        stages[stage as usize].push(Update::Put(entry));
    }
    let mut unwanted: Vec<_> = old.into_keys().flatten().collect();
    unwanted.sort_by_key(|key| matches!(key, Key::FabricPort(_)));
    stages[Stage::Entrance as usize].extend(unwanted.into_iter().map(Update::Discard));
    stages
}

/// A switch is numbered by its first pass.
fn station(ring: &Loop, switch: SwitchId) -> Station {
    Station(ring.path().take_while(|&passed| passed != switch).count() as u16)
}
