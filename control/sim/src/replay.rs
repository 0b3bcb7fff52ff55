//! Plays a trace into logical tables on a model switch, with migration between the updates.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::{Rule, TableId};
use ringway_schedule::{SwitchCosts, Tuner};
use ringway_table::{Config, Guarantee, Overlap, Route, Tables, Terms, Update};
use ringway_target::Target;
use ringway_target::model::{self, Clock, Profile};

use crate::report::{median, millis, speedup};
use crate::workload::{Kind, Trace};
use crate::{Error, Outcome, Run};

/// A named profile.
pub(crate) type Model = (String, Profile);

pub(crate) struct Switch {
    pub(crate) tables: Tables,
    tuner: Option<Tuner>,
    pub(crate) target: Box<dyn Target>,
    pub(crate) clock: Clock,
}

impl Switch {
    pub(crate) fn new(profile: &Profile) -> Result<Self, Error> {
        // A TCAM's first hit is final.
        let (size, clock, overlap) = (profile.size(), Clock::simulated(), Overlap::Partition);
        let mut config = ringway_target::Config::new(Default::default(), size, Arc::new(drop));
        config.overlap = overlap;
        let target = model::open(config, profile.clone(), clock.clone())?;
        let mut config = Config::new(size, target.shadow_capacity(), overlap);
        config.costs = target.costs();
        Ok(Self { tables: Tables::new(config), tuner: None, target, clock })
    }

    /// A switch that has some rules in its main table, and perhaps a guarantee from now on.
    pub(crate) fn holding(
        (name, profile): &Model,
        rules: &[Rule],
        guarantee: Option<Guarantee>,
    ) -> Result<Self, Error> {
        let mut switch = Self::new(profile)?;
        for rule in rules {
            switch.update(Kind::Insert, rule, switch.clock.now())?;
        }
        if let Some(guarantee) = guarantee {
            let granted = switch.tables.guarantee(TableId::FIRST, guarantee, switch.clock.now());
            granted.map_err(|cause| Error::Guarantee(name.clone(), cause))?;
        }
        Ok(switch)
    }

    /// Gives the agent of an empty switch its scores.
    pub(crate) fn tune(&mut self, costs: SwitchCosts) {
        let mut config = self.tables.config().clone();
        let room = config.costs.as_ref().and_then(|costs| costs.tcam).map_or(0, |tcam| tcam.size);
        self.tuner = Tuner::new(costs, room);
        config.capacity -= usize::from(self.tuner.is_some());
        self.tables = Tables::new(config);
    }

    /// The distinct priorities in its first table, if it is tuned.
    pub(crate) fn priorities(&self) -> Option<usize> {
        self.tuner.as_ref().map(|tuner| tuner.priorities(TableId::FIRST))
    }

    /// Makes an update that the switch took up at `start`.
    pub(crate) fn update(
        &mut self,
        kind: Kind,
        rule: &Rule,
        start: Instant,
    ) -> Result<Option<Route>, Error> {
        self.batch(&[(kind, rule)], start)
    }

    /// Makes a batch now, and says how long it took.
    pub(crate) fn time(&mut self, updates: &[(Kind, &Rule)]) -> Result<Duration, Error> {
        let start = self.clock.now();
        self.batch(updates, start)?;
        Ok(self.clock.now() - start)
    }

    /// Makes a batch, and says where its last update went.
    fn batch(&mut self, updates: &[(Kind, &Rule)], start: Instant) -> Result<Option<Route>, Error> {
        let (mut batch, mut route) = (self.tables.batch(start), None);
        for &(kind, rule) in updates {
            let update = match kind {
                Kind::Insert => Update::Insert(rule),
                Kind::Modify => Update::Modify(rule),
                Kind::Delete => Update::Delete(&rule.key),
            };
            route = batch.apply(update)?.route;
        }
        let mut make =
            |writes: &[_]| self.target.write(writes).map_err(|it| (it.applied, it.cause));
        let made = match &mut self.tuner {
            Some(tuner) => tuner.write(batch.writes(), make),
            None => make(batch.writes()),
        };
        made.map_err(|(_, cause)| cause)?;
        batch.commit(self.clock.now());
        self.target.write(&self.tables.retire()).map_err(|error| error.cause)?;
        Ok(route)
    }

    /// Migrates as an agent does while it waits: a step that has begun by `arrival` is finished.
    pub(crate) fn wait_for(&mut self, arrival: Instant) -> Result<(), Error> {
        let limit = arrival.max(self.clock.now());
        while let Some(due) = self.tables.next_migration()
            && let start = due.max(self.clock.now() + self.target.backlog())
            && start <= limit
        {
            self.clock.wait_until(start);
            if let Some(step) = self.tables.migrate(start) {
                self.target.migrate(step.writes()).map_err(|error| error.cause)?;
                let _nothing_to_undo = step.finish(usize::MAX);
            }
        }
        self.clock.wait_until(arrival);
        Ok(())
    }
}

/// What `guarantee` comes to on an empty switch.
pub(crate) fn quote((name, profile): &Model, guarantee: &Guarantee) -> Result<Terms, Error> {
    let terms = Switch::new(profile)?.tables.quote(TableId::FIRST, guarantee);
    terms.map_err(|cause| Error::Guarantee(name.clone(), cause))
}

/// Plays `trace` with a guarantee, or into a single table.
pub(crate) fn replay(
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
    let status = switch.tables.status(TableId::FIRST);
    let terms = status.guarantee.map(|(_, terms)| terms);
    Ok(Run {
        switch: model.0.clone(),
        workload: trace.name.clone(),
        design: guarantee.map_or("single table".into(), |it| it.trigger.to_string()),
        inserts: times.len(),
        median_ms: median(&mut times),
        mean_ms: millis(times.iter().sum()) / times.len().max(1) as f64,
        max_ms: times.iter().max().copied().map_or(0.0, millis),
        queued_median_ms: median(&mut queued),
        guaranteed_max_ms: millis(guaranteed_max),
        rate: terms.map_or(0.0, |terms| terms.rate),
        overhead: terms.map_or(0.0, |terms| terms.overhead),
        unguaranteed: status.counts.unguaranteed,
        violations: status.counts.violations,
        migrations: status.counts.migrations,
        migrated: status.counts.migrated,
    })
}

impl Outcome {
    /// Plays `trace` into a single table and with `guarantee`, and compares their medians.
    pub(crate) fn compare(
        &mut self,
        model: &Model,
        trace: &Trace,
        guarantee: Guarantee,
    ) -> Result<(), Error> {
        let (single, ours) = (replay(model, trace, None)?, replay(model, trace, Some(guarantee))?);
        self.speedups.push(speedup(single.median_ms, ours.median_ms));
        self.runs.extend([single, ours]);
        Ok(())
    }
}
