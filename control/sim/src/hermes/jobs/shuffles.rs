//! MapReduce jobs, from a trace of the coflow benchmark or generated.

use rand::RngExt;
use rand::seq::IteratorRandom;
use rand_chacha::ChaCha8Rng;
use ringway_input::{Error, Source};

/// As in the Facebook trace.
const RACKS: usize = 150;
const JOBS: usize = 526;
const HOUR_MS: f64 = 3.6e6;

const MAX_JOBS: usize = 100_000;
/// The largest time in ms and size in MB.
const MAX_NUMBER: f64 = 1e10;

/// One job's shuffle, between places from 0 to 1 along the racks.
pub(super) struct Shuffle {
    pub(super) start_ms: f64,
    pub(super) mappers: Vec<f64>,
    /// Each with the megabytes that it receives.
    pub(super) reducers: Vec<(f64, f64)>,
}

pub(super) fn generate(random: &mut ChaCha8Rng) -> Vec<Shuffle> {
    (0..JOBS).map(|_| random_shuffle(random)).collect()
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

pub(super) fn read(source: &Source) -> Result<Vec<Shuffle>, Error> {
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
