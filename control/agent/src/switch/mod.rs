//! One switch's state, and the work that it does when nobody asks: migration and timeouts.

mod fabric;
mod ledger;
mod measure;
mod releases;
mod saved;
#[cfg(test)]
mod tests;
pub(crate) mod tuned;
mod write;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use ringway_flow::fabric::Counter;
use ringway_flow::{Port, Rule, TableId};
use ringway_p4runtime::{
    Atomicity, Code, DeviceInfo, Entry, FabricState, Key, RuleEntry, RuleFilter, RuleState, Update,
    UpdateError,
};
use ringway_table::{Config, RuleId, Tables, Write};
use ringway_target::{Error, Target};

use self::fabric::Extras;
use self::ledger::Ledger;
use self::releases::Releases;
use self::saved::Saved;
pub(crate) use self::write::rule_key;
use crate::Settings;

/// How long to leave a target alone after it has failed at background work.
const RETRY: Duration = Duration::from_millis(250);

/// The rules in a step of migration, for a target that publishes a batch at once and for one that
/// pays for each write.
const MIGRATION_STEP: (usize, usize) = (64, 8);

/// The logical tables, the target beneath them, and all that is kept about each rule.
pub(crate) struct Switch {
    pub(crate) tables: Tables,
    target: Box<dyn Target>,
    ledger: Ledger,
    ports: BTreeSet<Port>,
    pub(crate) fabric: FabricState,
    extras: Extras,
    releases: Releases,
    saved: Option<Saved>,
    /// Writes that the target must make before any others: what undoes a failed batch, and retires.
    owed: Vec<Write>,
    maintain_at: Option<Instant>,
    /// No migration starts before this, because the target is busy with the last.
    migrate_after: Option<Instant>,
    /// Set while background work fails.
    retry_at: Option<Instant>,
}

impl Switch {
    pub(crate) fn new(target: Box<dyn Target>, settings: &Settings, now: Instant) -> Self {
        let capacity = target.capacity().unwrap_or(usize::MAX).min(settings.capacity);
        let mut config = Config::new(capacity, target.shadow_capacity(), settings.overlap);
        config.costs = settings.costs.clone().or_else(|| target.costs());
        if config.costs.is_none() {
            let (atomic, stepwise) = MIGRATION_STEP;
            config.migration_step = if target.is_atomic() { atomic } else { stepwise };
        }
        Self {
            tables: Tables::new(config),
            target,
            ledger: Ledger::new(now),
            ports: settings.ports.keys().copied().collect(),
            fabric: FabricState::default(),
            extras: Extras::default(),
            releases: Releases::default(),
            saved: None,
            owed: Vec::new(),
            maintain_at: Some(now),
            migrate_after: None,
            retry_at: None,
        }
    }

    pub(crate) fn info(&self) -> DeviceInfo {
        DeviceInfo {
            target: self.target.name().into(),
            capacity: self.tables.config().capacity,
            dataplane_atomic: self.target.is_atomic(),
        }
    }

    pub(crate) fn set_guaranteed(&mut self, table: TableId, yes: bool) -> Result<(), UpdateError> {
        self.target.set_guaranteed(table, yes).map_err(refusal)
    }

    pub(crate) fn take_over(&mut self) -> Result<(), Error> {
        self.target.take_over()
    }

    pub(crate) fn counters(&mut self) -> Result<Vec<(Counter, u64)>, UpdateError> {
        self.target.counters().map_err(refusal)
    }

    pub(crate) fn rules(
        &mut self,
        filter: &RuleFilter,
        now: Instant,
    ) -> Result<Vec<RuleState>, UpdateError> {
        let state = |(id, rule): (RuleId, Rule)| (id, self.ledger.state(id, rule));
        let admitted = |(_, rule): &(RuleId, Rule)| filter.admits(&rule.key);
        let (ids, mut states): (Vec<_>, Vec<_>) = match &filter.key {
            Some(key) => {
                let found = self.tables.find(key).and_then(|id| Some((id, self.tables.get(id)?)));
                found.into_iter().filter(admitted).map(state).unzip()
            }
            None => self.tables.iter().filter(admitted).map(state).unzip(),
        };
        if !filter.skip_usage {
            let usages = self.target.usage(&ids).map_err(refusal)?;
            for ((id, usage), state) in ids.into_iter().zip(usages).zip(&mut states) {
                (state.usage, state.idle) = self.ledger.observe(id, usage, now);
            }
        }
        Ok(states)
    }

