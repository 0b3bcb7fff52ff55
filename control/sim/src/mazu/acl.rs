//! `mazu-acl-offload`: access lists on the edge of a fat tree (Mazu, section 7.2.2).

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Actions, Fate, Field, Priority, Rule, RuleKey, TableId};
use ringway_schedule::Strategy::{Arrival, Tango};

use super::fat_tree::{BUDGET, CORES, EDGES, FatTree, HOPS, Tunnel};
use super::update::Update;
use super::{Vendor, vendors};
use crate::access_lists::{generate, read};
use crate::{Error, Options, Outcome};

/// The rules of each edge switch, and of the generated set that they are drawn from.
const RULES: usize = 90;
const SET: usize = 1000;

/// How the rules get their actions, which ClassBench does not give and the paper does not describe.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tunnels {
    /// Each destination network has a tunnel. A rule for several networks cannot have one, and denies.
    ByNetwork,
    /// A rule for several networks takes the tunnel of the first.
    NoDenials,
    Random,
}

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    run_on(options, &[Tunnels::ByNetwork, Tunnels::NoDenials, Tunnels::Random])
}

pub(super) fn run_on(options: &Options, settings: &[Tunnels]) -> Result<Outcome, Error> {
    let (mut outcome, random) = (Outcome::default(), &mut ChaCha8Rng::seed_from_u64(options.seed));
    let mut sets =
        options.classbench.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
    if sets.is_empty() {
        sets.push(("generated set".into(), generate(SET, random)));
    }
    let vendors = vendors(options)?;
    for (name, set) in &sets {
        let lists: Vec<_> = (0..EDGES).map(|_| draw(set, random)).collect();
        for &tunnels in settings {
            let mut tree = FatTree::new()?;
            let rules = lists.iter().enumerate();
            let rules = rules
                .flat_map(|(edge, keys)| steer(&mut tree, edge, keys, tunnels, random))
                .collect();
            let underlay = tree.underlay();
            let update = tree.update(&underlay, rules);
            for vendor in &vendors {
                compare(&mut outcome, vendor, (name, tunnels), &update)?;
            }
        }
    }
    outcome.notes.push(
        "The time is the slowest switch's. Only the first setting counts: a rule's tunnel follows \
         its destination, a rule too wide for one tunnel denies, and the writes come in random \
         order both with and without offload. The others show what is left when the scheduler \
         orders the writes, when no rule denies, and when tunnels are random."
            .into(),
    );
    Ok(outcome)
}

fn compare(
    outcome: &mut Outcome,
    vendor: &Vendor,
    (set, tunnels): (&str, Tunnels),
    update: &Update,
) -> Result<(), Error> {
    let (offloaded, designs) = (update.offload(vendor, HOPS, BUDGET), ["no offload", "offload"]);
    let costs = |order| {
        Ok::<_, Error>([
            update.install(vendor, order, None)?,
            offloaded.install(vendor, order, None)?,
        ])
    };
    let (variant, order) = match tunnels {
        Tunnels::ByNetwork => {
            vendor.record(outcome, set, designs, costs(Arrival)?, Some([2.1, 1.4]));
            ("both scheduled", Tango)
        }
        Tunnels::NoDenials => ("no denials", Arrival),
        Tunnels::Random => ("random tunnels", Arrival),
    };
    vendor.note(outcome, &format!("{set}, {variant}"), designs, costs(order)?, None);
    Ok(())
}

/// One edge switch's rules from `set`, in their order, each with a priority of its own.
fn draw(set: &[Rule], random: &mut ChaCha8Rng) -> Vec<RuleKey> {
    let mut keys: Vec<_> = set.sample(random, RULES).map(|rule| rule.key).collect();
    keys.sort();
    // A rule for tagged frames alone would never be met.
    keys.retain_mut(|key| key.matches.set(Field::VlanVid, 0).is_ok());
    let table = TableId::FIRST;
    (1..).zip(keys).map(|(rank, key)| RuleKey { table, priority: Priority(rank), ..key }).collect()
}

/// Gives an edge switch's rules their actions, and opens their tunnels.
fn steer(
    tree: &mut FatTree,
    edge: usize,
    keys: &[RuleKey],
    tunnels: Tunnels,
    random: &mut ChaCha8Rng,
) -> Vec<(usize, Rule)> {
    let span = |key: &RuleKey| {
        let (first, mask) = key.matches.get(Field::Ipv4Dst).unwrap_or_default();
        [first, first | Field::Ipv4Dst.full_mask() & !mask]
    };
    let networks = networks(keys.iter().map(|key| span(key)[0]).collect());
    let steer = |key: &RuleKey| {
        let [first, last] =
            span(key).map(|address| networks.partition_point(|&it| it <= address) - 1);
        let core = match tunnels {
            Tunnels::ByNetwork if first != last => return (edge, Rule::new(*key, Fate::Drop)),
            Tunnels::Random => random.random_range(0..CORES),
            _ => first * CORES / networks.len(),
        };
        let tunnel = Tunnel { core, edge: 2 * core + usize::from(edge == 2 * core) };
        let mut actions = Actions::from(Fate::output(tree.open(edge, tunnel)));
        actions.edits.vlan_vid = Some(tunnel.tag());
        (edge, Rule::new(*key, actions))
    };
    keys.iter().map(steer).collect()
}

/// Parts addresses into a prefix for each tunnel, by halving the most crowded. Gives each one's first.
fn networks(mut addresses: Vec<u128>) -> Vec<u128> {
    addresses.sort_unstable();
    let mut networks = vec![&addresses[..]];
    while networks.len() < CORES {
        let divisible = networks.iter().enumerate().filter(|(_, it)| it.first() != it.last());
        let Some((place, &crowded)) = divisible.max_by_key(|(_, it)| it.len()) else { break };
        let bit = (crowded[0] ^ crowded[crowded.len() - 1]).ilog2();
        let (low, high) = crowded.split_at(crowded.partition_point(|it| it >> bit & 1 == 0));
        networks.splice(place..=place, [low, high]);
    }
    networks.into_iter().filter_map(|network| network.first().copied()).collect()
}
