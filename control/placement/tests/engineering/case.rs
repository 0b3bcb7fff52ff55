//! Random cases, and a slow, plain account of what a choice of paths comes to.

use std::collections::{HashMap, HashSet};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Priority, TableId};
use ringway_placement::{Demand, Network, Options};
use ringway_schedule::{Line, Order, SwitchCosts};
pub(crate) use ringway_testkit::parse_topology as parse;
use ringway_topology::{Endpoint, LinkId, Topology};

pub(crate) type Path = Vec<Endpoint>;

/// The paper's vendor A.
pub(crate) fn vendor_a() -> SwitchCosts {
    let add = Line { floor_ms: 3.12, base_ms: 1.36, per_entry_ms: 0.164 };
    let modify = Line { floor_ms: 3.12, base_ms: 0.0, per_entry_ms: 0.3 };
    SwitchCosts::new(Order::Descending, add, modify, modify)
}

/// The priority of the rules that the switches hold. Demands lie just below or just above it.
const HELD: u16 = 10;

pub(crate) struct Case {
    pub(crate) topology: Topology,
    pub(crate) demands: Vec<Demand>,
    pub(crate) options: Options,
    held: Vec<usize>,
    forbidden: HashSet<LinkId>,
    carried: HashMap<Endpoint, f64>,
}

impl Case {
    /// A network with parallel links, self-loops and perhaps several parts.
    pub(crate) fn random(seed: u64, switches: usize, demands: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut text = String::from("source,target,mbps\n");
        for _ in 0..2 * switches {
            let [a, b] = [(); 2].map(|()| random.random_range(0..switches));
            text += &format!("n{a},n{b},{}\n", random.random_range(10..10 + 5 * demands));
        }
        let mut topology = parse(&text);
        let mut held = Vec::new();
        for switch in topology.switches_mut() {
            let rules = random.random_range(0..60);
            switch.capacity =
                random.random_bool(0.5).then(|| rules + random.random_range(0..=demands));
            held.push(rules);
        }
        let mut options = Options::default();
        options.utilisation = random.random_range(0.5..=1.0);
        let (forbidden, carried) = Default::default();
        let mut case = Self { topology, demands: Vec::new(), options, held, forbidden, carried };
        case.demands = (0..demands).map(|_| case.demand(&mut random)).collect();
        for link in case.topology.switch_ids().flat_map(|id| case.topology.neighbours(id)) {
            case.forbidden.extend(random.random_bool(0.05).then_some(link.link));
            case.carried.extend(random.random_bool(0.2).then_some((link.peer, 4.0)));
        }
        case
    }

    fn demand(&self, random: &mut ChaCha8Rng) -> Demand {
        let hosts = self.topology.hosts();
        let [from, to] = [(); 2].map(|()| hosts[random.random_range(0..hosts.len())].at);
        let priority = Priority(random.random_range(HELD - 1..=HELD + 1));
        let mut demand = Demand::new(from, to, random.random_range(0..12).into(), priority);
        let paths = self.every_path(&demand);
        if random.random_bool(0.3) && !paths.is_empty() {
            demand.installed = paths[random.random_range(0..paths.len())].clone();
        }
        demand
    }

    pub(crate) fn network(&self) -> Network<'_> {
        let mut network = Network::new(&self.topology);
        for (id, &held) in self.topology.switch_ids().zip(&self.held) {
            network.switch_mut(id).costs = vendor_a();
            network.switch_mut(id).held.add(TableId::FIRST, Priority(HELD), held);
        }
        self.forbidden.iter().for_each(|&link| network.forbid(link));
        self.carried.iter().for_each(|(&port, &mbps)| network.carry(port, mbps));
        network
    }

    /// Every path that visits no switch twice and uses no forbidden link, shortest first.
    pub(crate) fn every_path(&self, demand: &Demand) -> Vec<Path> {
        let (mut paths, mut begun) = (Vec::new(), vec![(Path::new(), demand.from.switch)]);
        while let Some((path, switch)) = begun.pop() {
            if switch == demand.to.switch {
                paths.push([path, vec![demand.to]].concat());
            } else if path.iter().all(|hop| hop.switch != switch) {
                let links = self.topology.neighbours(switch).iter();
                for link in links.filter(|it| !self.forbidden.contains(&it.link)) {
                    let hop = Endpoint { switch, port: link.port };
                    begun.push(([&path[..], &[hop]].concat(), link.peer.switch));
                }
            }
        }
        paths.sort_by_key(Vec::len);
        paths
    }

    /// The slowest switch's milliseconds, unless the paths pass a bound.
    pub(crate) fn judge(&self, paths: &[Option<&Path>]) -> Option<f64> {
        let (mut loads, mut entries) = (self.carried.clone(), self.held.clone());
        let mut times = vec![0.0; entries.len()];
        for (demand, path) in self.demands.iter().zip(paths) {
            for &hop in path.iter().copied().flatten() {
                *loads.entry(hop).or_default() += demand.mbps;
                let (switch, held) = (hop.switch.index(), self.held[hop.switch.index()]);
                if demand.installed.iter().all(|rule| rule.switch != hop.switch) {
                    entries[switch] += 1;
                    times[switch] +=
                        vendor_a().add.at(if demand.priority.0 > HELD { held } else { 0 });
                } else if !demand.installed.contains(&hop) {
                    times[switch] += vendor_a().modify.at(held);
                }
            }
        }
        let links_hold = self.topology.links().iter().all(|link| {
            let bound = link.wire.mbps.unwrap() * self.options.utilisation;
            [link.a, link.b].iter().all(|end| loads.get(end).is_none_or(|&load| load <= bound))
        });
        let mut switches = self.topology.switches().iter().zip(entries);
        let tables_hold =
            switches.all(|(it, entries)| it.capacity.is_none_or(|most| entries <= most));
        (links_hold && tables_hold).then(|| times.into_iter().fold(0.0, f64::max))
    }
}
