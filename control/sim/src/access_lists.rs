//! Access lists, from ClassBench files or generated.

use std::collections::HashSet;
use std::path::Path;

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Fate, Field, Match, PortRange, Priority, Rule, ip_proto, text};
use ringway_input::Source;

use crate::Error;
use crate::workload::Prefix;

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
