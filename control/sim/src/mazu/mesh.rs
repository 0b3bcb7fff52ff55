//! The paper's wide-area network: a full mesh of tunnels over a shared core (section 7.2.1).

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::{IteratorRandom, SliceRandom};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Priority, Rule};
use ringway_placement::{Demand, Network, Options};
use ringway_schedule::SwitchCosts;
use ringway_topology::Topology;

use super::update::{UNTAGGED, Update, rule};
use super::wiring::{Wiring, topology};
use super::workloads::{Matrix, NODES, Workload, pairs};

/// The switches that the tunnels share. The paper does not say how many there are.
const CORE: usize = 100;

/// The priority of the rules that the nodes start with, and the lowest that a route can have.
const BACKGROUND: u16 = 9;
pub(super) const LOW: Priority = Priority(10);

/// How many switches into a tunnel a rule may be offloaded.
pub(super) const HOPS: usize = 3;

/// The nodes that a flow visits.
pub(super) type Path = Vec<usize>;

/// The tunnels of a path.
pub(super) fn tunnels(path: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    path.windows(2).map(|pair| (pair[0], pair[1]))
}

/// Traffic for flow engineering to place.
pub(super) struct Flow {
    pub(super) ends: (usize, usize),
    pub(super) rate: f64,
    pub(super) priority: Priority,
}

pub(super) struct Mesh {
    pub(super) capacities: Matrix,
    /// The nodes, with a link for each tunnel.
    overlay: Topology,
    /// The nodes, and then the core.
    physical: Topology,
    /// The port by which each tunnel leaves its first node.
    entrances: BTreeMap<(usize, usize), usize>,
    installed: Vec<Vec<Rule>>,
}

impl Mesh {
    pub(super) fn new(workload: &Workload, random: &mut ChaCha8Rng) -> Self {
        let (mut capacities, mut overlay) = (Matrix::default(), Vec::new());
        let (mut wiring, mut entrances) = (Wiring::default(), BTreeMap::new());
        let mut installed = vec![Vec::new(); NODES + CORE];
        for (a, b) in pairs().filter(|(a, b)| a < b) {
            let capacity = random.random_range(100..=1000).into();
            (capacities[a][b], capacities[b][a]) = (capacity, capacity);
            overlay.push(format!(r#"["s{a}", "s{b}", null, {capacity}]"#));
            let length = random.random_range(5..=10);
            let mut way = (NODES..NODES + CORE).sample(random, length);
            way.shuffle(random);
            for (from, to) in [(a, b), (b, a)] {
                entrances.insert((from, to), wiring.port(from, way[0]));
                for (&at, &next) in way.iter().zip(way[1..].iter().chain([&to])) {
                    let (tag, port) = (tag(from, to), wiring.port(at, next));
                    let strip = if next == to { "strip_vlan," } else { "" };
                    installed[at].push(rule(format!("dl_vlan={tag},actions={strip}output:{port}")));
                }
                way.reverse();
            }
        }
        for (node, rules) in installed[..NODES].iter_mut().enumerate() {
            rules.extend(own_rules(node, random.random_range(workload.held.clone())));
        }
        let (overlay, physical) = (topology(NODES, overlay), topology(NODES + CORE, wiring.links));
        Self { capacities, overlay, physical, entrances, installed }
    }

    /// An update that adds nothing yet.
    pub(super) fn update(&self) -> Update<'_> {
        Update::new(&self.physical, &self.installed)
    }

    /// Adds the rules for one flow of its first node's, or for all that have no rule of their own.
    /// The last node knows its own addresses already.
    pub(super) fn steer(
        &self,
        update: &mut Update,
        path: &[usize],
        flow: Option<usize>,
        priority: Priority,
    ) {
        let (first, target) = (path[0], network(path[path.len() - 1]));
        let source = flow.map_or(network(first), |n| format!("10.{first}.{}.{}", n / 256, n % 256));
        for (from, to) in tunnels(path) {
            let (priority, tag, port) = (priority.0, tag(from, to), self.entrances[&(from, to)]);
            let matches =
                format!("priority={priority},{UNTAGGED},ip,nw_src={source},nw_dst={target}");
            update.add(from, rule(format!("{matches},actions=mod_vlan_vid:{tag},output:{port}")));
        }
    }

    /// How full the fullest tunnel of a path would be with `rate` more.
    pub(super) fn fullness(&self, loads: &Matrix, path: &[usize], rate: f64) -> f64 {
        tunnels(path).map(|(a, b)| (loads[a][b] + rate) / self.capacities[a][b]).fold(0.0, f64::max)
    }

    /// How full the fullest of all tunnels is.
    pub(super) fn peak(&self, loads: &Matrix) -> f64 {
        pairs().map(|(a, b)| self.fullness(loads, &[a, b], 0.0)).fold(0.0, f64::max)
    }

    /// The baseline: puts traffic on the path of one or two tunnels that it leaves least full.
    pub(super) fn balance(
        &self,
        loads: &mut Matrix,
        (from, to): (usize, usize),
        rate: f64,
    ) -> Path {
        let through = |via| self.fullness(loads, &[from, via, to], rate);
        let vias =
            (0..NODES).filter(|&via| via != from && via != to).map(|via| (through(via), via));
        let path = match vias.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((fullness, via)) if fullness < self.fullness(loads, &[from, to], rate) => {
                vec![from, via, to]
            }
            _ => vec![from, to],
        };
        tunnels(&path).for_each(|(a, b)| loads[a][b] += rate);
        path
    }

    /// Flow engineering, which fills no tunnel past `bound`. A flow that is left over has no path.
    pub(super) fn engineer(
        &self,
        loads: &Matrix,
        flows: &[Flow],
        bound: f64,
        costs: SwitchCosts,
    ) -> Vec<Option<Path>> {
        let mut network = Network::new(&self.overlay);
        for (id, rules) in self.overlay.switch_ids().zip(&self.installed) {
            let switch = network.switch_mut(id);
            (switch.costs, switch.held) = (costs, rules.iter().map(|rule| &rule.key).collect());
        }
        for (from, to) in self.overlay.links().iter().flat_map(|it| [(it.a, it.b), (it.b, it.a)]) {
            network.carry(from, loads[from.switch.index()][to.switch.index()]);
        }
        let demand = |flow: &Flow| {
            let [from, to] = [flow.ends.0, flow.ends.1].map(|node| self.overlay.hosts()[node].at);
            let mut demand = Demand::new(from, to, flow.rate, flow.priority);
            demand.installed.push(to);
            demand
        };
        let (demands, mut options) = (Vec::from_iter(flows.iter().map(demand)), Options::default());
        (options.paths, options.utilisation, options.effort) = (NODES - 1, bound, 0);
        let paths = network.route(&demands, &options).paths.into_iter();
        paths.map(|path| Some(path.ok()?.iter().map(|hop| hop.switch.index()).collect())).collect()
    }
}

/// What a node starts with. The drop makes every new rule, covers too, displace the others.
fn own_rules(node: usize, count: usize) -> Vec<Rule> {
    let others =
        (2..count).map(|n| (BACKGROUND, format!("172.16.{}.{}", n / 256, n % 256), "output:1"));
    let own = [(BACKGROUND, "10.0.0.0/8".into(), "drop"), (LOW.0, network(node), "output:1")];
    let text =
        |(priority, to, action)| format!("priority={priority},ip,nw_dst={to},actions={action}");
    others.chain(own).map(text).map(rule).collect()
}

fn tag(from: usize, to: usize) -> usize {
    1 + from * NODES + to
}

fn network(node: usize) -> String {
    format!("10.{node}.0.0/16")
}
