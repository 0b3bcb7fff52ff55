//! Takes the switches from the loops that they hold to those of a layout, without losing a packet.
//!
//! A loop's hops are written once all its switches have their ports, and its entrances once all
//! have the hops. Until then an entrance stays on the loop that it has. A packet that comes home
//! goes on by its entrance's new loop, so an old loop's hops can go one lap after its last
//! entrance. Each step follows from what the switches hold now, so none that is slow or away holds
//! up a loop that it is not on, and a controller that restarts goes on where the last one stopped.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use ringway_flow::fabric::{FabricPort, LoopHop, LoopId, MissPolicy, Proxy};
use ringway_p4runtime::FabricState;
use ringway_topology::{Adjacency, Endpoint, SwitchId, Topology};
use rustc_hash::FxHashMap;

use super::budget::Budget;
use super::layout::{Layout, Ring};
use super::proxies::Keeping;
use crate::Miss;
use crate::links::link_at;
use crate::setup::Setup;

/// How long the others wait for a switch that has not been reached, before they go on without it.
const PATIENCE: Duration = Duration::from_secs(10);

/// A lap takes no longer than the hold time, unless a queue is full. Then it takes about this.
const FULL_LAP: Duration = Duration::from_secs(3);

/// How the controller stands with a switch.
#[derive(Clone, Debug)]
pub(crate) enum Presence {
    /// It has not been reached yet, or another controller has it.
    Awaited,
    Lost,
    /// It has confirmed this setup.
    Here {
        holds: Setup,
        lacks_proxy: bool,
    },
}

/// What the switches are to come to.
pub(crate) struct Goal<'a> {
    pub(crate) topology: &'a Topology,
    pub(crate) miss: Miss,
    pub(crate) hold: Duration,
    pub(crate) keeping: &'a [Keeping],
    pub(crate) layout: &'a Layout,
    pub(crate) budget: &'a Budget<'a>,
}

/// What the switches hold.
pub(crate) struct Rollout {
    switches: Vec<Presence>,
    patient_until: Instant,
    /// For each loop that is in a switch and not in the layout, when its packets are surely home.
    leaving: FxHashMap<LoopId, Instant>,
}

impl Rollout {
    pub(crate) fn new(switches: usize, now: Instant) -> Self {
        let switches = vec![Presence::Awaited; switches];
        Self { switches, patient_until: now + PATIENCE, leaving: FxHashMap::default() }
    }

    pub(crate) fn note(&mut self, switch: SwitchId, presence: Presence, now: Instant) {
        let known = &mut self.switches[switch.index()];
        if matches!(known, Presence::Awaited) || matches!(presence, Presence::Awaited) {
            self.patient_until = now + PATIENCE;
        }
        *known = presence;
    }

    pub(crate) fn is_lost(&self, switch: SwitchId, now: Instant) -> bool {
        match self.switches[switch.index()] {
            Presence::Awaited => now >= self.patient_until,
            Presence::Lost => true,
            Presence::Here { .. } => false,
        }
    }

    pub(crate) fn holds(&self, switch: SwitchId) -> Option<&Setup> {
        match &self.switches[switch.index()] {
            Presence::Here { holds, .. } => Some(holds),
            _ => None,
        }
    }

    /// Whether an old loop's hops can go.
    pub(crate) fn is_due(&self, now: Instant) -> bool {
        self.leaving.values().any(|&empty| empty <= now)
    }

    /// The next step for each switch that is here.
    pub(crate) fn next(&mut self, goal: &Goal, now: Instant) -> Vec<Option<Setup>> {
        self.note_leaving(goal, now);
        let mut hops = vec![Vec::new(); self.switches.len()];
        let mut whole = BTreeSet::new();
        for ring in &goal.layout.rings {
            let has_ports = self.all(ring, has_ports);
            for (switch, hop) in ring.entries() {
                if has_ports || self.holds(switch).is_some_and(|it| it.fabric.hops.contains(&hop)) {
                    hops[switch.index()].push(hop);
                }
            }
            whole
                .extend(self.all(ring, |fabric, hop| fabric.hops.contains(hop)).then_some(ring.id));
        }
        let step = |(switch, hops)| self.step(switch, hops, &whole, goal, now);
        goal.topology.switch_ids().zip(hops).map(step).collect()
    }

