//! `tango-acl`: installing an access list on one switch (Tango, section 7.1).

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::path::Path;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Fate, Field, Match, PortRange, Priority, Rule, ip_proto, text};
use ringway_input::Source;
use ringway_schedule::{Dag, Strategy};
use ringway_target::model::Profile;

use super::network::triangle;
use super::testbed::{Change, Testbed};
use crate::workload::Prefix;
use crate::{Error, Options, Outcome};

/// The sizes of the paper's three sets.
const SIZES: [usize; 3] = [829, 989, 972];

/// The least of its decreases, 80%.
pub(crate) const PUBLISHED: f64 = 5.0;

/// Each design, its scheduler, whether the agent is tuned, and whether all goes in one batch.
const DESIGNS: [(&str, Strategy, bool, bool); 4] = [
    ("distinct priorities, random order", Strategy::Arrival, false, false),
    ("distinct priorities, scheduled", Strategy::Tango, false, false),
    ("assigned priorities, scheduled", Strategy::Tango, true, false),
    ("assigned priorities, one batch", Strategy::Greedy, true, true),
];

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, mut random) = (Outcome::default(), ChaCha8Rng::seed_from_u64(options.seed));
    let given = options.classbench.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
    outcome.notes.push(
        "Each set goes into an empty switch. The controller schedules it in short batches; \
         `flows add` sends it as one."
            .into(),
    );
    for (name, profile) in options.switches_or(&["tango-1"])? {
        let mut sets = given.clone();
        if sets.is_empty() {
            let fitting = SIZES.map(|size| size.min(profile.size() - 1));
            sets.extend((1..).zip(fitting).map(|(number, size)| {
                (format!("generated set {number}"), generate(size, &mut random))
            }));
        }
        for (set, mut rules) in sets {
            rules.shuffle(&mut random);
            outcome.install((&name, &set), &profile, &rules)?;
        }
    }
    Ok(outcome)
}

impl Outcome {
    fn install(
        &mut self,
        setting: (&str, &str),
        profile: &Profile,
        rules: &[Rule],
    ) -> Result<(), Error> {
        let ([switch, ..], mut times, mut priorities) = (triangle(), Vec::new(), Vec::new());
        let own = rules.iter().map(|rule| rule.key.priority).collect::<HashSet<_>>().len();
        for (design, strategy, tuned, at_once) in DESIGNS {
            let mut testbed = Testbed::default();
            testbed.tuned = tuned;
            testbed.add_switch(switch, profile, &[])?;
            let mut dag = Dag::new();
            for &rule in rules {
                dag.push(Change::Add(rule).request(switch));
            }
            let mut options = ringway_schedule::Options::from(strategy);
            options.max_batch = if at_once { NonZeroUsize::MAX } else { options.max_batch };
            times.push((design, testbed.run(dag, options)?.total));
            priorities.push(testbed.priorities(switch).unwrap_or(own));
        }
        for (timing, count) in
            self.record(setting, &times, Some(PUBLISHED)).iter_mut().zip(priorities)
        {
            timing.figures.extend([("rules", rules.len() as f64), ("priorities", count as f64)]);
        }
        self.count_last();
        Ok(())
    }
}

/// A ClassBench or flow file's name and rules.
pub(crate) fn read(path: &Path) -> Result<(String, Vec<Rule>), Error> {
    let source = Source::read(path)?;
    let rules = text::read_rules(&source, Some(Fate::Drop.into()))?;
    if rules.is_empty() {
        return Err(source.error("it has no rules; give a ClassBench or flow file").into());
    }
    Ok((path.display().to_string(), rules.into_iter().map(|(_, rule)| rule).collect()))
}

/// An access list between the nested networks of a few sites, with narrow rules above wide ones.
/// The highest comes first.
pub(crate) fn generate(size: usize, random: &mut ChaCha8Rng) -> Vec<Rule> {
    let sites: Vec<u32> = (0..8).map(|_| random.random()).collect();
    let (mut seen, mut rules) = (HashSet::new(), Vec::new());
    while rules.len() < size {
        let [from, to] = [(); 2].map(|()| {
            let address = sites[random.random_range(0..sites.len())] ^ random.random_range(0..512);
            (address, *[0, 8, 16, 23, 24, 26, 28, 30, 32, 32].choose(random).unwrap_or(&32))
        });
        let mut rule = Prefix(std::net::Ipv4Addr::from_bits(to.0).into(), to.1).rule(0, 0);
        narrow(&mut rule.key.matches, from, random).expect("fields are set in their order");
        if seen.insert(rule.key) {
            rules.push(rule);
        }
    }
    let bits = |rule: &Rule| -> u32 {
        rule.key.matches.mask().words().iter().map(|word| word.count_ones()).sum()
    };
    rules.sort_by_key(bits);
    (1..).zip(&mut rules).for_each(|(rank, rule)| rule.key.priority = Priority(rank));
    rules.reverse();
    rules
}

/// Adds a source network, and mostly a protocol and its ports.
fn narrow(
    matches: &mut Match,
    (source, length): (u32, u8),
    random: &mut ChaCha8Rng,
) -> Result<(), ringway_flow::MatchError> {
    let mask = !u32::MAX.checked_shr(length.into()).unwrap_or(0);
    matches.set_masked(Field::Ipv4Src, source.into(), mask.into())?;
    if random.random_bool(0.8) {
        let protocol = if random.random_bool(0.75) { ip_proto::TCP } else { ip_proto::UDP };
        matches.set(Field::IpProto, protocol.into())?;
        let ranges = [(0, 65535), (0, 1023), (1024, 65535), (22, 22), (53, 53), (443, 443)];
        let (low, high) = ranges[random.random_range(0..ranges.len())];
        matches.set_range(Field::TpDst, PortRange { low, high })?;
    }
    Ok(())
}
