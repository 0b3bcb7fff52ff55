//! A profile's TOML.

use std::time::Duration;

use ringway_input::toml::Fault;
use ringway_input::{Error, Source, quoted, suggestion};
use ringway_table::{Curve, Displaces};
use serde::Deserialize;
use toml::Spanned;

use super::noise::Noise;
use super::profile::{Attribute, Profile};

const VERSION: u32 = 1;
const MAX_MS: f64 = 60_000.0;
const MAX_ENTRIES: usize = 1 << 20;

const ATTRIBUTES: [(&str, Attribute); 4] = [
    ("insertion", Attribute::Insertion),
    ("use", Attribute::Use),
    ("traffic", Attribute::Traffic),
    ("priority", Attribute::Priority),
];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: u32,
    cache_policy: Vec<Spanned<String>>,
    layer: Vec<Layer>,
    miss_latency_ms: Option<Spanned<f64>>,
    insert_ms: Option<Spanned<Cost>>,
    new_priority_ms: Option<Spanned<f64>>,
    displaces: Option<Spanned<String>>,
    modify_ms: Option<Spanned<Cost>>,
    delete_ms: Option<Spanned<Cost>>,
    migration_delays_writes: Option<bool>,
    noise: NoiseTable,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct NoiseTable {
    seed: u64,
    jitter: Option<Spanned<f64>>,
    stall_chance: Option<Spanned<f64>>,
    stall_ms: Option<Spanned<f64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Layer {
    size: Spanned<usize>,
    latency_ms: Spanned<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a cost is a number of milliseconds, or [[entries, ms], ...]")]
enum Cost {
    Flat(f64),
    Points(Vec<(usize, f64)>),
}

fn fault<T>(at: &Spanned<T>, cause: impl Into<String>) -> Fault {
    (Some(at.span().start), cause.into())
}

pub(super) fn read(source: &Source) -> Result<Profile, Error> {
    ringway_input::toml::read(source, VERSION, profile)
}

fn profile(file: File) -> Result<Profile, Fault> {
    let layers = layers(&file.layer)?;
    let slowest = layers.iter().map(|&(_, latency)| latency).max().unwrap_or_default();
    let displaces = match file.displaces.as_ref().map(|word| (word, word.get_ref().trim())) {
        None | Some((_, "lower")) => Displaces::Lower,
        Some((_, "higher")) => Displaces::Higher,
        Some((word, text)) => {
            let hint = suggestion(text, ["lower", "higher"]);
            return Err(fault(word, format!("displaces is \"lower\" or \"higher\"{hint}")));
        }
    };
    Ok(Profile {
        layers,
        policy: policy(&file.cache_policy)?,
        miss_latency: file.miss_latency_ms.as_ref().map_or(Ok(2 * slowest), time)?,
        insert: curve(file.insert_ms)?,
        new_priority: file.new_priority_ms.as_ref().map_or(Ok(Duration::ZERO), time)?,
        displaces,
        modify: curve(file.modify_ms)?,
        delete: curve(file.delete_ms)?,
        noise: noise(&file.noise)?,
        migration_delays_writes: file.migration_delays_writes.unwrap_or(true),
    })
}

fn layers(layers: &[Layer]) -> Result<Vec<(usize, Duration)>, Fault> {
    if layers.is_empty() {
        return Err((None, "a profile needs a [[layer]], with a size and a latency_ms".into()));
    }
    let layer = |layer: &Layer| match *layer.size.get_ref() {
        size @ 1..=MAX_ENTRIES => Ok((size, time(&layer.latency_ms)?)),
        _ => Err(fault(&layer.size, format!("a layer's size is from 1 to {MAX_ENTRIES}"))),
    };
    layers.iter().map(layer).collect()
}

fn policy(words: &[Spanned<String>]) -> Result<Vec<(Attribute, bool)>, Fault> {
    let mut policy = Vec::new();
    for word in words {
        let (sign, name) = word.get_ref().trim().split_at_checked(1).unwrap_or_default();
        let known = ATTRIBUTES.iter().find(|it| it.0 == name.trim() && matches!(sign, "+" | "-"));
        let Some(&(_, attribute)) = known else {
            let signed =
                ATTRIBUTES.map(|it| format!("{}{}", if sign == "-" { '-' } else { '+' }, it.0));
            let hint = suggestion(word.get_ref(), signed.iter().map(String::as_str));
            let cause = "is not + or - and one of insertion, use, traffic and priority";
            return Err(fault(word, format!("{} {cause}{hint}", quoted(word.get_ref()))));
        };
        if policy.iter().any(|&(known, _)| known == attribute) {
            return Err(fault(word, format!("{name} is in the cache policy twice")));
        }
        policy.push((attribute, sign == "+"));
    }
    Ok(policy)
}

fn noise(table: &NoiseTable) -> Result<Noise, Fault> {
    let share = |share: &Spanned<f64>| match *share.get_ref() {
        share @ 0.0..=1.0 => Ok(share),
        _ => Err(fault(share, "jitter and stall_chance are from 0 to 1")),
    };
    Ok(Noise {
        seed: table.seed,
        jitter: table.jitter.as_ref().map_or(Ok(0.0), share)?,
        stall_chance: table.stall_chance.as_ref().map_or(Ok(0.0), share)?,
        stall: table.stall_ms.as_ref().map_or(Ok(Duration::ZERO), time)?,
    })
}

fn millis(ms: f64) -> Option<Duration> {
    (0.0..=MAX_MS).contains(&ms).then(|| Duration::from_secs_f64(ms / 1000.0))
}

fn time(ms: &Spanned<f64>) -> Result<Duration, Fault> {
    millis(*ms.get_ref()).ok_or_else(|| fault(ms, format!("a time is from 0 to {MAX_MS} ms")))
}

fn curve(cost: Option<Spanned<Cost>>) -> Result<Curve, Fault> {
    let Some(cost) = cost else { return Ok(Curve::flat(Duration::ZERO)) };
    let curve = match cost.get_ref() {
        Cost::Flat(ms) => millis(*ms).map(Curve::flat),
        Cost::Points(points) => {
            let points = points.iter().map(|&(entries, ms)| Some((entries, millis(ms)?)));
            points.collect::<Option<_>>().and_then(Curve::new)
        }
    };
    let cause =
        format!("a cost is from 0 to {MAX_MS} ms; along points, entries rise and no time falls");
    curve.ok_or_else(|| fault(&cost, cause))
}
