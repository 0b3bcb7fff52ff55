//! Rule offload (Mazu, section 6.2): a switch with many rules to install hands some to its next
//! hops, which install them at the same time.
//!
//! The switch's first table is parted by next hop along its dependency graph. Rules that must stay
//! are pinned, a default rule covers each part, and the next hops may pass their share on in turn.
//! A result is used only if it is faster, and is proved to give every packet the same fate.

mod compose;
mod cost;
mod cover;
mod partition;
mod policy;
mod priorities;
mod proof;
mod rectangles;
mod shed;
mod spread;

use std::borrow::Cow;
use std::time::Duration;

use ringway_flow::{Actions, Priority, Rule, RuleKey, TableId};
use ringway_topology::{SwitchId, Topology};
use rustc_hash::FxHashSet;

#[doc(hidden)]
pub use self::cost::changes;
pub use self::cost::install_time;
pub use self::policy::{Gain, offload_policy};
use self::proof::prove;
use self::spread::Search;

/// The cookie of every cover: a rule that sends packets to the switch that now decides on them.
pub const COVER_COOKIE: u64 = 0x0ff1_0ad0_0000_0001;

/// The bounds of an offload.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The most entries by which a switch's policy may grow: the paper's H_core.
    pub budget: Option<usize>,
    /// The most rules that each switch may end up with. One that is not listed has no limit.
    pub capacities: Vec<usize>,
    /// How far a rule may move. The default is 2.
    pub hops: usize,
    /// Whether a packet that matches no rule is dropped. By default it is the controller's, and
    /// must go on missing at the same switch.
    pub misses_drop: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { budget: None, capacities: Vec::new(), hops: 2, misses_drop: false }
    }
}

/// The policy to install, which is the wanted one itself where offload gains nothing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Offloaded {
    /// Each switch's rules.
    pub policy: Vec<Vec<Rule>>,
    /// The time that the slowest switch would take for the wanted policy.
    pub before: Duration,
    /// The time that the slowest takes for this one.
    pub after: Duration,
    /// The wanted rules that have left their switch.
    pub moved: usize,
    /// The covers that stand in for them.
    pub covers: usize,
    /// Why a faster policy was thrown away, if its proof failed.
    pub unproved: Option<String>,
}

/// Spreads the rules of `wanted` that are not `installed`, so that the slowest switch ends sooner.
///
/// Both have an item for each switch of `topology`. `cost` gives the time that a switch takes from
/// one set of rules to another, as [`install_time`] does.
pub fn offload(
    topology: &Topology,
    installed: &[Vec<Rule>],
    wanted: &[Vec<Rule>],
    options: &Options,
    cost: impl Fn(SwitchId, &[Rule], &[Rule]) -> Duration,
) -> Offloaded {
    let floor = Floor::new(options.misses_drop);
    let cost = |id: SwitchId, to: &[Rule]| cost(id, &installed[id.index()], &floor.remove(to));
    let search = Search::new(topology, &floor.add(installed), floor.add(wanted), options, &cost);
    let before = search.start.slowest();
    let mut result = Offloaded {
        policy: wanted.to_vec(),
        before,
        after: before,
        moved: 0,
        covers: 0,
        unproved: None,
    };
    let prove = |policy: &[Vec<Rule>]| prove(topology, [wanted, policy], options);
    // An earlier offload of the same policy is as good as another, and is there already.
    let is_offloaded = installed.iter().flatten().any(is_cover);
    let any_expires = installed.iter().chain(wanted).any(|rules| partition::expires(rules));
    if is_offloaded && !any_expires && prove(installed).is_ok() {
        (result.policy, result.after) = (installed.to_vec(), Duration::ZERO);
    } else if let Some(layout) = search.run() {
        let policy: Vec<_> = layout.policy.iter().map(|rules| floor.remove(rules).into()).collect();
        match prove(&policy) {
            Ok(()) => (result.policy, result.after) = (policy, layout.slowest()),
            Err(cause) => result.unproved = Some(cause),
        }
    }
    result.moved = wanted.iter().zip(&result.policy).map(|(from, to)| departed(from, to)).sum();
    result.covers = result.policy.iter().flatten().filter(|rule| is_cover(rule)).count();
    result
}

fn is_cover(rule: &Rule) -> bool {
    rule.cookie == COVER_COOKIE
}

/// The rules of `from` that `to` lacks, whatever their priority.
fn departed(from: &[Rule], to: &[Rule]) -> usize {
    let essence = |rule: &Rule| (rule.key.table, rule.key.matches, rule.actions, rule.cookie);
    let kept: FxHashSet<_> = to.iter().map(essence).collect();
    from.iter().filter(|rule| !kept.contains(&essence(rule))).count()
}

/// A rule under all others that stands for a miss, where that is a drop. No switch is given it.
struct Floor(Option<Rule>);

impl Floor {
    fn new(misses_drop: bool) -> Self {
        let key = RuleKey { table: TableId::FIRST, priority: Priority(0), ..RuleKey::default() };
        let rule = Rule { cookie: COVER_COOKIE + 1, ..Rule::new(key, Actions::default()) };
        Self(misses_drop.then_some(rule))
    }

    fn add(&self, policy: &[Vec<Rule>]) -> Vec<Vec<Rule>> {
        let with_floor = |rules: &Vec<Rule>| {
            let floor = self.0.filter(|floor| rules.iter().all(|rule| rule.key != floor.key));
            rules.iter().copied().chain(floor).collect()
        };
        policy.iter().map(with_floor).collect()
    }

    fn remove<'a>(&self, rules: &'a [Rule]) -> Cow<'a, [Rule]> {
        let Some(floor) = &self.0 else { return rules.into() };
        rules.iter().filter(|&rule| rule != floor).copied().collect()
    }
}
