//! The keeper's parts, with switches that do as they are told and a clock that the test moves.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::fabric::{Entrance, LinkReport, MissPolicy};
use ringway_topology::{Endpoint, LinkId, SwitchId, Topology};

use crate::gauges::Reading;
use crate::keeper::budget::Budget;
use crate::keeper::rollout::{Goal, Presence, Rollout};
use crate::keeper::{View, proxies};
use crate::links::link_at;
use crate::setup::Setup;
use crate::{Miss, Options};

pub(super) struct Rig {
    pub(super) topology: Topology,
    pub(super) options: Options,
    pub(super) view: View,
    pub(super) rollout: Rollout,
    pub(super) now: Instant,
}

impl Rig {
    /// A fabric that has been set up.
    pub(super) fn new(topology: Topology, options: Options) -> Self {
        let (now, switches) = (Instant::now(), topology.switches().len());
        let (view, rollout) = (View::new(&topology, &options, now), Rollout::new(switches, now));
        let mut rig = Self { topology, options, view, rollout, now };
        rig.topology.switch_ids().for_each(|switch| rig.confirm(switch, Setup::default()));
        rig.settle(|_| ());
        rig
    }

    pub(super) fn of(topology: &str) -> Self {
        Self::new(Topology::load(topology).unwrap(), Options::default())
    }

    pub(super) fn confirm(&mut self, switch: SwitchId, holds: Setup) {
        self.rollout.note(switch, Presence::Here { holds, lacks_proxy: false }, self.now);
    }

    /// Has one switch at a time take its next step, and calls `check` after each.
    pub(super) fn settle(&mut self, mut check: impl FnMut(&Self)) {
        while let Some((switch, step)) = self.next_step() {
            self.confirm(switch, step);
            check(self);
        }
    }

    fn next_step(&mut self) -> Option<(SwitchId, Setup)> {
        let Self { topology, options, view, rollout, now } = self;
        view.forbidden = view.links.review(|switch| rollout.is_lost(switch, *now), *now);
        let (max_len, forbidden) = (view.tuning.max_len(), view.forbidden.all());
        if options.miss == Miss::Loop && !view.layout.is_for(max_len, &forbidden) {
            view.layout = Arc::new(view.layout.mend(topology, max_len, forbidden));
        }
        let (layout, keeping) = (&*view.layout, &proxies::choose(topology, options).unwrap());
        let budget = &Budget::new(topology, options, &view.links, &view.tuning, layout);
        view.loop_kbps = layout.rings.iter().map(|it| (it.id, budget.ring_kbps(it))).collect();
        let (miss, hold) = (options.miss, view.tuning.hold());
        let steps = rollout.next(&Goal { topology, miss, hold, keeping, layout, budget }, *now);
        let steps = topology.switch_ids().zip(steps).filter_map(|(id, step)| Some((id, step?)));
        steps.into_iter().find(|(switch, step)| rollout.holds(*switch) != Some(step))
    }

    /// Has every switch report its links, as `adjust` leaves them.
    pub(super) fn report(&mut self, adjust: impl Fn(LinkId, &mut LinkReport)) {
        for switch in self.topology.switch_ids() {
            let links = self.topology.neighbours(switch);
            let mut reports: Vec<_> =
                links.iter().map(|it| LinkReport::new(it.port, true)).collect();
            links.iter().zip(&mut reports).for_each(|(it, report)| adjust(it.link, report));
            self.view.links.report(&self.topology, switch, &reports);
        }
    }

    /// Lets some seconds pass, in each of which the controller measures `reading`.
    pub(super) fn pass(&mut self, seconds: u64, reading: &Reading) {
        for _ in 0..seconds {
            self.settle(|_| ());
            self.now += Duration::from_secs(1);
            self.view.tuning.follow(reading, self.view.links.mean_delay(), self.now);
        }
        self.settle(|_| ());
    }

    /// A reading without misses, whose answers take this many milliseconds.
    pub(super) fn answers(&self, millis: u64) -> Reading {
        let time = Duration::from_millis(millis);
        Reading {
            misses: vec![0; self.topology.switches().len()],
            slowest: time,
            typical: Some(time),
        }
    }

    pub(super) fn setups(&self) -> Vec<Setup> {
        self.topology.switch_ids().filter_map(|id| self.rollout.holds(id).cloned()).collect()
    }

    pub(super) fn entrance(&self, switch: SwitchId) -> Option<Entrance> {
        match self.rollout.holds(switch)?.fabric.miss {
            MissPolicy::Loop(entrance) => Some(entrance),
            _ => None,
        }
    }

    /// The links that a packet takes from `home` until it is looked up there again. It must find a
    /// hop on each switch, and be back within its TTL.
    pub(super) fn lap(&self, home: SwitchId, entrance: &Entrance) -> Vec<LinkId> {
        let (mut exit, mut links) =
            (Endpoint { switch: home, port: entrance.out_port }, Vec::new());
        while links.is_empty() || exit.switch != home {
            let link = link_at(&self.topology, exit).unwrap();
            let mut hops = self.rollout.holds(link.peer.switch).unwrap().fabric.hops.iter();
            let key = (entrance.loop_id, link.peer.port);
            let hop = hops.find(|hop| (hop.loop_id, hop.in_port) == key).expect("the loop goes on");
            exit = Endpoint { switch: link.peer.switch, port: hop.out_port };
            assert_eq!(hop.station == entrance.station, exit.switch == home);
            links.push(link.link);
            assert!(links.len() < entrance.ttl.into());
        }
        links
    }
}
