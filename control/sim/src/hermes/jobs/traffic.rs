//! The networks and transfers of Hermes's section 8.1.3, from files or generated.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand_chacha::ChaCha8Rng;
use ringway_flow::Priority;
use ringway_input::{Error, Source};
use ringway_placement::{Demand, Network, Options, read_flows};
use ringway_topology::{Endpoint, Topology};

use super::shuffles::{self, Shuffle};
use crate::workload::exponential;

const DATA_CENTRE: &str = "fattree:16";
const DATA_CENTRE_MBPS: f64 = 40_000.0;

/// A job's mappers and its reducers are each merged into at most this many, keeping every byte.
const WIDTH: usize = 6;

/// Wide-area links whose bandwidth is not given.
const WIDE_AREA_MBPS: f64 = 10_000.0;
const WIDE_AREA_FLOWS: usize = 2000;
const WIDE_AREA_MEGABITS: f64 = 8000.0;
/// The load that shortest paths put on the busiest link.
const WIDE_AREA_LOAD: f64 = 0.9;
const LONGEST: Duration = Duration::from_secs(1 << 24);

pub(super) struct Transfer {
    pub(super) start: Duration,
    pub(super) job: usize,
    pub(super) demand: Demand,
    pub(super) megabits: f64,
}

pub(super) struct Traffic {
    pub(super) name: String,
    pub(super) topology: Topology,
    /// The bandwidth of links for which the topology has none.
    pub(super) link_mbps: f64,
    /// That of the hosts' links.
    pub(super) host_mbps: f64,
    pub(super) transfers: Vec<Transfer>,
    /// Each one's default route.
    pub(super) routes: Vec<Vec<Endpoint>>,
}

fn file_name(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into()
}

impl Traffic {
    /// MapReduce jobs on a fat tree, from a trace in the coflow benchmark's form if there is one.
    pub(super) fn data_centre(
        trace: Option<&Path>,
        random: &mut ChaCha8Rng,
    ) -> Result<Self, Error> {
        let (name, shuffles) = match trace {
            Some(path) => (file_name(path), shuffles::read(&Source::read(path)?)?),
            None => ("generated jobs".into(), shuffles::generate(random)),
        };
        let topology = Topology::load(DATA_CENTRE)?;
        let jobs = shuffles.iter().enumerate();
        let transfers: Vec<_> =
            jobs.flat_map(|(job, shuffle)| transfers(&topology, job, shuffle)).collect();
        let (routes, mbps) = (default_routes(&topology, &transfers), DATA_CENTRE_MBPS);
        Ok(Self { name, topology, link_mbps: mbps, host_mbps: mbps, transfers, routes })
    }

    /// The network and demands of an SNDlib file.
    pub(super) fn sndlib(path: &Path, random: &mut ChaCha8Rng) -> Result<Self, Error> {
        let source = Source::read(path)?;
        let topology = Topology::parse(&source)?;
        let demands = read_flows(&source, &topology)?.into_iter().map(|it| it.demand).collect();
        Self::wide_area(file_name(path), topology, demands, random)
            .map_err(|cause| source.error(cause))
    }

    /// A random network with a gravity model's demands.
    pub(super) fn gravity(switches: usize, random: &mut ChaCha8Rng) -> Result<Self, Error> {
        let name = format!("generated network of {switches}");
        let topology = Topology::load(format!("waxman:{switches},{}", random.random::<u32>()))?;
        let masses: Vec<_> =
            topology.hosts().iter().map(|host| (host.at, exponential(random))).collect();
        let pairs = masses.iter().flat_map(|from| masses.iter().map(move |to| (from, to)));
        let demands = pairs.filter(|(from, to)| from.0 != to.0);
        let demands =
            demands.map(|(from, to)| Demand::new(from.0, to.0, from.1 * to.1, Priority(0)));
        let refused = |cause: &str| Error { file: name.clone(), line: None, cause: cause.into() };
        Self::wide_area(name.clone(), topology, demands.collect(), random).map_err(refused)
    }

