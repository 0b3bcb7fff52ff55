//! Seeded changes of a whole network's policy, of any size.

use std::collections::{BTreeSet, VecDeque};
use std::fmt::Write;
use std::fs;
use std::net::Ipv4Addr;
use std::path::Path;

use ringway_flow::{Fate, Field, Rule, TableId};
use ringway_topology::{Endpoint, SwitchId, Topology};

use crate::random::Random;

const REPLICAS: usize = 12;
const LOST_REPLICAS: usize = 2;
const FIRST_CLIENT: u32 = 0x0b00_0001;
const ZIPF_EXPONENT: f64 = 1.5;

/// A network, and its policy before and after a change. Policies are by switch.
#[derive(Clone)]
pub struct Workload {
    /// The network.
    pub topology: Topology,
    /// The rules before.
    pub old: Vec<Vec<Rule>>,
    /// The rules after.
    pub new: Vec<Vec<Rule>>,
    /// A volumes file.
    pub volumes: String,
}

impl Workload {
    /// The paper's load balancer, which loses two of twelve replicas and deals its clients out
    /// anew. Each client has a rule on each switch of a shortest path, and volumes follow Zipf's law.
    pub fn load_balancer(spec: &str, clients: usize, seed: u64) -> Self {
        let (topology, mut random) = (Topology::load(spec).unwrap(), Random::new(seed));
        let mut hosts: Vec<_> = topology.hosts().iter().collect();
        hosts.sort_by_cached_key(|_| random.below(usize::MAX));
        let routes = hosts[..REPLICAS].iter().map(|host| (host.ip, Routes::to(&topology, host.at)));
        let (replicas, others): (Vec<_>, _) = (routes.collect(), &hosts[REPLICAS..]);
        let address = |client: usize| Ipv4Addr::from(FIRST_CLIENT + client as u32);
        let [old, new] = [REPLICAS, REPLICAS - LOST_REPLICAS].map(|alive| {
            let mut policy = vec![Vec::new(); topology.switches().len()];
            for client in 0..clients {
                let (replica, routes) = &replicas[random.below(alive)];
                let Endpoint { switch, port } = others[client % others.len()].at;
                let mut start =
                    format!("in_port={port},nw_dst=10.255.0.1,actions=mod_nw_dst:{replica},");
                let mut at = Some(switch);
                while let Some(switch) = at {
                    let (out, next) = routes.step(switch, &mut random);
                    let text = format!("priority=100,ip,nw_src={},{start}{out}", address(client));
                    policy[switch.index()].push(text.parse().unwrap());
                    (at, start) = (next, format!("nw_dst={replica},actions="));
                }
            }
            policy
        });
        let mut ranked: Vec<_> = (0..clients).collect();
        ranked.sort_by_cached_key(|_| random.below(usize::MAX));
        let mut volumes = String::from("nw_src,volume\n");
        for (rank, client) in (1..).zip(ranked) {
            let volume = 1e9 / f64::from(rank).powf(ZIPF_EXPONENT);
            writeln!(volumes, "{},{volume:.0}", address(client)).unwrap();
        }
        Self { topology, old, new, volumes }
    }

    /// Every switch routes by the longest of `count` nested prefixes in table 1. Switches with hosts
    /// first filter by the ClassBench set `acl`. One prefix in four then moves to another host, and
    /// one filter in a hundred changes sides.
    pub fn nested_prefixes(spec: &str, count: usize, acl: &str, seed: u64) -> Self {
        let (topology, mut random) = (Topology::load(spec).unwrap(), Random::new(seed));
        let filters = crate::rules(acl);
        let mut policies = filtering(&topology, &filters, &mut random);
        let mut volumes = String::from("nw_dst,volume\n");
        for (address, length) in prefixes(&filters, count, &mut random) {
            let prefix = format!("{}/{length}", Ipv4Addr::from(address));
            writeln!(volumes, "{prefix},{}", 1 + random.below(1000)).unwrap();
            let before = route(&topology, &prefix, length, &mut random);
            let moved = random.one_in(4).then(|| route(&topology, &prefix, length, &mut random));
            let after = moved.unwrap_or_else(|| before.clone());
            for (policy, rules) in policies.iter_mut().zip([before, after]) {
                policy.iter_mut().zip(rules).for_each(|(table, rule)| table.push(rule));
            }
        }
        let [old, new] = policies;
        Self { topology, old, new, volumes }
    }

