//! The networks and transfers of Hermes's section 8.1.3, from files or generated.

use std::path::Path;
use std::time::Duration;

use rand::RngExt;
use rand::seq::IteratorRandom;
use rand_chacha::ChaCha8Rng;
use ringway_flow::Priority;
use ringway_input::{Error, Source};
use ringway_placement::{Demand, Network, Options, read_flows};
use ringway_topology::Topology;

const DATA_CENTRE: (&str, f64) = ("fattree:16", 40_000.0);

/// A job's mappers and its reducers are each merged into at most this many, keeping every byte.
const WIDTH: usize = 6;

/// As in the Facebook trace.
const RACKS: usize = 150;
const JOBS: usize = 526;
const HOUR_MS: f64 = 3.6e6;

const MAX_JOBS: usize = 100_000;
/// The largest time in ms and size in MB.
const MAX_NUMBER: f64 = 1e10;

/// Wide-area links whose bandwidth is not given.
const WIDE_AREA_MBPS: f64 = 10_000.0;
const WIDE_AREA_FLOWS: usize = 2000;
const WIDE_AREA_MEGABITS: f64 = 8000.0;
/// The load that shortest paths put on the busiest link.
const WIDE_AREA_LOAD: f64 = 0.9;
/// A bound on utilisation that no demands reach, under which it is still reported.
const NO_BOUND: f64 = 1e12;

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
}

/// One job's shuffle, between places from 0 to 1 along the racks.
struct Shuffle {
    start_ms: f64,
    mappers: Vec<f64>,
    /// Each with the megabytes that it receives.
    reducers: Vec<(f64, f64)>,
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
            Some(path) => (file_name(path), read_trace(&Source::read(path)?)?),
            None => ("generated jobs".into(), (0..JOBS).map(|_| random_shuffle(random)).collect()),
        };
        let (topology, mut transfers) = (Topology::load(DATA_CENTRE.0)?, Vec::new());
        let host =
            |place: f64| topology.hosts()[(place * topology.hosts().len() as f64) as usize].at;
        for (job, Shuffle { start_ms, mappers, reducers }) in shuffles.into_iter().enumerate() {
            for senders in mappers.chunks(mappers.len().div_ceil(WIDTH)) {
                for receivers in reducers.chunks(reducers.len().div_ceil(WIDTH)) {
                    let megabytes = receivers.iter().map(|it| it.1).sum::<f64>();
                    transfers.push(Transfer {
                        start: Duration::from_secs_f64(start_ms / 1e3),
                        job,
                        demand: Demand::new(
                            host(senders[0]),
                            host(receivers[0].0),
                            0.0,
                            Priority(0),
                        ),
                        megabits: 8.0 * megabytes * senders.len() as f64 / mappers.len() as f64,
                    });
                }
            }
        }
        Ok(Self { name, topology, link_mbps: DATA_CENTRE.1, host_mbps: DATA_CENTRE.1, transfers })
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
        let (mut network, mut options) = (Network::new(&topology), Options::default());
        network.assume_mbps(WIDE_AREA_MBPS);
        (options.detour, options.utilisation) = (Some(0), NO_BOUND);
        let routing = network.route(&demands, &options);
        if routing.paths.iter().any(Result::is_err) || !routing.utilisation.is_normal() {
            return Err("every demand needs a path, and some must be above 0");
        }
        let totals = demands.iter().scan(0.0, |total, demand| {
            *total += demand.mbps * WIDE_AREA_LOAD / routing.utilisation;
            Some(*total)
        });
        let (totals, mut seconds) = (Vec::from_iter(totals), 0.0);
        let total = totals[totals.len() - 1];
        let transfer = |job| {
            seconds += exponential(random) * WIDE_AREA_MEGABITS / total;
            let point = random.random::<f64>() * total;
            let mut demand = demands[totals.partition_point(|&sum| sum < point)].clone();
            demand.mbps = 0.0;
            let start =
                Duration::try_from_secs_f64(seconds).map_err(|_| "the links are too slow")?;
            Ok(Transfer { start, job, demand, megabits: WIDE_AREA_MEGABITS })
        };
        let transfers = (0..WIDE_AREA_FLOWS).map(transfer).collect::<Result<_, &str>>()?;
        Ok(Self { name, topology, link_mbps: WIDE_AREA_MBPS, host_mbps: f64::MAX, transfers })
    }
}

fn exponential(random: &mut ChaCha8Rng) -> f64 {
    -(1.0 - random.random::<f64>()).ln()
}

/// Most jobs are narrow and move a few megabytes. A few span the cluster and move a terabyte.
fn random_shuffle(random: &mut ChaCha8Rng) -> Shuffle {
    let scale = random.random::<f64>().powi(2);
    let [mappers, reducers] = [(); 2].map(|()| {
        let count = (RACKS as f64).powf(scale.sqrt() * random.random::<f64>()) as usize;
        let racks = (0..RACKS).sample(random, count).into_iter();
        racks.map(|rack| rack as f64 / RACKS as f64).collect::<Vec<_>>()
    });
    let megabytes = 1e6_f64.powf(scale) / reducers.len() as f64;
    let reducers = reducers.into_iter().map(|place| (place, megabytes)).collect();
    Shuffle { start_ms: random.random::<f64>() * HOUR_MS, mappers, reducers }
}

fn read_trace(source: &Source) -> Result<Vec<Shuffle>, Error> {
    let mut lines = source.lines();
    let (first, header) = lines.next().unwrap_or((1, ""));
    let counts: Option<Vec<usize>> =
        header.split_whitespace().map(|word| word.parse().ok()).collect();
    let Some(&[racks @ 1..=1_000_000, jobs @ 1..=MAX_JOBS]) = counts.as_deref() else {
        let cause =
            format!("a trace begins with its numbers of racks and of jobs, at most {MAX_JOBS}");
        return Err(source.error_at(first, cause));
    };
    let read = |(line, text)| {
        let form = "a job is ID START_MS COUNT RACK... COUNT RACK:MB...";
        read_shuffle(text, racks)
            .ok_or_else(|| source.error_at(line, format!("{form}, with racks below {racks}")))
    };
    let shuffles: Vec<_> = lines.take(jobs + 1).map(read).collect::<Result<_, _>>()?;
    if shuffles.len() != jobs {
        return Err(source.error_at(
            first,
            format!("the file does not have the {jobs} jobs that this line gives"),
        ));
    }
    Ok(shuffles)
}

fn read_shuffle(text: &str, racks: usize) -> Option<Shuffle> {
    let number = |word: &str| word.parse().ok().filter(|it| (0.0..MAX_NUMBER).contains(it));
    let count = |word: &str| word.parse::<usize>().ok().filter(|&count| count > 0);
    let place = |word: &str| {
        word.parse::<usize>().ok().filter(|&it| it < racks).map(|it| it as f64 / racks as f64)
    };
    let mut words = text.split_whitespace().skip(1);
    let start_ms = number(words.next()?)?;
    let mappers =
        (0..count(words.next()?)?).map(|_| place(words.next()?)).collect::<Option<_>>()?;
    let reducers = (0..count(words.next()?)?).map(|_| {
        let (rack, megabytes) = words.next()?.split_once(':')?;
        Some((place(rack)?, number(megabytes)?))
    });
    let reducers = reducers.collect::<Option<_>>()?;
    words.next().is_none().then_some(Shuffle { start_ms, mappers, reducers })
}
