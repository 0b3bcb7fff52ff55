//! Demands and their paths, as uses of limited resources.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use ringway_flow::{Priority, TableId};
use ringway_schedule::Kind;
use ringway_topology::Endpoint;
use rustc_hash::FxHashMap;

use super::paths::{Finder, Path, tail};
use super::{Demand, Misfit, Network, Options};

/// Each switch's time comes first, then each one's table, and then the links' directions.
pub(super) type Resource = usize;

/// Nanoseconds, entries or Mbit/s of one resource. A path uses a resource at most once.
pub(super) type Use = (Resource, f64);

/// One direction of a link, between switches or to a host.
struct Lane {
    port: Endpoint,
    mbps: f64,
    carried: f64,
}

pub(super) struct Problem<'a> {
    network: &'a Network<'a>,
    pub(super) demands: &'a [Demand],
    /// Each demand's paths. Demands between the same switches share them.
    paths: Vec<Rc<[Path]>>,
    /// The arcs in their order, then each host's way out and way in.
    lanes: Vec<Lane>,
    /// The lane that leads to the host on each port that has one.
    hosts: FxHashMap<Endpoint, usize>,
    /// The times of the writes that have been asked about.
    estimates: RefCell<FxHashMap<(usize, Kind, TableId, Priority), f64>>,
    /// How much there is of each resource. Time is not limited yet.
    pub(super) limits: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub(super) fn new(network: &'a Network<'a>, demands: &'a [Demand], options: &Options) -> Self {
        let topology = network.topology;
        let lane = |port, mbps: Option<f64>, leaves: bool| Lane {
            port,
            mbps: mbps.unwrap_or(f64::INFINITY),
            carried: network.carried.get(&port).copied().filter(|_| leaves).unwrap_or(0.0),
        };
        let links = topology.links().iter().zip(&network.bandwidths);
        let mut lanes: Vec<_> =
            links.flat_map(|(it, &mbps)| [it.a, it.b].map(|end| lane(end, mbps, true))).collect();
        let mut hosts = FxHashMap::default();
        for host in topology.hosts() {
            hosts.insert(host.at, lanes.len());
            lanes.extend([true, false].map(|leaves| lane(host.at, host.wire.mbps, leaves)));
        }
        let times = network.switches.iter().map(|_| f64::INFINITY);
        let entries =
            network.switches.iter().map(|it| it.room().map_or(f64::INFINITY, |n| n as f64));
        let spare = lanes.iter().map(|it| (it.mbps * options.utilisation - it.carried).max(0.0));
        let limits = times.chain(entries).chain(spare).collect();
        let (paths, estimates) = (paths(network, demands, options), RefCell::default());
        Self { network, demands, paths, lanes, hosts, estimates, limits }
    }

    /// The resources that are a switch's time.
    pub(super) fn times(&self) -> Range<Resource> {
        0..self.network.switches.len()
    }

    fn table(&self, switch: usize) -> Resource {
        self.times().end + switch
    }

    fn lane(&self, lane: usize) -> Resource {
        2 * self.times().end + lane
    }

    /// The numbers of a demand's paths, shortest first.
    pub(super) fn choices(&self, demand: usize) -> Range<usize> {
        0..self.paths[demand].len()
    }

    pub(super) fn path_count(&self, demands: impl Iterator<Item = usize>) -> usize {
        demands.map(|demand| self.paths[demand].len()).sum()
    }

    pub(super) fn ports(&self, demand: usize, choice: usize) -> Vec<Endpoint> {
        let arcs = self.paths[demand][choice].iter();
        arcs.map(|&arc| tail(self.network.topology, arc)).chain([self.demands[demand].to]).collect()
    }

    /// What a path takes, in the order of its hops.
    pub(super) fn uses(&self, demand: usize, choice: usize) -> Vec<Use> {
        let (path, demand) = (&self.paths[demand][choice], &self.demands[demand]);
        let mut uses = Vec::with_capacity(3 * path.len() + 4);
        let mut take = |resource: Resource, amount| {
            if self.times().contains(&resource) || self.limits[resource].is_finite() {
                uses.push((resource, amount));
            }
        };
        if let Some(to_host) = self.hosts.get(&demand.from) {
            take(self.lane(to_host + 1), demand.mbps);
        }
        let arcs = path.iter().map(|&arc| (self.lanes[arc as usize].port, Some(arc as usize)));
        for (port, lane) in arcs.chain([(demand.to, self.hosts.get(&demand.to).copied())]) {
            let index = port.switch.index();
            match demand.installed.iter().find(|rule| rule.switch == port.switch) {
                Some(&rule) if rule == port => {}
                Some(_) => take(index, self.time(index, Kind::Modify, demand)),
                None => {
                    take(index, self.time(index, Kind::Add, demand));
                    take(self.table(index), 1.0);
                }
            }
            lane.into_iter().for_each(|lane| take(self.lane(lane), demand.mbps));
        }
        uses
    }

    fn time(&self, switch: usize, kind: Kind, &Demand { table, priority, .. }: &Demand) -> f64 {
        let estimate =
            || self.network.switches[switch].time(kind, table, priority).as_nanos() as f64;
        *self.estimates.borrow_mut().entry((switch, kind, table, priority)).or_insert_with(estimate)
    }

    /// The most time that any switch spends on `demands` whichever paths they take.
    pub(super) fn lower_bound(&self, demands: impl Iterator<Item = usize>) -> f64 {
        let mut times = vec![0.0; self.times().end];
        for demand in demands {
            let paths = self.choices(demand).map(|choice| self.uses(demand, choice));
            let shared = paths.reduce(|mut shared, path| {
                shared.iter_mut().for_each(|(it, least)| *least = least.min(amount(&path, *it)));
                shared.retain(|&(_, least)| least > 0.0);
                shared
            });
            for (resource, least) in shared.into_iter().flatten() {
                times.get_mut(resource).into_iter().for_each(|time| *time += least);
            }
        }
        times.into_iter().fold(0.0, f64::max)
    }

    /// What it means that a table or a lane is short.
    pub(super) fn misfit(&self, resource: Resource) -> Misfit {
        match self.network.topology.switch_ids().nth(resource - self.table(0)) {
            Some(switch) => Misfit::Table(switch),
            None => Misfit::Bandwidth(self.lanes[resource - self.lane(0)].port),
        }
    }

    pub(super) fn utilisation(&self, loads: &[f64]) -> f64 {
        let lanes = self.lanes.iter().zip(&loads[self.lane(0)..]);
        lanes.map(|(lane, load)| (lane.carried + load) / lane.mbps).fold(0.0, f64::max)
    }
}

