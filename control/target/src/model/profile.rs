//! What sets one model switch apart from another.

use std::path::Path;
use std::time::Duration;

use ringway_input::{Error, Source, suggestion};
use ringway_table::{Costs, Curve, Displaces, Tcam};

use super::noise::Noise;
use super::profile_file::read;

const MAX_BYTES: usize = 1 << 20;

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
    pub(super) noise: Noise,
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
            noise: Noise::default(),
            migration_delays_writes: true,
        }
    }

    /// Reads a profile's TOML.
    pub fn parse(source: &Source) -> Result<Self, Error> {
        if source.text().len() > MAX_BYTES {
            return Err(source.error("a profile is at most 1 MiB"));
        }
        read(source)
    }

    /// The entries that all its layers hold.
    pub fn size(&self) -> usize {
        self.layers.iter().map(|&(size, _)| size).sum()
    }

    /// The same switch, with its last layer grown if it holds fewer than `entries`.
    #[must_use]
    pub fn with_size(mut self, entries: usize) -> Self {
        let (missing, last) = (entries.saturating_sub(self.size()), self.layers.len() - 1);
        self.layers[last].0 += missing;
        self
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
