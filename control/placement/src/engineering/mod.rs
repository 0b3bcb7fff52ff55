//! Flow engineering (Mazu, section 6.1): paths for which the slowest switch finishes soonest.
//!
//! Each demand has its K best `paths`. Each path uses some of a set of limited resources: the
//! switches' time, their table entries and the links' bandwidth (`problem`). Demands are admitted
//! largest first, and the bound C on every switch's time is then lowered by bisection (`packing`).
//! The paper starts afresh for each C. Here flows are moved off the switches that pass it, so that
//! a demand is never locked out of its own first switch by flows that could have gone round.

mod exact;
mod network;
mod packing;
mod paths;
mod problem;
mod search;

use std::time::Duration;

pub use exact::Optimum;
pub use network::{Network, Switch};
use problem::Problem;
use ringway_flow::{Priority, TableId};
use ringway_topology::{Endpoint, SwitchId};

/// A hop beyond the shortest path is bandwidth spent for as long as its flow lasts. So the detours
/// of a reroute must find room for more flows, or save this much time.
const WORTHWHILE: Duration = Duration::from_millis(25);

/// A flow that needs a path, and a rule on each switch of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Demand {
    /// The port by which it enters.
    pub from: Endpoint,
    /// The port by which it leaves.
    pub to: Endpoint,
    /// Its rate in Mbit/s. One that is not known is 0, which fits any link.
    pub mbps: f64,
    /// The table that holds its rules.
    pub table: TableId,
    /// Their priority.
    pub priority: Priority,
    /// The rules that it has, each as a switch and its output port. To keep one costs nothing, and
    /// to change its port costs a modify and no entry.
    pub installed: Vec<Endpoint>,
}

impl Demand {
    /// A flow that has no rules yet, and will have them in table 0.
    pub fn new(from: Endpoint, to: Endpoint, mbps: f64, priority: Priority) -> Self {
        Self { from, to, mbps, table: TableId::FIRST, priority, installed: Vec::new() }
    }
}

/// What a path may be.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// K: how many of its shortest paths a demand chooses from.
    pub paths: usize,
    /// How many hops longer than the shortest they may be.
    pub detour: Option<usize>,
    /// The share of a link's bandwidth that may be used, each way.
    pub utilisation: f64,
    /// How many paths a step of the search may try in making room, besides each path once.
    pub effort: usize,
    /// How long HiGHS may look for the exact optimum, if the case is small.
    pub exact: Option<Duration>,
}

impl Default for Options {
    fn default() -> Self {
        Self { paths: 8, detour: None, utilisation: 1.0, effort: 400_000, exact: None }
    }
}

/// Why a demand has no path. A shortage is the first on the path that has the fewest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Misfit {
    /// No links that may be used lead there.
    Unreachable,
    /// The link on this port lacks the bandwidth.
    Bandwidth(Endpoint),
    /// This switch's table is full.
    Table(SwitchId),
}

/// The paths chosen, and what they come to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Routing {
    /// For each demand, every switch on its way with the port by which it leaves that switch.
    pub paths: Vec<Result<Vec<Endpoint>, Misfit>>,
    /// How long each switch takes to write its rules, by [`SwitchId::index`].
    pub times: Vec<Duration>,
    /// The longest of those times.
    pub slowest: Duration,
    /// What some switch must spend on these demands, whichever of their paths they take.
    pub lower_bound: Duration,
    /// The largest share in use of any link whose bandwidth is known.
    pub utilisation: f64,
    /// What HiGHS found, if it was asked and the case is small.
    pub optimum: Option<Optimum>,
}

impl Network<'_> {
    /// Chooses a path for each demand that fits. The same input gives the same paths.
    ///
    /// Each switch is taken to get its rules in the order that it prefers, in which they displace
    /// those that it holds, but not each other.
    pub fn route(&self, demands: &[Demand], options: &Options) -> Routing {
        let problem = Problem::new(self, demands, options);
        let effort = options.effort.saturating_add(problem.path_count(0..demands.len()));
        let mut packing = search::admit(&problem, effort);
        let lower_bound = problem.lower_bound(packing.placed());
        search::bisect(&mut packing, lower_bound, effort);
        let path = |demand| match packing.choice(demand) {
            Some(choice) => Ok(problem.ports(demand, choice)),
            None => {
                Err(packing.shortage(demand).map_or(Misfit::Unreachable, |it| problem.misfit(it)))
            }
        };
        Routing {
            paths: (0..demands.len()).map(path).collect(),
            times: packing.times().iter().copied().map(duration).collect(),
            slowest: duration(packing.slowest()),
            lower_bound: duration(lower_bound),
            utilisation: problem.utilisation(packing.loads()),
            optimum: options.exact.and_then(|limit| exact::solve(&problem, &packing, limit)),
        }
    }

    /// [`Network::route`] as a controller needs it while packets are being lost. It takes
    /// milliseconds, and leaves a link short of being overloaded in its turn.
    pub fn reroute(&self, demands: &[Demand]) -> Routing {
        let within = |hops| {
            let (detour, utilisation, effort) = (Some(hops), 0.8, 4000);
            self.route(demands, &Options { detour, utilisation, effort, ..Options::default() })
        };
        let misfits = |routing: &Routing| routing.paths.iter().filter(|path| path.is_err()).count();
        let direct = within(0);
        if misfits(&direct) == 0 && direct.slowest <= WORTHWHILE {
            return direct;
        }
        let longer = within(2);
        let is_better =
            (misfits(&longer), longer.slowest + WORTHWHILE) < (misfits(&direct), direct.slowest);
        if is_better { longer } else { direct }
    }
}

/// Times are whole nanoseconds in a float, where their sums are exact.
fn duration(nanos: f64) -> Duration {
    Duration::from_nanos(nanos.round() as u64)
}
