//! `mazu-acl-offload`: access lists on the edge of a fat tree (Mazu, section 7.2.2).

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Actions, Fate, Field, Priority, Rule, TableId};
use ringway_schedule::Strategy::{Arrival, Tango};

use super::fat_tree::{BUDGET, CORES, EDGES, FatTree, HOPS, Tunnel};
use super::vendors;
use crate::tango::acl::{generate, read};
use crate::{Error, Options, Outcome};

/// The rules of each edge switch, and of the generated set that they are drawn from.
const RULES: usize = 90;
const SET: usize = 1000;

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, random) = (Outcome::default(), &mut ChaCha8Rng::seed_from_u64(options.seed));
    let mut sets =
        options.classbench.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
    if sets.is_empty() {
        sets.push(("generated set".into(), generate(SET, random)));
    }
    let vendors = vendors(options)?;
    for ((name, set), by_address) in sets.iter().flat_map(|set| [(set, true), (set, false)]) {
        let mut tree = FatTree::new()?;
        let rules =
            (0..EDGES).flat_map(|edge| list(&mut tree, edge, set, by_address, random)).collect();
        let underlay = tree.underlay();
        let update = tree.update(&underlay, rules);
        for vendor in &vendors {
            let offloaded = update.offload(vendor, HOPS, BUDGET);
            let costs = |order| {
                Ok::<_, Error>([
                    update.install(vendor, order, None)?,
                    offloaded.install(vendor, order, None)?,
                ])
            };
            let designs = ["no offload", "offload"];
            if by_address {
                vendor.record(&mut outcome, name, designs, costs(Arrival)?, Some([2.1, 1.4]));
                vendor.note(
                    &mut outcome,
                    &format!("{name}, both scheduled"),
                    designs,
                    costs(Tango)?,
                    None,
                );
            } else {
                vendor.note(
                    &mut outcome,
                    &format!("{name}, random tunnels"),
                    designs,
                    costs(Arrival)?,
                    None,
                );
            }
        }
    }
    outcome.notes.push(
        "The time is the slowest switch's. The paper's setting, which alone counts, has writes in \
         random order with and without offload; a rule's tunnel follows its destination address. \
         The others show what is left if the scheduler orders the writes, or if tunnels are random."
            .into(),
    );
    Ok(outcome)
}

/// One edge switch's rules from `set`, in their order, each with a priority and a tunnel.
fn list(
    tree: &mut FatTree,
    edge: usize,
    set: &[Rule],
    by_address: bool,
    random: &mut ChaCha8Rng,
) -> Vec<(usize, Rule)> {
    let mut rules: Vec<_> = set.sample(random, RULES).map(|rule| rule.key).collect();
    rules.sort();
    // A rule for tagged frames alone would never be met.
    rules.retain_mut(|key| key.matches.set(Field::VlanVid, 0).is_ok());
    let mut addresses: Vec<_> =
        rules.iter().map(|key| key.matches.value().get(Field::Ipv4Dst)).collect();
    addresses.sort_unstable();
    let steer = |(priority, mut key): (u16, ringway_flow::RuleKey)| {
        let rank = addresses.partition_point(|&it| it < key.matches.value().get(Field::Ipv4Dst));
        let core =
            if by_address { rank * CORES / addresses.len() } else { random.random_range(0..CORES) };
        let tunnel = Tunnel { core, edge: 2 * core + usize::from(edge == 2 * core) };
        let mut actions = Actions::from(Fate::output(tree.open(edge, tunnel)));
        actions.edits.vlan_vid = Some(tunnel.tag());
        (key.table, key.priority) = (TableId::FIRST, Priority(priority));
        (edge, Rule::new(key, actions))
    };
    (1..).zip(rules).map(steer).collect()
}
