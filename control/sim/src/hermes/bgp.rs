//! `hermes-bgp`: a router's forwarding table under BGP updates (Hermes, section 8.4).

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Rule, RuleKey};
use ringway_schedule::Kind;
use ringway_table::Guarantee;

use super::replay::compare;
use crate::mrt::{self, Route};
use crate::workload::{Prefix, Trace, occupancy};
use crate::{Error, Options, Outcome};

/// Generated updates last as long as a collector's file does.
const GENERATED_SECONDS: u32 = 900;

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let mut feeds = Vec::new();
    for path in &options.mrt {
        for file in files(path)? {
            let name = file.file_name().unwrap_or_default().to_string_lossy().into_owned();
            feeds.push((name, mrt::read(&file)?));
        }
    }
    if feeds.is_empty() {
        feeds.push(("generated".into(), generate(options.seed)));
    }
    let mut outcome = Outcome::default();
    for model in options.switches()? {
        for (name, routes) in &feeds {
            let trace = trace(name, routes, occupancy(&model.profile), options.seed);
            compare(&mut outcome, &model, &trace, Guarantee::new(options.latency))?;
        }
    }
    outcome.notes.push(
        "The speed-up is of the median install time. Updates come at their recorded times, whatever \
         rate the guarantee admits. The TCAM is too small for a full table, so it is kept 80% full \
         of the routes that changed last, and an update to any other route is an insert."
            .into(),
    );
    Ok(outcome)
}

/// The file itself, or those in the folder that collectors name as updates.
fn files(path: &Path) -> Result<Vec<PathBuf>, ringway_input::Error> {
    let Ok(folder) = path.read_dir() else { return Ok(vec![path.into()]) };
    let updates =
        folder.flatten().filter(|it| it.file_name().to_string_lossy().contains("updates"));
    let mut files: Vec<_> = updates.map(|entry| entry.path()).collect();
    files.sort();
    if files.is_empty() {
        let cause = "no file in this folder has \"updates\" in its name".into();
        return Err(ringway_input::Error { file: path.display().to_string(), line: None, cause });
    }
    Ok(files)
}

/// An IPv4 prefix. As on the Internet, about half are /24, and most others a little shorter.
fn random_prefix(random: &mut ChaCha8Rng) -> Prefix {
    let length = if random.random() { 24 } else { random.random_range(16..24) };
    Prefix(IpAddr::V4((random.random::<u32>() << (32 - length)).into()), length)
}

/// A quiet feed from two peers, with a burst now and then.
fn generate(seed: u64) -> Vec<Route> {
    let mut random = ChaCha8Rng::seed_from_u64(!seed);
    let prefixes: Vec<_> = (0..4000).map(|_| random_prefix(&mut random)).collect();
    let mut routes = Vec::new();
    for second in 0..GENERATED_SECONDS {
        let most = if random.random_ratio(1, 100) { 200 } else { 4 };
        for _ in 0..random.random_range(0..=most) {
            let peer = [192, 0, 2, random.random_range(1..=2)].into();
            let prefix = prefixes[random.random_range(0..prefixes.len())];
            let path = random.random_bool(0.9).then(|| random.random_range(2..7));
            routes.push(Route { second, peer, prefix, path });
        }
    }
    routes
}

/// The routes that a TCAM holds, which are those that changed last.
#[derive(Default)]
struct Fib {
    rules: HashMap<RuleKey, (u64, Rule)>,
    by_age: BTreeMap<u64, RuleKey>,
    changes: u64,
}

impl Fib {
    fn remove(&mut self, key: &RuleKey) -> Option<Rule> {
        let (age, rule) = self.rules.remove(key)?;
        self.by_age.remove(&age);
        Some(rule)
    }

    /// Returns the updates that put `rule` in a table of at most `size`.
    fn put(&mut self, rule: Rule, size: usize) -> Vec<(Kind, Rule)> {
        let updates = match self.remove(&rule.key) {
            Some(old) => Vec::from_iter((old != rule).then_some((Kind::Modify, rule))),
            None => {
                let oldest =
                    self.by_age.values().next().copied().filter(|_| self.rules.len() >= size);
                let evicted = oldest.and_then(|key| self.remove(&key));
                let delete = evicted.map(|old| (Kind::Delete, old));
                delete.into_iter().chain([(Kind::Add, rule)]).collect()
            }
        };
        self.changes += 1;
        self.rules.insert(rule.key, (self.changes, rule));
        self.by_age.insert(self.changes, rule.key);
        updates
    }
}

/// The changes that `routes` make to a forwarding table. The best route has the shortest AS path,
/// and of equals the peer that spoke first. A longer prefix has a higher priority.
fn trace(name: &str, routes: &[Route], size: usize, seed: u64) -> Trace {
    let (mut random, mut fib) = (ChaCha8Rng::seed_from_u64(seed), Fib::default());
    let rule = |prefix: Prefix, peer| prefix.rule(prefix.1.into(), peer);
    while fib.rules.len() < size {
        fib.put(rule(random_prefix(&mut random), 0), size);
    }
    let initial = fib.by_age.values().map(|key| fib.rules[key].1).collect();

    let (mut peers, mut rib) = (HashMap::new(), HashMap::<Prefix, BTreeMap<u16, usize>>::new());
    let mut updates = Vec::new();
    for together in routes.chunk_by(|a, b| a.second == b.second) {
        for (index, route) in together.iter().enumerate() {
            let next = peers.len() as u16;
            let peer = *peers.entry(route.peer).or_insert(next);
            let paths = rib.entry(route.prefix).or_default();
            paths.remove(&peer);
            paths.extend(route.path.map(|length| (peer, length)));
            let changes = match paths.iter().min_by_key(|&(peer, length)| (length, peer)) {
                Some((&best, _)) => fib.put(rule(route.prefix, best), size),
                None => {
                    let gone = fib.remove(&rule(route.prefix, 0).key);
                    Vec::from_iter(gone.map(|old| (Kind::Delete, old)))
                }
            };
            // A file has whole seconds, over which each second's updates are spread.
            let second = f64::from(route.second.saturating_sub(routes[0].second));
            let at = Duration::from_secs_f64(second + index as f64 / together.len() as f64);
            updates.extend(changes.into_iter().map(|(kind, rule)| (at, kind, rule)));
        }
    }
    Trace { name: name.into(), initial, updates }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_change_of_the_best_route_reaches_the_table() {
        let prefix = Prefix([192, 0, 2, 0].into(), 24);
        let said = [(1, Some(3)), (2, Some(4)), (1, Some(2)), (1, None), (2, None), (2, None)];
        let routes =
            said.map(|(peer, path)| Route { second: 5, peer: [peer; 4].into(), prefix, path });
        let trace = trace("", &routes, 3, 1);
        let expected = [
            (Kind::Delete, trace.initial[0]),
            (Kind::Add, prefix.rule(24, 0)),
            (Kind::Modify, prefix.rule(24, 1)),
            (Kind::Delete, prefix.rule(24, 1)),
        ];
        let updates: Vec<_> = trace.updates.iter().map(|&(_, kind, rule)| (kind, rule)).collect();
        assert_eq!(updates, expected);
    }
}
