//! The switch's part in waiting loops: its hops and its miss policy.

use std::collections::BTreeMap;
use std::mem::offset_of;
use std::time::Duration;

use aya::maps::{HashMap, MapData};
use ringway_abi::{Hop, Miss, MissMode, State};
use ringway_flow::Port;
use ringway_flow::fabric::{LoopHop, MissPolicy, Proxy};

use super::shared::Shared;
use crate::Error;

/// The hold time with no entrance and no proxy: half of it passes between a flow's reports.
const DEFAULT_HOLD: Duration = Duration::from_millis(500);

/// The map of hops, and what it holds.
pub(super) struct Hops {
    /// A value is a [`Hop`]'s two fields.
    map: HashMap<MapData, u64, [u16; 2]>,
    written: BTreeMap<u64, Hop>,
}

impl Hops {
    pub(super) fn new(map: HashMap<MapData, u64, [u16; 2]>) -> Self {
        Self { map, written: BTreeMap::new() }
    }

    /// Adds `hops`, or changes those that are there.
    pub(super) fn add(&mut self, hops: &[LoopHop]) -> Result<(), Error> {
        for (key, hop) in hops.iter().flat_map(encode) {
            if self.written.get(&key) != Some(&hop) {
                let added = self.map.insert(key, [hop.station, hop.out_port], 0);
                added.map_err(|cause| Error::failed("add a loop's hop", &cause))?;
                self.written.insert(key, hop);
            }
        }
        Ok(())
    }

    /// Removes all but `hops`.
    pub(super) fn keep(&mut self, hops: &[LoopHop]) -> Result<(), Error> {
        let kept: BTreeMap<_, _> = hops.iter().flat_map(encode).collect();
        let stale: Vec<u64> =
            self.written.keys().copied().filter(|key| !kept.contains_key(key)).collect();
        for key in stale {
            self.map.remove(&key).map_err(|cause| Error::failed("remove a loop's hop", &cause))?;
            self.written.remove(&key);
        }
        Ok(())
    }
}

/// A hop forwards, and for packets that have been turned back.
fn encode(hop: &LoopHop) -> [(u64, Hop); 2] {
    [(hop.in_port, hop.out_port, false), (hop.out_port, hop.in_port, true)].map(
        |(from, to, is_backwards)| {
            let key = Hop::key(hop.loop_id.0, from.get(), is_backwards);
            (key, Hop { station: hop.station.0, out_port: to.get() })
        },
    )
}

pub(super) fn set_miss_policy(state: &Shared<State>, policy: MissPolicy, proxy: Option<Proxy>) {
    let hold = proxy.map_or(DEFAULT_HOLD, |proxy| proxy.hold);
    let plain = |mode| (Miss::new(mode, 0, Hop::default(), 0), hold);
    let (miss, hold) = match policy {
        MissPolicy::Drop => plain(MissMode::Drop),
        MissPolicy::Report => plain(MissMode::Report),
        MissPolicy::Controller => plain(MissMode::Controller),
        MissPolicy::Loop(entrance) => {
            let cost = 1_000_000_000 / u64::from(entrance.rate.max(1));
            state.publish(0, offset_of!(State, meter_cost), cost);
            state.publish(0, offset_of!(State, meter_credit), cost * u64::from(entrance.burst));
            let first = Hop { station: entrance.station.0, out_port: entrance.out_port.get() };
            (Miss::new(MissMode::Loop, entrance.loop_id.0, first, entrance.ttl), entrance.hold)
        }
    };
    state.publish(0, offset_of!(State, hold_ms), hold.as_millis() as u32);
    let neighbour = proxy.and_then(|proxy| proxy.neighbour).map_or(0, Port::get);
    state.publish(0, offset_of!(State, neighbour), neighbour);
    state.publish(0, offset_of!(State, has_proxy), u16::from(proxy.is_some()));
    state.publish(0, offset_of!(State, miss), miss);
}