    /// Flows of one size that arrive at random, at rates in proportion to the demands.
    fn wide_area(
        name: String,
        topology: Topology,
        demands: Vec<Demand>,
        random: &mut ChaCha8Rng,
    ) -> Result<Self, &'static str> {
        let unfit = "every demand needs a path, and some must be above 0";
        let weights = WeightedIndex::new(demands.iter().map(|it| it.mbps)).map_err(|_| unfit)?;
        let transfer = |(job, chosen): (usize, usize)| Transfer {
            start: Duration::ZERO,
            job,
            demand: Demand::new(demands[chosen].from, demands[chosen].to, 0.0, Priority(0)),
            megabits: WIDE_AREA_MEGABITS,
        };
        let chosen = random.sample_iter(weights).take(WIDE_AREA_FLOWS).enumerate();
        let mut transfers: Vec<_> = chosen.map(transfer).collect();
        let routes = default_routes(&topology, &transfers);
        let length = busiest_seconds(&topology, &routes) / WIDE_AREA_LOAD;
        if routes.len() < transfers.len() {
            return Err(unfit);
        } else if length > LONGEST.as_secs_f64() {
            return Err("the links are too slow for flows of 1 GB");
        }
        for transfer in &mut transfers {
            transfer.start = Duration::from_secs_f64(length * random.random::<f64>());
        }
        Ok(Self {
            name,
            topology,
            link_mbps: WIDE_AREA_MBPS,
            host_mbps: f64::MAX,
            transfers,
            routes,
        })
    }
}

/// A job's transfers, from each group of its mappers to each group of its reducers.
fn transfers(topology: &Topology, job: usize, shuffle: &Shuffle) -> Vec<Transfer> {
    let Shuffle { start_ms, mappers, reducers } = shuffle;
    let host = |place: f64| topology.hosts()[(place * topology.hosts().len() as f64) as usize].at;
    let mut transfers = Vec::new();
    for senders in mappers.chunks(mappers.len().div_ceil(WIDTH)) {
        for receivers in reducers.chunks(reducers.len().div_ceil(WIDTH)) {
            let megabytes = receivers.iter().map(|it| it.1).sum::<f64>();
            transfers.push(Transfer {
                start: Duration::from_secs_f64(start_ms / 1e3),
                job,
                demand: Demand::new(host(senders[0]), host(receivers[0].0), 0.0, Priority(0)),
                megabits: 8.0 * megabytes * senders.len() as f64 / mappers.len() as f64,
            });
        }
    }
    transfers
}

/// How long the busiest wide-area link takes over a flow on each of `routes`.
fn busiest_seconds(topology: &Topology, routes: &[Vec<Endpoint>]) -> f64 {
    let mut flows = BTreeMap::<Endpoint, f64>::new();
    routes.iter().flatten().for_each(|&hop| *flows.entry(hop).or_default() += 1.0);
    let seconds = topology.links().iter().flat_map(|link| {
        let each = WIDE_AREA_MEGABITS / link.wire.mbps.unwrap_or(WIDE_AREA_MBPS);
        [link.a, link.b].map(|end| flows.get(&end).map_or(0.0, |flows| flows * each))
    });
    seconds.fold(0.0, f64::max)
}

/// A shortest path for each transfer that has one, chosen with no knowledge of when it runs.
fn default_routes(topology: &Topology, transfers: &[Transfer]) -> Vec<Vec<Endpoint>> {
    let demands: Vec<_> = transfers.iter().map(|it| it.demand.clone()).collect();
    let (mut network, mut options) = (Network::new(topology), Options::default());
    topology.switch_ids().for_each(|id| network.switch_mut(id).capacity = None);
    (options.detour, options.effort) = (Some(0), 0);
    network.route(&demands, &options).paths.into_iter().flatten().collect()
}
