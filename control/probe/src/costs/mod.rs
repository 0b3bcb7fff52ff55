//! What writes cost: patterns are timed at several occupancies, and Mazu's model is fitted.

mod fit;
mod run;
mod script;

use ringway_schedule::Order;
use serde::{Deserialize, Serialize};

pub use self::fit::Fit;
use self::fit::Point;
use self::run::Timing;
pub(crate) use self::run::Timings;
use self::script::Context;
use crate::{Figure, Operation};

/// The time that each write adds to its batch.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Costs {
    /// The order of priorities in which adds displace nothing.
    pub order: Order,
    /// An add, by the rules that it displaces.
    pub add: Fit,
    /// What an add costs on top for each rule in the table, displaced or not.
    pub add_per_held_ms: Figure,
    /// What it costs on top if no rule has its priority.
    pub new_priority_ms: Figure,
    /// A modify, by the rules in the table.
    pub modify: Fit,
    /// A delete, by the rules in the table.
    pub delete: Fit,
    /// The round trip of an empty batch, which the others leave out.
    pub call_ms: Figure,
    /// The measurements behind them.
    pub measured: Vec<Measured>,
}

/// One step of a pattern, at one occupancy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measured {
    /// The pattern's name.
    pub pattern: String,
    /// The step's place in it, from 1.
    pub step: usize,
    /// What the step does.
    pub operation: Operation,
    /// The rules in the table when the pattern began.
    pub occupancy: usize,
    /// The mean time of a write, or the mean round trip of a packet.
    pub ms: Figure,
}

impl Costs {
    /// Fits the model, and says whether the data shows which order is the quicker, if either.
    pub(crate) fn fit(timings: Timings) -> (Self, bool) {
        let points = |operation, x: &dyn Fn(&Context) -> Option<f64>| -> Vec<Point> {
            let of_kind = timings.writes.iter().filter(|it| it.operation == operation);
            of_kind.filter_map(|it| Some(Point { x: x(&it.context)?, y: it.ms })).collect()
        };
        let by_occupancy = |operation| Fit::of(&points(operation, &|it| Some(it.held)));
        let level = |it: &Context| (it.above + it.below + it.is_new == 0.0).then_some(it.held);
        let add_per_held_ms = Fit::of(&points(Operation::Add, &level)).c_ms;

        let adds = timings.writes.iter().filter(|it| it.operation == Operation::Add);
        let less_held =
            |it: &Timing| Timing { ms: it.ms.less(add_per_held_ms.times(it.context.held)), ..*it };
        let adds: Vec<_> = adds.map(less_held).collect();
        let (best, is_clear) = Adds::in_preferred_order(&adds);
        let bias = timings.call().value / timings.scale.unwrap_or(1) as f64;

        let mut costs = Self {
            order: best.order,
            add: best.fit,
            add_per_held_ms,
            new_priority_ms: best.new_priority,
            modify: by_occupancy(Operation::Modify),
            delete: by_occupancy(Operation::Delete),
            call_ms: timings.call(),
            measured: timings.measured,
        };
        // A write wakes more of a switch than an empty call does, and no repetition averages that out.
        for fit in [&mut costs.add, &mut costs.modify, &mut costs.delete] {
            fit.a_ms.error += bias;
            fit.b_ms.error += bias;
        }
        (costs, is_clear)
    }
}

/// The adds, if the switch prefers one order.
struct Adds {
    order: Order,
    fit: Fit,
    new_priority: Figure,
    misfit: f64,
}

impl Adds {
    /// The order that explains the adds best, and whether it clearly does.
    fn in_preferred_order(adds: &[Timing]) -> (Self, bool) {
        let [rising, falling] = [Order::Ascending, Order::Descending].map(|it| Self::fit(adds, it));
        let is_clear = rising.fit.grows() != falling.fit.grows()
            || !rising.fit.grows()
            || rising.misfit.max(falling.misfit) > 2.0 * rising.misfit.min(falling.misfit);
        let best = match (rising.fit.grows(), falling.fit.grows()) {
            (false, false) => Self::fit(adds, Order::Any),
            (true, other) if !other || rising.misfit < falling.misfit => rising,
            _ => falling,
        };
        (best, is_clear)
    }

    fn fit(adds: &[Timing], order: Order) -> Self {
        let displaced = |it: &Timing| match order {
            Order::Ascending => it.context.above,
            Order::Descending => it.context.below,
            Order::Any => 0.0,
        };
        let unhindered = |is_new: f64| {
            let found =
                adds.iter().filter(|it| displaced(it) == 0.0 && it.context.is_new == is_new);
            fit::level(&found.map(|it| Point { x: 0.0, y: it.ms }).collect::<Vec<_>>())
        };
        let (old, new) = (unhindered(0.0), unhindered(1.0));
        let mut new_priority = new.zip(old).map_or(Figure::default(), |(new, old)| new.less(old));
        if !fit::matters(new_priority, old.unwrap_or_default().value) {
            new_priority = Figure { value: 0.0, error: new_priority.value + new_priority.error };
        }
        let extra = Figure { error: 0.0, ..new_priority };
        let point =
            |it: &Timing| Point { x: displaced(it), y: it.ms.less(extra.times(it.context.is_new)) };
        let points: Vec<_> = adds.iter().map(point).collect();
        let fit = Fit::of(&points);
        Self { order, fit, new_priority, misfit: fit.misfit(&points) }
    }
}
