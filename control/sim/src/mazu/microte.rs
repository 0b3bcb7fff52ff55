//! `mazu-microte`: fine-grained traffic engineering in a data centre (Mazu, section 7.2.2).

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use ringway_flow::Rule;
use ringway_schedule::Strategy::Tango;
use ringway_topology::Endpoint;

use super::fat_tree::{BUDGET, CORES, EDGES, FatTree, HOPS, Tunnel};
use super::update::{UNTAGGED, rule};
use super::vendors;
use crate::{Error, Options, Outcome};

const SERVERS: usize = 4;

/// The busiest pairs of servers get rules, until they make up this share of the traffic. The paper
/// does not say how many there are.
const PREDICTABLE: f64 = 0.8;

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, mut tree) = (Outcome::default(), FatTree::new()?);
    let rules = route(&mut tree, &demands(&mut ChaCha8Rng::seed_from_u64(options.seed)));
    let underlay = tree.underlay();
    let update = tree.update(&underlay, rules);
    for vendor in vendors(options)? {
        let costs = [
            update.install(&vendor, Tango, None)?,
            update.offload(&vendor, HOPS, BUDGET).install(&vendor, Tango, None)?,
        ];
        let published = Some([2.0, 1.6]);
        vendor.record(&mut outcome, "Zipf demands", ["no offload", "offload"], costs, published);
    }
    outcome.notes.push("The time is the slowest switch's. All rules have one priority.".into());
    Ok(outcome)
}

/// The predictable pairs of servers in different racks, with their rates.
fn demands(random: &mut ChaCha8Rng) -> Vec<([usize; 2], f64)> {
    let servers = || 0..EDGES * SERVERS;
    let mut pairs: Vec<_> =
        servers().flat_map(|from| servers().map(move |to| [from, to])).collect();
    pairs.retain(|[from, to]| from / SERVERS != to / SERVERS);
    pairs.shuffle(random);
    let rates = (1..=pairs.len()).map(|rank| 1.0 / rank as f64);
    let mut left = PREDICTABLE * rates.clone().sum::<f64>();
    let is_needed = |(_, rate): &(_, f64)| {
        left -= rate;
        left + rate > 0.0
    };
    pairs.into_iter().zip(rates).take_while(is_needed).collect()
}

/// MicroTE: the traffic between two racks, largest first, takes the tunnel that is least loaded.
fn route(tree: &mut FatTree, demands: &[([usize; 2], f64)]) -> Vec<(usize, Rule)> {
    let mut racks = BTreeMap::<_, (f64, Vec<_>)>::new();
    for &(servers, rate) in demands {
        let (total, pairs) = racks.entry(servers.map(|server| server / SERVERS)).or_default();
        *total += rate;
        pairs.push(servers);
    }
    let mut racks = Vec::from_iter(racks);
    racks.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
    let (mut loads, mut rules) = (BTreeMap::<Endpoint, f64>::new(), Vec::new());
    for ([from, edge], (rate, pairs)) in racks {
        let load = |&tunnel: &Tunnel| {
            tree.way(from, tunnel)
                .iter()
                .filter_map(|hop| loads.get(hop))
                .fold(0.0, |a, &b| b.max(a))
        };
        let tunnels = (0..CORES).map(|core| Tunnel { core, edge });
        let Some(tunnel) = tunnels.min_by(|a, b| load(a).total_cmp(&load(b))) else { continue };
        tree.way(from, tunnel).into_iter().for_each(|hop| *loads.entry(hop).or_default() += rate);
        let actions = format!("mod_vlan_vid:{},output:{}", tunnel.tag(), tree.open(from, tunnel));
        rules.extend(pairs.into_iter().map(|servers| {
            let [source, target] = servers.map(|server| format!("10.0.0.{server}"));
            (from, rule(format!("{UNTAGGED},ip,nw_src={source},nw_dst={target},actions={actions}")))
        }));
    }
    rules
}
