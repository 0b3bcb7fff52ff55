//! The switch's part in waiting loops: its hops and its miss policy.

use std::collections::BTreeMap;
use std::mem::offset_of;

use aya::maps::{HashMap, MapData};
use ringway_abi::{Hop, Miss, MissMode, State};
use ringway_flow::Port;
use ringway_flow::fabric::{LoopHop, MissPolicy};

use super::shared::Shared;
use crate::{Error, Fabric};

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

    /// Adds the hops of `fabric`, or changes those that are there.
    pub(super) fn add(&mut self, fabric: &Fabric) -> Result<(), Error> {
        for (key, hop) in fabric.hops_both_ways().map(encode) {
            if self.written.get(&key) != Some(&hop) {
                let added = self.map.insert(key, [hop.station, hop.out_port], 0);
                added.map_err(|cause| Error::failed("add a loop's hop", &cause))?;
                self.written.insert(key, hop);
            }
        }
        Ok(())
    }

    /// Removes all but the hops of `fabric`.
    pub(super) fn keep(&mut self, fabric: &Fabric) -> Result<(), Error> {
        let kept: BTreeMap<_, _> = fabric.hops_both_ways().map(encode).collect();
        let stale: Vec<u64> =
            self.written.keys().copied().filter(|key| !kept.contains_key(key)).collect();
        for key in stale {
            self.map.remove(&key).map_err(|cause| Error::failed("remove a loop's hop", &cause))?;
            self.written.remove(&key);
        }
        Ok(())
    }
}

fn encode((hop, is_backwards): (LoopHop, bool)) -> (u64, Hop) {
    let key = Hop::key(hop.loop_id.0, hop.in_port.get(), is_backwards);
    (key, Hop { station: hop.station.0, out_port: hop.out_port.get() })
}

pub(super) fn set_miss_policy(state: &Shared<State>, fabric: &Fabric) {
    let plain = |mode| Miss::new(mode, 0, Hop::default(), 0);
    let miss = match fabric.miss {
        MissPolicy::Drop => plain(MissMode::Drop),
        MissPolicy::Report => plain(MissMode::Report),
        MissPolicy::Controller => plain(MissMode::Controller),
        MissPolicy::Loop(entrance) => {
            let cost = 1_000_000_000 / u64::from(entrance.rate.max(1));
            state.publish(0, offset_of!(State, meter_cost), cost);
            state.publish(0, offset_of!(State, meter_credit), cost * u64::from(entrance.burst));
            let first = Hop { station: entrance.station.0, out_port: entrance.out_port.get() };
            Miss::new(MissMode::Loop, entrance.loop_id.0, first, entrance.ttl)
        }
    };
    state.publish(0, offset_of!(State, hold_ms), fabric.hold().as_millis() as u32);
    let neighbour = fabric.proxy.and_then(|proxy| proxy.neighbour).map_or(0, Port::get);
    state.publish(0, offset_of!(State, neighbour), neighbour);
    state.publish(0, offset_of!(State, has_proxy), u16::from(fabric.proxy.is_some()));
    state.publish(0, offset_of!(State, miss), miss);
}