    /// The same old policy, of which the new differs in one rule: it drops what it forwarded.
    #[must_use]
    pub fn with_one_change(mut self) -> Self {
        self.new = self.old.clone();
        self.new.iter_mut().flatten().last().expect("a rule").actions = Fate::Drop.into();
        self
    }

    /// Writes `topology.json`, `old/`, `new/` and `volumes.csv` into `folder`.
    pub fn write(&self, folder: &Path) {
        for (name, policy) in [("old", &self.old), ("new", &self.new)] {
            fs::create_dir_all(folder.join(name)).unwrap();
            for (switch, rules) in self.topology.switches().iter().zip(policy) {
                let text: String = rules.iter().map(|rule| rule.to_string() + "\n").collect();
                fs::write(folder.join(name).join(format!("{}.flows", switch.name)), text).unwrap();
            }
        }
        fs::write(folder.join("topology.json"), self.topology.to_json()).unwrap();
        fs::write(folder.join("volumes.csv"), &self.volumes).unwrap();
    }
}

/// Table 0 of the old policy and of the new.
fn filtering(topology: &Topology, filters: &[Rule], random: &mut Random) -> [Vec<Vec<Rule>>; 2] {
    let mut policies = [(); 2].map(|()| vec![Vec::new(); topology.switches().len()]);
    let edge: BTreeSet<_> = topology.hosts().iter().map(|host| host.at.switch).collect();
    let pass = Fate::Goto(TableId::policy(1).unwrap());
    for filter in filters {
        let (denied, changes) = (random.one_in(4), random.one_in(100));
        for (policy, denied) in policies.iter_mut().zip([denied, denied != changes]) {
            let rule = Rule::new(filter.key, if denied { Fate::Drop } else { pass });
            edge.iter().for_each(|switch| policy[switch.index()].push(rule));
        }
    }
    let rest: Rule = "priority=0,actions=goto_table:1".parse().unwrap();
    policies.iter_mut().flatten().for_each(|rules| rules.push(rest));
    policies
}

/// Each switch's rule that leads a prefix to one random host.
fn route(topology: &Topology, prefix: &str, priority: u32, random: &mut Random) -> Vec<Rule> {
    let host = &topology.hosts()[random.below(topology.hosts().len())];
    let routes = Routes::to(topology, host.at);
    let rule = |switch| {
        let out = routes.step(switch, random).0;
        format!("table=1,priority={priority},ip,nw_dst={prefix},actions={out}").parse().unwrap()
    };
    topology.switch_ids().map(rule).collect()
}

/// Addresses and lengths around the filters' destinations, so that the two tables cut each other.
fn prefixes(filters: &[Rule], count: usize, random: &mut Random) -> BTreeSet<(u32, u32)> {
    let destinations = filters.iter().filter_map(|filter| filter.key.matches.get(Field::Ipv4Dst));
    let centres: Vec<_> = destinations.map(|(address, _)| address as u32).collect();
    let mut prefixes = BTreeSet::new();
    while prefixes.len() < count {
        let address = random.pick(&centres) ^ random.below(1 << 16) as u32;
        let length = random.pick(&[8, 12, 16, 18, 20, 22, 24, 24, 24, 28]);
        prefixes.insert((address & !(u32::MAX >> length), length));
    }
    prefixes
}

/// The shortest paths to one port.
struct Routes<'a> {
    topology: &'a Topology,
    end: Endpoint,
    hops: Vec<usize>,
}

impl<'a> Routes<'a> {
    fn to(topology: &'a Topology, end: Endpoint) -> Self {
        let mut hops = vec![usize::MAX; topology.switches().len()];
        hops[end.switch.index()] = 0;
        let mut queue = VecDeque::from([end.switch]);
        while let Some(switch) = queue.pop_front() {
            for next in topology.neighbours(switch).iter().map(|link| link.peer.switch) {
                if hops[next.index()] == usize::MAX {
                    hops[next.index()] = hops[switch.index()] + 1;
                    queue.push_back(next);
                }
            }
        }
        Self { topology, end, hops }
    }

    /// An output that leads nearer, and the switch behind it unless it is the last.
    fn step(&self, from: SwitchId, random: &mut Random) -> (String, Option<SwitchId>) {
        if from == self.end.switch {
            return (format!("output:{}", self.end.port), None);
        }
        let mut links = self.topology.neighbours(from).to_vec();
        links.retain(|link| self.hops[link.peer.switch.index()] < self.hops[from.index()]);
        let link = random.pick(&links);
        (format!("output:{}", link.port), Some(link.peer.switch))
    }
}
