//! A model of a hardware switch, with the timing that the Hermes, Mazu and Tango papers measured.
//!
//! Its TCAM holds entries in order and pays for each one that an insert moves. Probe packets take
//! as long as the cache layer that holds their entry. The same code runs in real time behind an
//! agent and in virtual time in the simulator. It needs no privileges and no interfaces.

mod cache;
mod clock;
mod index;
mod noise;
mod pipeline;
mod profile;
mod profile_file;
mod tcam;
mod wire;

use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::Usage;
use ringway_flow::fabric::Counter;
use ringway_table::{Costs, RuleId, Write};

pub use self::clock::Clock;
use self::noise::Disturber;
use self::pipeline::Pipeline;
pub use self::profile::Profile;
use self::tcam::Tcam;
use self::wire::Wire;
use crate::{Config, Error, Fabric, Outlet, Target, WriteError};

/// Starts a model switch. Only the numbers of the configuration's ports matter.
pub fn open(config: Config, profile: Profile, clock: Clock) -> Result<Box<dyn Target>, Error> {
    let capacity = profile.size().min(config.capacity);
    let pipeline = Pipeline {
        tcam: Tcam::new(profile.clone(), config.overlap, capacity),
        noise: Disturber::new(profile.noise),
        ports: config.ports.into_keys().collect(),
        fabric_ports: Default::default(),
        miss: Default::default(),
        counts: Default::default(),
    };
    let (real, busy_until) = (clock.is_real(), clock.now());
    let wire = Arc::new(Wire::new(pipeline, clock, config.sink));
    if real {
        let own = wire.clone();
        let thread = std::thread::Builder::new().name("model".into()).spawn(move || own.deliver());
        thread.map_err(|cause| Error::failed("start a thread", &cause))?;
    }
    Ok(Box::new(Model { wire, profile, capacity, busy_until }))
}

struct Model {
    wire: Arc<Wire>,
    profile: Profile,
    capacity: usize,
    /// When the migration that goes on in the background will be done.
    busy_until: Instant,
}

impl Model {
    /// Makes each write once `spend` has spent its cost.
    fn make(&self, writes: &[Write], mut spend: impl FnMut(Duration)) -> Result<(), WriteError> {
        for (applied, write) in writes.iter().enumerate() {
            let cost = self.wire.pipeline.lock().cost(write, applied == 0);
            spend(cost.map_err(|cause| WriteError { applied, cause })?);
            self.wire.pipeline.lock().tcam.apply(write);
        }
        Ok(())
    }
}

impl Target for Model {
    fn name(&self) -> &'static str {
        "model"
    }

    fn is_atomic(&self) -> bool {
        false
    }

    fn shadow_capacity(&self) -> usize {
        self.profile.shadow_capacity()
    }

    fn write(&mut self, writes: &[Write]) -> Result<(), WriteError> {
        let started = self.wire.clock.now();
        // Waits run to a common timetable, so that oversleeping does not add up.
        let mut done = started;
        let made = self.make(writes, |cost| {
            done += cost;
            self.wire.clock.wait_until(done);
        });
        // There is one engine for moving entries, so the migration stood still meanwhile.
        self.busy_until = self.busy_until.max(started) + (done - started);
        made
    }

    fn migrate(&mut self, writes: &[Write]) -> Result<(), WriteError> {
        if self.profile.migration_delays_writes {
            return self.write(writes);
        }
        let mut done = self.busy_until.max(self.wire.clock.now());
        let made = self.make(writes, |cost| done += cost);
        self.busy_until = done;
        made
    }

    fn backlog(&self) -> Duration {
        self.busy_until - self.wire.clock.now()
    }

    fn maintain(&mut self) -> Result<Option<Duration>, Error> {
        Ok(None)
    }

    fn usage(&mut self, rules: &[RuleId]) -> Result<Vec<Usage>, Error> {
        let pipeline = self.wire.pipeline.lock();
        Ok(rules.iter().map(|&rule| pipeline.tcam.usage(rule)).collect())
    }

    fn set_fabric(&mut self, fabric: &Fabric) -> Result<(), Error> {
        let mut pipeline = self.wire.pipeline.lock();
        pipeline.miss = fabric.miss;
        pipeline.fabric_ports = fabric.ports.iter().map(|it| it.port).collect();
        Ok(())
    }

    fn counters(&mut self) -> Result<Vec<(Counter, u64)>, Error> {
        let counts = &self.wire.pipeline.lock().counts;
        Ok(Counter::ALL.iter().map(|&it| (it, counts.get(it))).collect())
    }

    fn outlet(&self) -> Arc<dyn Outlet> {
        self.wire.clone()
    }

    fn capacity(&self) -> Option<usize> {
        Some(self.capacity)
    }

    fn costs(&self) -> Option<Costs> {
        Some(self.profile.costs(self.capacity))
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        self.wire.close();
    }
}
