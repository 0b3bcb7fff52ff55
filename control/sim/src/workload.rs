//! Traces of updates, and the rules that go in them.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Fate, Field, Port, Priority, Rule, RuleKey, ether_type};
use ringway_schedule::Kind;
use ringway_target::model::Profile;

pub(crate) struct Trace {
    pub(crate) name: String,
    /// The rules that the switch starts with.
    pub(crate) initial: Vec<Rule>,
    /// Each with its time from the start.
    pub(crate) updates: Vec<(Duration, Kind, Rule)>,
}

/// The rules that an experiment keeps in a switch: it is 80% full.
pub(crate) fn occupancy(profile: &Profile) -> usize {
    (profile.size() * 4 / 5).max(1)
}

/// A draw from the exponential distribution of mean 1.
pub(crate) fn exponential(random: &mut ChaCha8Rng) -> f64 {
    -(1.0 - random.random::<f64>()).ln()
}

/// An address, and how many of its leading bits count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Prefix(pub(crate) IpAddr, pub(crate) u8);

impl Prefix {
    /// An address of its own for each number.
    pub(crate) fn host(number: usize) -> Self {
        Self(Ipv4Addr::from_bits((10 << 24) + number as u32).into(), 32)
    }

    /// The rule that sends its packets out of one of the ports.
    pub(crate) fn rule(self, priority: u16, hop: u16) -> Rule {
        let (eth_type, field, bits) = match self.0 {
            IpAddr::V4(ip) => (ether_type::IPV4, Field::Ipv4Dst, ip.to_bits().into()),
            IpAddr::V6(ip) => (ether_type::IPV6, Field::Ipv6Dst, ip.to_bits()),
        };
        let mask = field.full_mask() & !field.full_mask().checked_shr(self.1.into()).unwrap_or(0);
        let mut key = RuleKey { priority: Priority(priority), ..RuleKey::default() };
        let matches = &mut key.matches;
        (matches.set(Field::EthType, eth_type.into()))
            .and_then(|()| matches.set_masked(field, bits, mask))
            .expect("an address can be masked once its EtherType is set");
        Rule::new(key, Port::new(u64::from(hop % Port::MAX) + 1).map_or(Fate::Drop, Fate::output))
    }
}

/// The paper's MicroBench: prefixes of random priority that come and go, in a table kept as full.
pub(crate) struct Churn {
    pub(crate) random: ChaCha8Rng,
    /// The share of new rules that lie within or around one that is there.
    overlap: f64,
    live: Vec<(u32, Rule)>,
    seen: HashSet<RuleKey>,
    pub(crate) trace: Trace,
}

impl Churn {
    pub(crate) fn new(name: String, seed: u64, overlap: f64, rules: usize) -> Self {
        let trace = Trace { name, initial: Vec::new(), updates: Vec::new() };
        let (live, seen) = Default::default();
        let mut churn =
            Self { random: ChaCha8Rng::seed_from_u64(seed), overlap, live, seen, trace };
        churn.trace.initial = (0..rules).map(|_| churn.add()).collect();
        churn
    }

    /// Deletes one of the `youngest` rules, and inserts a new one.
    pub(crate) fn replace(&mut self, at: Duration, youngest: usize) {
        let place =
            self.random.random_range(self.live.len().saturating_sub(youngest)..self.live.len());
        let ((_, old), new) = (self.live.remove(place), self.add());
        self.trace.updates.extend([(at, Kind::Delete, old), (at, Kind::Add, new)]);
    }

    fn add(&mut self) -> Rule {
        loop {
            let (address, length) =
                if !self.live.is_empty() && self.random.random_bool(self.overlap) {
                    let (near, _) = self.live[self.random.random_range(0..self.live.len())];
                    (near, self.random.random_range(22..=26))
                } else {
                    // An odd factor takes each number to a /20 of its own.
                    ((self.seen.len() as u32).wrapping_mul(0x9_e377) << 12, 24)
                };
            let rule = Prefix(IpAddr::V4(address.into()), length).rule(self.random.random(), 0);
            if self.seen.insert(rule.key) {
                self.live.push((address, rule));
                return rule;
            }
        }
    }
}
