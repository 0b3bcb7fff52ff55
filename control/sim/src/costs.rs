//! A model switch's costs in the scheduler's terms, found by timing writes in virtual time.

use ringway_schedule::{Kind, Line, Order, SwitchCosts};
use ringway_target::model::Profile;

use crate::Error;
use crate::outcome::millis;
use crate::switch::Switch;
use crate::workload::Prefix;

/// The most entries among which a write is timed.
const MOST: usize = 512;

const MIDDLE: u16 = 1000;

/// The milliseconds that writes take among entries of one priority.
struct Sample {
    held: f64,
    /// An add at that priority, above it and below it.
    adds: [f64; 3],
    modify: f64,
    delete: f64,
}

/// Mazu's model through three occupancies. It is as exact as a profile's curves are straight.
pub(crate) fn costs_of(profile: &Profile) -> Result<SwitchCosts, Error> {
    let most = profile.size().saturating_sub(1).min(MOST);
    if most < 2 {
        return Ok(SwitchCosts::default());
    }
    let (few, some, many) =
        (sample(profile, 1)?, sample(profile, most.div_ceil(4))?, sample(profile, most)?);
    let line = |floor_ms, time: &dyn Fn(&Sample) -> f64| {
        let per_entry_ms = (time(&many) - time(&some)) / (many.held - some.held);
        Line { floor_ms, base_ms: time(&some) - per_entry_ms * some.held, per_entry_ms }
    };
    let [equal, above, below] = many.adds;
    let (order, dear) = match above.total_cmp(&below) {
        std::cmp::Ordering::Less => (Order::Ascending, 2),
        std::cmp::Ordering::Equal => (Order::Any, 1),
        std::cmp::Ordering::Greater => (Order::Descending, 1),
    };
    let new_priority_ms = above.min(below) - equal;
    let mut costs = SwitchCosts::new(
        order,
        line(equal, &|it| it.adds[dear] - new_priority_ms),
        line(few.modify, &|it| it.modify),
        line(few.delete, &|it| it.delete),
    );
    costs.new_priority_ms = new_priority_ms;
    Ok(costs)
}

fn sample(profile: &Profile, held: usize) -> Result<Sample, Error> {
    let mut switch = Switch::new(profile)?;
    let rule = |number, priority, hop| Prefix::host(number).rule(priority, hop);
    let mut time = |kind, rule| switch.time(&[(kind, &rule)]).map(millis);
    for number in 0..held {
        time(Kind::Add, rule(number, MIDDLE, 0))?;
    }
    let mut adds = [0.0; 3];
    for (add, priority) in adds.iter_mut().zip([MIDDLE, MIDDLE + 1, MIDDLE - 1]) {
        *add = time(Kind::Add, rule(held, priority, 0))?;
        time(Kind::Delete, rule(held, priority, 0))?;
    }
    let modify = time(Kind::Modify, rule(0, MIDDLE, 1))?;
    Ok(Sample { held: held as f64, adds, modify, delete: time(Kind::Delete, rule(0, MIDDLE, 1))? })
}
