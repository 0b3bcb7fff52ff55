//! Each switch's part in the waiting loops: its fabric ports, its hops and its entrance.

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

/// What every switch is to hold besides rules, in the topology's order.
pub(crate) fn plan(topology: &Topology, options: &Options) -> Vec<FabricState> {
    let plan = match options.miss {
        Miss::Loop => Some(ringway_loops::plan(topology, &ringway_loops::Options::default())),
        Miss::Controller | Miss::Drop => None,
    };
    let pace = |port: Port| FabricPort { port, pace_kbps: options.loop_kbps.get() };
    let setup = |switch| FabricState {
        ports: topology.neighbours(switch).iter().map(|link| pace(link.port)).collect(),
        hops: Vec::new(),
        miss: match plan.as_ref().and_then(|plan| entrance(plan, switch, options)) {
            Some(entrance) => MissPolicy::Loop(entrance),
            None if options.miss == Miss::Drop => MissPolicy::Report,
            None => MissPolicy::Controller,
        },
    };
    let mut setups: Vec<_> = topology.switch_ids().map(setup).collect();
    let loops = plan.iter().flat_map(|plan| &plan.loops);
    for (loop_id, ring) in (0..=u16::MAX).map(LoopId).zip(loops) {
        for hop in &ring.hops {
            let (in_port, out_port) = (hop.in_port, hop.out_port);
            let station = station(ring, hop.switch);
            setups[hop.switch.index()].hops.push(LoopHop { loop_id, in_port, out_port, station });
        }
    }
    setups
}

fn entrance(plan: &Plan, switch: SwitchId, options: &Options) -> Option<Entrance> {
    let place = plan.entrance(switch)?;
    let ring = &plan.loops[place.loop_index];
    let pace = u64::from(options.loop_kbps.get()) * 125 / u64::from(FabricPort::PACED_BYTES);
    let pace = (pace as u32).max(1);
    Some(Entrance {
        loop_id: LoopId(place.loop_index.try_into().ok()?),
        station: station(ring, switch),
        out_port: ring.hops[place.hop_index].out_port,
        ttl: u8::try_from(ring.hops.len() + 1).unwrap_or(u8::MAX),
        hold: options.hold,
        // At half the pace, every packet has room for a second lap.
        rate: pace.div_ceil(2),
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
