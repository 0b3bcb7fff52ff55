//! Plays a trace into logical tables on a model switch, with migration between the updates.

use std::time::Duration;

use ringway_flow::TableId;
use ringway_table::{Guarantee, Route};

use crate::outcome::{millis, quantile, speedup};
use crate::switch::{Model, Switch};
use crate::workload::Trace;
use crate::{Error, Outcome, Run};

/// Plays `trace` with a guarantee, or into a single table.
pub(super) fn replay(
    model: &Model,
    trace: &Trace,
    guarantee: Option<Guarantee>,
) -> Result<Run, Error> {
    let mut switch = Switch::holding(model, &trace.initial, guarantee)?;
    let epoch = switch.clock.now();
    let (mut times, mut queued, mut guaranteed_max) = (Vec::new(), Vec::new(), Duration::ZERO);
    for (offset, kind, rule) in &trace.updates {
        let arrival = epoch + *offset;
        let start = arrival.max(switch.clock.now());
        switch.wait_for(arrival)?;
        let Some(route) = switch.update(*kind, rule, start)? else { continue };
        let time = switch.clock.now() - start;
        times.push(time);
        queued.push(switch.clock.now() - arrival);
        if matches!(route, Route::Shadow | Route::Direct | Route::Overflow) {
            guaranteed_max = guaranteed_max.max(time);
        }
    }
    times.sort_unstable();
    queued.sort_unstable();
    let status = switch.tables.status(TableId::FIRST);
    let terms = status.guarantee.map(|(_, terms)| terms);
    Ok(Run {
        switch: model.name.clone(),
        workload: trace.name.clone(),
        design: guarantee.map_or("single table".into(), |it| it.trigger.to_string()),
        inserts: times.len(),
        median_ms: millis(quantile(&times, 0.5)),
        mean_ms: millis(times.iter().sum()) / times.len().max(1) as f64,
        max_ms: times.last().copied().map_or(0.0, millis),
        queued_median_ms: millis(quantile(&queued, 0.5)),
        guaranteed_max_ms: millis(guaranteed_max),
        rate: terms.map_or(0.0, |terms| terms.rate),
        overhead: terms.map_or(0.0, |terms| terms.overhead),
        unguaranteed: status.counts.unguaranteed,
        violations: status.counts.violations,
        migrations: status.counts.migrations,
        migrated: status.counts.migrated,
    })
}

/// Plays `trace` into a single table and with `guarantee`, and compares their medians.
pub(super) fn compare(
    outcome: &mut Outcome,
    model: &Model,
    trace: &Trace,
    guarantee: Guarantee,
) -> Result<(), Error> {
    let (single, ours) = (replay(model, trace, None)?, replay(model, trace, Some(guarantee))?);
    outcome.speedups.push(speedup(single.median_ms, ours.median_ms));
    outcome.runs.extend([single, ours]);
    Ok(())
}
