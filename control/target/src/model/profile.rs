//! What sets one model switch apart from another, and the TOML that says so.

use std::path::Path;
use std::time::Duration;

use ringway_input::{Error, Source, suggestion};
use ringway_table::{Costs, Curve, Displaces, Tcam};
use serde::Deserialize;
use toml::Spanned;

const VERSION: u32 = 1;
const MAX_BYTES: usize = 1 << 20;
const MAX_MS: f64 = 60_000.0;
const MAX_ENTRIES: usize = 1 << 20;

macro_rules! shipped {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../profiles/", $name, ".toml")))),*] };
}

const SHIPPED: [(&str, &str); 7] =
    shipped!["pica8-p3290", "dell-8132f", "vendor-a", "vendor-b", "tango-1", "tango-2", "tango-3"];

/// Something about an entry by which the cache ranks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Attribute {
    Insertion,
    Use,
    Traffic,
    Priority,
}

/// A model switch: its layers, its cache policy and what its writes cost.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// The size and latency of each layer, fastest first. There is at least one.
    pub(super) layers: Vec<(usize, Duration)>,
    /// Most significant first, each with whether the larger value is kept in the faster layer.
    pub(super) policy: Vec<(Attribute, bool)>,
    pub(super) miss_latency: Duration,
    pub(super) insert: Curve,
    pub(super) new_priority: Duration,
    pub(super) displaces: Displaces,
    pub(super) modify: Curve,
    pub(super) delete: Curve,
    /// Whether a write has to wait for a migration write that is under way.
    pub migration_delays_writes: bool,
}

impl Profile {
    /// The names of the profiles that come with Ringway.
    pub fn names() -> impl Iterator<Item = &'static str> {
        SHIPPED.into_iter().map(|(name, _)| name)
    }

    /// The profile in a file, or if there is no such file, the shipped one of that name.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, names) = (path.as_ref(), Self::names().collect::<Vec<_>>());
        if path.exists() || path == Path::new("-") {
            return Self::parse(&Source::read(path)?);
        }
        let name = path.to_string_lossy();
        Self::shipped(&name).ok_or_else(|| {
            let (known, hint) = (names.join(", "), suggestion(&name, names.iter().copied()));
            let cause = format!("no such file, and no such profile among {known}{hint}");
            Error { file: name.into(), line: None, cause }
        })
    }

    /// The profile of this name that comes with Ringway.
    pub fn shipped(name: &str) -> Option<Self> {
        let (_, text) = SHIPPED.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
        Self::parse(&Source::decode(name, text.as_bytes())).ok()
    }

    /// A switch of `size` entries on which nothing takes any time.
    pub fn ideal(size: usize) -> Self {
        let (zero, free) = (Duration::ZERO, Curve::flat(Duration::ZERO));
        Self {
            layers: vec![(size, zero)],
            policy: Vec::new(),
            miss_latency: zero,
            insert: free.clone(),
            new_priority: zero,
            displaces: Displaces::default(),
            modify: free.clone(),
            delete: free,
            migration_delays_writes: true,
        }
    }

    /// Reads a profile's TOML.
    pub fn parse(source: &Source) -> Result<Self, Error> {
        if source.text().len() > MAX_BYTES {
            return Err(source.error("a profile is at most 1 MiB"));
        }
        let text = source.text().to_ascii_lowercase();
        read(&text).map_err(|(offset, cause)| match offset {
            Some(offset) => {
                let lines = text.bytes().take(offset).filter(|&byte| byte == b'\n');
                source.error_at(lines.count() + 1, cause)
            }
            None => source.error(cause),
        })
    }

    /// The entries that all its layers hold.
    pub fn size(&self) -> usize {
        self.layers.iter().map(|&(size, _)| size).sum()
    }

    /// Shadow tables are carved from the fastest layer.
    pub(super) fn shadow_capacity(&self) -> usize {
        (self.layers[0].0 / 8).max(2)
    }

    /// The worst costs with at most `capacity` entries.
    pub(super) fn costs(&self, capacity: usize) -> Costs {
        let insert = self.insert.clone().plus(self.new_priority);
        let migrate = insert.at(capacity) + self.delete.at(self.shadow_capacity());
        let stall = if self.migration_delays_writes { migrate } else { Duration::ZERO };
        let mut costs = Costs::new(insert, migrate, stall);
        costs.tcam = Some(Tcam { size: self.layers[0].0.min(capacity), displaces: self.displaces });
        costs
    }
}

#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<u32>>,
}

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

/// Where in the text something is wrong, and what.
type Fault = (Option<usize>, String);

fn fault<T>(at: &Spanned<T>, cause: impl Into<String>) -> Fault {
    (Some(at.span().start), cause.into())
}

fn read(text: &str) -> Result<Profile, Fault> {
    let syntax = |it: toml::de::Error| (it.span().map(|span| span.start), it.message().into());
    let version = toml::from_str::<Versioned>(text).map_err(syntax)?.version;
    if let Some(version) = version.filter(|version| *version.get_ref() > VERSION) {
        return Err(fault(&version, format!("only version {VERSION} is known; upgrade Ringway")));
    }
    let file: File = toml::from_str(text).map_err(syntax)?;
    let layers = layers(&file.layer)?;
    let slowest = layers.iter().map(|&(_, latency)| latency).max().unwrap_or_default();
    let displaces = match file.displaces.as_ref().map(|word| (word, word.get_ref().trim())) {
        None | Some((_, "lower")) => Displaces::Lower,
        Some((_, "higher")) => Displaces::Higher,
        Some((word, _)) => return Err(fault(word, "displaces is \"lower\" or \"higher\"")),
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
        let attribute = match (sign, name.trim()) {
            ("+" | "-", "insertion") => Attribute::Insertion,
            ("+" | "-", "use") => Attribute::Use,
            ("+" | "-", "traffic") => Attribute::Traffic,
            ("+" | "-", "priority") => Attribute::Priority,
            _ => {
                let cause = "is not + or - and one of insertion, use, traffic and priority";
                return Err(fault(word, format!("{:?} {cause}", word.get_ref())));
            }
        };
        if policy.iter().any(|&(known, _)| known == attribute) {
            return Err(fault(word, format!("{name} is in the cache policy twice")));
        }
        policy.push((attribute, sign == "+"));
    }
    Ok(policy)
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
