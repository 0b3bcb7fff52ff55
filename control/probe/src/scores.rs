//! What a probe has learnt about a switch.

use std::fmt;
use std::time::Duration;

use ringway_schedule::{Order, SwitchCosts};
use ringway_table::{Curve, Displaces, Tcam};
use serde::{Deserialize, Serialize};

use crate::{Costs, Operation};

/// A switch, as its answers show it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scores {
    /// The most rules that it held, with those that it already carried.
    pub capacity: usize,
    /// Whether it then refused another. If not, it holds more.
    pub filled: bool,
    /// Its layers, fastest first. There are none if no packet could be timed.
    pub layers: Vec<Layer>,
    /// Two layers whose latencies are closer than this may have been taken for one.
    pub resolution_ms: f64,
    /// Which rules the faster layers keep, as a profile would say it, down to what breaks every
    /// tie. It is empty if there is one layer, or if it is undecided.
    pub cache_policy: Vec<String>,
    /// What its writes cost.
    pub costs: Costs,
    /// What the data did not decide. All else is certain, within its error.
    pub undecided: Vec<Undecided>,
    /// What the probe did to it.
    pub operations: Operations,
}

/// The rules whose packets take the same time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Layer {
    /// How many it holds.
    pub size: usize,
    /// How far the size may be out, either way.
    pub size_error: usize,
    /// The time that a packet spends in the switch.
    pub latency_ms: f64,
    /// How far that may be out, either way.
    pub latency_error_ms: f64,
    /// The time as it was measured, with the way to the switch and back.
    pub round_trip_ms: f64,
}

/// Something that a probe sets out to learn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Question {
    /// The number of layers, and their sizes.
    Layers,
    /// The cache policy.
    CachePolicy,
    /// The costs of writes.
    Costs,
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Layers => "layers",
            Self::CachePolicy => "cache policy",
            Self::Costs => "costs",
        })
    }
}

/// A question that has no certain answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Undecided {
    /// Which.
    pub what: Question,
    /// Why not.
    pub why: String,
}

/// The operations of one probe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Operations {
    /// Rules added, modified and deleted, or refused.
    pub writes: usize,
    /// Packets sent.
    pub packets: usize,
}

/// A guarantee rests on worst times, and a probe measures typical ones.
const MARGIN: f64 = 1.25;

/// Software shares its processor, so it gets the margin that an agent gives its own measurements.
const SOFTWARE_MARGIN: f64 = 4.0;

impl Scores {
    /// Whether the answer to a question is certain.
    pub fn is_decided(&self, question: Question) -> bool {
        self.undecided.iter().all(|it| it.what != question)
    }

    pub(crate) fn doubt(&mut self, what: Question, why: impl Into<String>) {
        let doubt = Undecided { what, why: why.into() };
        if !self.undecided.contains(&doubt) {
            self.undecided.push(doubt);
        }
    }

    /// The costs, as the scheduler takes them.
    pub fn schedule_costs(&self) -> SwitchCosts {
        let Costs { order, add, modify, delete, .. } = self.costs;
        let mut costs = SwitchCosts::new(order, add.line(), modify.line(), delete.line());
        costs.add_per_held_ms = self.costs.add_per_held_ms.value;
        costs.new_priority_ms = self.costs.new_priority_ms.value;
        costs.batch_ms = self.costs.call_ms.value;
        costs
    }

    /// The costs from which Hermes sizes a shadow table, in a switch of `capacity` rules that is
    /// a TCAM or is software. No probe sees a migration, so one is taken to hold up an insert.
    pub fn hermes_costs(&self, capacity: usize, is_tcam: bool) -> ringway_table::Costs {
        let margin = if is_tcam { MARGIN } else { SOFTWARE_MARGIN };
        let worst = |ms: f64| Duration::from_secs_f64((ms * margin).clamp(1e-3, 60e3) / 1e3);
        let insert = self.worst_adds(capacity).into_iter().map(|(held, ms)| (held, worst(ms)));
        let insert = Curve::new(insert.collect()).unwrap_or(Curve::flat(worst(f64::MAX)));
        let size = self.layers.first().map_or(capacity, |layer| layer.size.min(capacity));
        let migrate = insert.at(capacity) + worst(self.costs.delete.line().at(size / 8));
        let mut costs = ringway_table::Costs::new(insert, migrate, migrate);
        let displaces = match self.costs.order {
            Order::Ascending => Displaces::Higher,
            Order::Descending | Order::Any => Displaces::Lower,
        };
        costs.tcam = is_tcam.then_some(Tcam { size, displaces });
        costs
    }

    /// The dearest add at each occupancy. It follows the measurements, since one straight line
    /// through a whole table says little about the few entries of a shadow table.
    fn worst_adds(&self, capacity: usize) -> Vec<(usize, f64)> {
        let adds = self.costs.measured.iter().filter(|it| it.operation == Operation::Add);
        let mut points: Vec<_> = adds.map(|it| (it.occupancy, it.ms.value)).collect();
        let fitted = self.schedule_costs();
        let extra = fitted.new_priority_ms + fitted.add_per_held_ms * capacity as f64;
        points.push((capacity, fitted.add.at(capacity) + extra));
        points.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        points.dedup_by_key(|point| point.0);
        let mut highest = 0.0;
        for (_, ms) in &mut points {
            highest = ms.max(highest);
            *ms = highest;
        }
        points
    }
}