/// How much of `resource` a path takes.
pub(super) fn amount(uses: &[Use], resource: Resource) -> f64 {
    uses.iter().find(|it| it.0 == resource).map_or(0.0, |it| it.1)
}

/// Each demand's best paths, and the one that it has if that is sound.
fn paths(network: &Network, demands: &[Demand], options: &Options) -> Vec<Rc<[Path]>> {
    let mut finder = Finder::new(network.topology, &network.forbidden);
    let detour = options.detour.and_then(|hops| hops.try_into().ok()).unwrap_or(u32::MAX);
    let ends = |&demand: &usize| (demands[demand].to.switch, demands[demand].from.switch);
    let mut order: Vec<_> = (0..demands.len()).collect();
    order.sort_by_key(ends);
    let mut paths = vec![Rc::default(); demands.len()];
    for alike in order.chunk_by(|a, b| ends(a) == ends(b)) {
        let (to, from) = ends(&alike[0]);
        let best: Rc<[Path]> = finder.best(from, to, options.paths.max(1), detour).into();
        for &demand in alike {
            let own = finder
                .follow(from, to, &demands[demand].installed)
                .filter(|own| !best.contains(own) && own.len() - best[0].len() <= detour as usize);
            paths[demand] = match own {
                Some(own) => best.iter().cloned().chain([own]).collect(),
                None => best.clone(),
            };
        }
    }
    paths
}