    /// Removes every entry, and resets the miss policy.
    pub(crate) fn clear(&mut self, now: Instant) -> Result<(), UpdateError> {
        let rules = self.tables.iter().map(|(_, rule)| Key::Rule(rule.key));
        let keys = rules.chain(self.fabric.entries().filter_map(|entry| entry.key()));
        let reset = Update::Put(Entry::Miss(Default::default()));
        self.write_all(&keys.map(Update::Delete).chain([reset]).collect::<Vec<_>>(), now)
    }

    /// When [`Switch::tick`] next has something to do.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        let migration =
            self.tables.next_migration().map(|at| self.migrate_after.unwrap_or(at).max(at));
        let work = [self.maintain_at, migration, self.ledger.deadline()];
        self.retry_at.or(work.into_iter().flatten().min())
    }

    /// Does a short spell of the work that is due, and returns the rules to report as idle.
    pub(crate) fn tick(&mut self, now: Instant) -> Vec<RuleEntry> {
        let mut idle = Vec::new();
        let worked = self.pay().and_then(|()| self.expire(now, &mut idle));
        // A target that has lost its switch finds it again in `maintain`, so that comes regardless.
        match worked.and_then(|()| self.migrate(now)).and(self.maintain(now)) {
            Ok(()) => self.retry_at = None,
            Err(error) => {
                if self.retry_at.replace(now + RETRY).is_none() {
                    tracing::warn!("background work failed, and will be tried again: {error}");
                }
            }
        }
        idle
    }

    fn maintain(&mut self, now: Instant) -> Result<(), UpdateError> {
        if self.retry_at.is_some() || self.maintain_at.is_some_and(|at| at <= now) {
            self.maintain_at = self.target.maintain().map_err(refusal)?.map(|wait| now + wait);
        }
        Ok(())
    }

    fn migrate(&mut self, now: Instant) -> Result<(), UpdateError> {
        let backlog = self.target.backlog();
        self.migrate_after = Some(now + backlog);
        if backlog.is_zero()
            && let Some(step) = self.tables.migrate(now)
        {
            let written = self.target.migrate(step.writes());
            let applied = written.as_ref().map_or_else(|error| error.applied, |()| usize::MAX);
            self.owed.extend(step.finish(applied));
            self.maintain_at = Some(now);
            written.map_err(|error| refusal(error.cause))?;
        }
        Ok(())
    }

    fn expire(&mut self, now: Instant, idle: &mut Vec<RuleEntry>) -> Result<(), UpdateError> {
        let due = self.ledger.due(now);
        if due.is_empty() {
            return Ok(());
        }
        let mut expired = Vec::new();
        for (&id, usage) in due.iter().zip(self.target.usage(&due).map_err(refusal)?) {
            let Some(rule) = self.tables.get(id) else { continue };
            self.ledger.observe(id, usage, now);
            if self.ledger.has_expired(id, &rule, now) {
                expired.push(Update::Delete(Key::Rule(rule.key)));
            } else if self.ledger.rearm(id, &rule, now) {
                idle.push(self.ledger.state(id, rule).entry);
            }
        }
        if expired.is_empty() { Ok(()) } else { self.write_all(&expired, now) }
    }

    fn write_all(&mut self, updates: &[Update], now: Instant) -> Result<(), UpdateError> {
        let mut failures = self.write(updates, Atomicity::RollbackOnError, now).into_iter();
        failures.next().map_or(Ok(()), |failure| Err(failure.error))
    }

    /// Makes the writes that are owed, to the store and to the target.
    fn pay(&mut self) -> Result<(), UpdateError> {
        self.settle_doubts().map_err(refusal)?;
        self.owed.extend(self.tables.retire());
        let mut owed = std::mem::take(&mut self.owed);
        if !owed.is_empty()
            && let Err(error) = self.target.write(&owed)
        {
            self.owed = owed.split_off(error.applied);
            return Err(refusal(error.cause));
        }
        Ok(())
    }
}

/// A target's failure, as P4Runtime tells it.
pub(crate) fn refusal(error: Error) -> UpdateError {
    let code = match error {
        Error::Full => Code::ResourceExhausted,
        Error::NoPort(_) => Code::InvalidArgument,
        Error::Unavailable(_) => Code::Unavailable,
        _ => Code::Internal,
    };
    UpdateError::new(code, error)
}
