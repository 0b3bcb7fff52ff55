//! `hermes-predictors`: what should start a migration (Hermes, sections 8.5 and 8.6).

use std::f64::consts::TAU;
use std::time::Duration;

use rand::RngExt;
use ringway_table::{Correction, Guarantee, Predictor, Terms, Trigger};

use super::replay::replay;
use crate::outcome::speedup;
use crate::switch::Model;
use crate::workload::{Churn, Trace, exponential, occupancy};
use crate::{Error, Options, Outcome};

const INSERTS: usize = 10_000;

/// The load swells and ebbs once in this many times that a full shadow table takes to migrate.
const CYCLE: f64 = 12.0;

/// One arrival in this many is a burst.
const BURST_EVERY: u32 = 60;

/// The paper's default, and one of the alternatives against which it reports its speed-up.
const PAPER_SLACK: Correction = Correction::Slack(1.0);
const BASELINE: Trigger = Trigger::Forecast(Predictor::Ewma, PAPER_SLACK);

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, mut guarantee) = (Outcome::default(), Guarantee::new(options.latency));
    for model in options.switches()? {
        let terms = model.quote(&guarantee)?;
        let trace = trace(&model, options.seed, &terms);
        let mut baseline = 0.0;
        for trigger in triggers(&terms) {
            guarantee.trigger = trigger;
            let run = replay(&model, &trace, Some(guarantee))?;
            match trigger {
                BASELINE => baseline = run.mean_ms,
                Trigger::Auto => outcome.speedups.push(speedup(baseline, run.mean_ms)),
                _ => {}
            }
            outcome.runs.push(run);
        }
    }
    outcome.notes.push(format!(
        "The speed-up is of the mean install time, auto against {BASELINE}. A trigger changes an \
         install time only when the shadow table overflows, so judge them by violations, and by \
         the migrations that they spend. Rules are short-lived: one that waits may never be moved."
    ));
    Ok(outcome)
}

fn triggers(terms: &Terms) -> Vec<Trigger> {
    let deadzone = Correction::Deadzone(terms.shadow_size / 4);
    let corrections = [Correction::Slack(0.0), PAPER_SLACK, deadzone, Correction::Tuned];
    let forecasts = [Predictor::Ewma, Predictor::Spline, Predictor::Arma]
        .into_iter()
        .flat_map(|predictor| corrections.map(|it| Trigger::Forecast(predictor, it)));
    let thresholds = [0.0, 0.5, 0.9].map(Trigger::Threshold);
    thresholds.into_iter().chain(forecasts).chain([Trigger::Auto]).collect()
}

/// Poisson arrivals at 20% to 70% of the admitted rate, with bursts of up to the admitted size.
fn trace(model: &Model, seed: u64, terms: &Terms) -> Trace {
    let mut churn = Churn::new("bursts".into(), seed, 0.0, occupancy(&model.profile));
    let (mut seconds, mut sent) = (0.0, 0);
    while sent < INSERTS {
        let phase = TAU * seconds / (CYCLE * terms.migration_time.as_secs_f64());
        let rate = terms.rate * (0.45 + 0.25 * phase.sin());
        seconds += exponential(&mut churn.random) / rate;
        let most = if churn.random.random_ratio(1, BURST_EVERY) { terms.burst } else { 1 };
        let count = churn.random.random_range(1..=most).min(INSERTS - sent);
        for _ in 0..count {
            churn.replace(Duration::from_secs_f64(seconds), 4 * terms.shadow_size);
        }
        sent += count;
    }
    churn.trace
}
