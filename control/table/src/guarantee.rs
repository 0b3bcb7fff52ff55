//! Guarantees, and the shadow table and rate that each comes to (Hermes, sections 5.2 and 7).

use std::time::Duration;

use ringway_flow::Match;

use crate::{Costs, Trigger};

/// The smallest shadow table that can take an insert while it migrates another.
const MIN_SIZE: usize = 2;

/// Unless a burst is asked for, a shadow table takes at most one in this many entries of a TCAM.
const DEFAULT_SHARE: usize = 25;

/// What is asked of one table.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Guarantee {
    /// The longest that an insert may take, from when the switch takes it up.
    pub latency: Duration,
    /// It holds for the rules whose packets all match this.
    pub predicate: Match,
    /// The entries to admit at once, if not as many as fit a small share of the table.
    pub burst: Option<usize>,
    /// When to migrate.
    pub trigger: Trigger,
}

impl Guarantee {
    /// A guarantee for every rule of a table.
    pub fn new(latency: Duration) -> Self {
        Self { latency, predicate: Match::default(), burst: None, trigger: Trigger::default() }
    }
}

/// What a guarantee takes, and what it admits.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Terms {
    /// The entries of the shadow table.
    pub shadow_size: usize,
    /// Their share of the switch's table.
    pub overhead: f64,
    /// The rules admitted each second, by equation 2.
    pub rate: f64,
    /// The entries admitted at once.
    pub burst: usize,
    /// The time to migrate a full shadow table: the paper's t_m.
    pub migration_time: Duration,
    /// The entries that a rule has taken on average: the paper's r_p.
    pub pieces_per_rule: f64,
}

/// Why a guarantee cannot be given, with the best that can.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Impossible {
    /// No insert is sure to be that quick.
    #[error("the switch cannot insert that quickly; the best guarantee is {} ms", millis(*.best))]
    Latency {
        /// The shortest latency that can be guaranteed.
        best: Duration,
    },
    /// A shadow table for that burst would be too slow or too large.
    #[error("the burst is too large; at this latency the best guarantee has a burst of {best}")]
    Burst {
        /// The largest burst at that latency.
        best: usize,
    },
    /// The table's space is taken by rules.
    #[error("there is no room for a shadow table; delete {0} or more rules first")]
    NoRoom(usize),
    /// [`crate::Tables::set_costs`] has not been called.
    #[error("the switch's costs have not been measured")]
    Unmeasured,
}

/// Rounded up to a microsecond, so that asking for the figure shown succeeds.
fn millis(time: Duration) -> f64 {
    time.as_nanos().div_ceil(1000) as f64 / 1000.0
}

/// The size of the shadow table for `guarantee`, of at most `most` entries.
pub(crate) fn size(guarantee: &Guarantee, costs: &Costs, most: usize) -> Result<usize, Impossible> {
    let worst = |size: usize| costs.stall + costs.insert.at(size - 1);
    if worst(MIN_SIZE) > guarantee.latency {
        return Err(Impossible::Latency { best: worst(MIN_SIZE) });
    }
    let quick = (MIN_SIZE..=most).take_while(|&size| worst(size) <= guarantee.latency);
    let largest = quick.last().ok_or_else(|| Impossible::NoRoom(MIN_SIZE - most))?;
    // Half of the table is kept free for a burst. The other half lets migration wait.
    match (guarantee.burst, costs.tcam) {
        (Some(burst), _) if burst > largest / 2 => Err(Impossible::Burst { best: largest / 2 }),
        (Some(burst), _) => Ok((2 * burst).max(MIN_SIZE)),
        (None, Some(tcam)) => Ok(largest.min(tcam.size / DEFAULT_SHARE).max(MIN_SIZE)),
        (None, None) => Ok(largest),
    }
}

/// The paper's t_m, when `tables` have guarantees and take turns at migration.
pub(crate) fn migration_time(size: usize, costs: &Costs, tables: usize) -> Duration {
    // Migration gets only the time that the inserts themselves leave.
    let each = (costs.migrate + costs.insert.at(size - 1)).max(Duration::from_micros(1));
    each.mul_f64((size * tables) as f64)
}
