//! `hermes-install`: install times at the admitted rate (Hermes, sections 8.2 and 8.7).

use std::time::Duration;

use rand::RngExt;
use ringway_table::Guarantee;

use super::replay::{compare, replay};
use crate::switch::Model;
use crate::workload::{Churn, Trace, occupancy};
use crate::{Error, Options, Outcome};

const INSERTS: usize = 5000;

/// The percentages of rules that overlap another.
const OVERLAPS: [u8; 2] = [0, 50];

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, guarantee) = (Outcome::default(), Guarantee::new(options.latency));
    outcome.notes.push(format!(
        "The speed-up is of the median install time. The table is 80% full, priorities are random, \
         and inserts come in short bursts at the rate that a guarantee of {:?} admits.",
        options.latency
    ));
    for model in options.switches()? {
        let terms = model.quote(&guarantee)?;
        for overlap in OVERLAPS {
            let at = |rate| trace(&model, options.seed, overlap, rate, terms.burst);
            // Equation 2 needs the pieces per rule, which a first run finds.
            let rate = replay(&model, &at(terms.rate), Some(guarantee))?.rate;
            compare(&mut outcome, &model, &at(rate), guarantee)?;
        }
        outcome.notes.extend(if_migration_blocked(model, &guarantee));
    }
    Ok(outcome)
}

fn trace(model: &Model, seed: u64, overlap: u8, rate: f64, burst: usize) -> Trace {
    let name = format!("{overlap}% overlap");
    let mut churn = Churn::new(name, seed, f64::from(overlap) / 100.0, occupancy(&model.profile));
    let mut sent = 0;
    while sent < INSERTS {
        let at = Duration::from_secs_f64(sent as f64 / rate);
        let count = churn.random.random_range(1..=burst.div_ceil(4)).min(INSERTS - sent);
        (0..count).for_each(|_| churn.replace(at, usize::MAX));
        sent += count;
    }
    churn.trace
}

/// Says how much rests on the profile's word that migration yields to other writes.
fn if_migration_blocked(mut model: Model, guarantee: &Guarantee) -> Option<String> {
    model.profile.migration_delays_writes = true;
    let Err(Error::Guarantee(name, cause)) = model.quote(guarantee) else { return None };
    Some(format!("{name} is assumed to let writes in during a migration. If it does not, {cause}."))
}