    fn all(&self, ring: &Ring, test: impl Fn(&FabricState, &LoopHop) -> bool) -> bool {
        ring.entries()
            .all(|(switch, hop)| self.holds(switch).is_some_and(|it| test(&it.fabric, &hop)))
    }

    fn note_leaving(&mut self, goal: &Goal, now: Instant) {
        let wanted: BTreeSet<_> = goal.layout.rings.iter().map(|ring| ring.id).collect();
        let empty = now + goal.hold + FULL_LAP;
        let held = || goal.topology.switch_ids().filter_map(|id| Some(&self.holds(id)?.fabric));
        let old =
            held().flat_map(|it| &it.hops).map(|hop| hop.loop_id).filter(|id| !wanted.contains(id));
        let known = |id| (id, self.leaving.get(&id).copied().unwrap_or(empty));
        let mut leaving: FxHashMap<_, _> = old.map(known).collect();
        for fabric in held() {
            if let MissPolicy::Loop(entrance) = fabric.miss {
                leaving.entry(entrance.loop_id).and_modify(|due| *due = empty);
            }
        }
        self.leaving = leaving;
    }

    fn step(
        &self,
        switch: SwitchId,
        mut hops: Vec<LoopHop>,
        whole: &BTreeSet<LoopId>,
        goal: &Goal,
        now: Instant,
    ) -> Option<Setup> {
        let holds = &self.holds(switch)?.fabric;
        let is_fabric = |port| link_at(goal.topology, Endpoint { switch, port }).is_some();
        let is_draining = |hop: &&LoopHop| {
            let has_packets = self.leaving.get(&hop.loop_id).is_some_and(|&empty| now < empty);
            has_packets && is_fabric(hop.in_port) && is_fabric(hop.out_port)
        };
        hops.extend(holds.hops.iter().filter(is_draining));

        let is_heard = self.neighbours_read_tags(switch, goal.topology, now);
        let proxy = self.proxy(switch, goal);
        let entrance = goal.budget.entrance(switch, proxy.is_some());
        let is_complete = is_heard && entrance.is_none_or(|it| whole.contains(&it.loop_id));
        let miss = match (entrance, holds.miss) {
            (_, MissPolicy::Loop(old)) if !is_complete && !is_fabric(old.out_port) => {
                MissPolicy::Report
            }
            (_, old) if !is_complete => old,
            (Some(entrance), _) => MissPolicy::Loop(entrance),
            (None, _) if proxy.is_some() || goal.miss == Miss::Drop => MissPolicy::Report,
            (None, _) => MissPolicy::Controller,
        };
        let port = |&Adjacency { port, link, .. }: &Adjacency| FabricPort {
            port,
            pace_kbps: goal.budget.pace_kbps(Endpoint { switch, port }, link),
        };
        let ports = goal.topology.neighbours(switch).iter().map(port).collect();
        Some(Setup { fabric: FabricState { ports, hops, miss }, proxy, is_complete })
    }

    /// A switch that holds packets sends tags, which an edge port would take for a host's frames.
    fn neighbours_read_tags(&self, switch: SwitchId, topology: &Topology, now: Instant) -> bool {
        topology.neighbours(switch).iter().all(|&Adjacency { peer, .. }| {
            let has_port = |it: &Setup| it.fabric.ports.iter().any(|it| it.port == peer.port);
            self.holds(peer.switch).is_some_and(has_port) || self.is_lost(peer.switch, now)
        })
    }

    /// A switch keeps its own packets while its neighbour cannot.
    fn proxy(&self, switch: SwitchId, goal: &Goal) -> Option<Proxy> {
        let can_keep = |switch: SwitchId| {
            matches!(self.switches[switch.index()], Presence::Here { lacks_proxy: false, .. })
        };
        let neighbour = match goal.keeping[switch.index()] {
            Keeping::Nowhere => return None,
            Keeping::Here => None,
            Keeping::Next(keeper, port) => can_keep(keeper).then_some(port),
        };
        let is_wanted = matches!(goal.miss, Miss::Loop | Miss::Proxy);
        (is_wanted && can_keep(switch)).then(|| Proxy::new(goal.hold, neighbour))
    }
}

fn has_ports(fabric: &FabricState, hop: &LoopHop) -> bool {
    [hop.in_port, hop.out_port].iter().all(|&port| fabric.ports.iter().any(|it| it.port == port))
}
