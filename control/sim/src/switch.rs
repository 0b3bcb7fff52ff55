//! A model switch under the logical tables, which are kept as an agent keeps them.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::{Rule, TableId};
use ringway_schedule::{Kind, SwitchCosts, Tuner};
use ringway_table::{Config, Guarantee, Impossible, Overlap, Route, Tables, Terms, Update};
use ringway_target::Target;
use ringway_target::model::{self, Clock, Profile};

use crate::Error;

/// A profile, and the name or path that it was asked for by.
#[derive(Clone)]
pub(crate) struct Model {
    pub(crate) name: String,
    pub(crate) profile: Profile,
}

impl Model {
    pub(crate) fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Ok(Self { name: path.display().to_string(), profile: Profile::load(path)? })
    }

    /// What `guarantee` comes to on an empty switch.
    pub(crate) fn quote(&self, guarantee: &Guarantee) -> Result<Terms, Error> {
        let terms = Switch::new(&self.profile)?.tables.quote(TableId::FIRST, guarantee);
        terms.map_err(|cause| Error::Guarantee(self.name.clone(), cause))
    }
}

pub(crate) struct Switch {
    pub(crate) tables: Tables,
    tuner: Option<Tuner>,
    target: Box<dyn Target>,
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
        model: &Model,
        rules: &[Rule],
        guarantee: Option<Guarantee>,
    ) -> Result<Self, Error> {
        let mut switch = Self::new(&model.profile)?;
        for rule in rules {
            switch.update(Kind::Add, rule, switch.clock.now())?;
        }
        switch.promise(guarantee).map_err(|cause| Error::Guarantee(model.name.clone(), cause))?;
        Ok(switch)
    }

    /// Gives its first table a guarantee from now on, if there is one to give.
    pub(crate) fn promise(&mut self, guarantee: Option<Guarantee>) -> Result<(), Impossible> {
        let Some(guarantee) = guarantee else { return Ok(()) };
        self.tables.guarantee(TableId::FIRST, guarantee, self.clock.now()).map(drop)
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
                Kind::Add => Update::Insert(rule),
                Kind::Modify => Update::Modify(rule),
                Kind::Delete => Update::Delete(&rule.key),
                Kind::Other => continue,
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
