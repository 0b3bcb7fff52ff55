//! A model switch behind [`Switch`], and the truth about it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use ringway_flow::{Rule, RuleKey};
use ringway_input::Source;
use ringway_probe::{Error, Options, Scores, Switch, Write, is_probe_frame, probe};
use ringway_table::{self as table, Entry, EntryId, Layer, RuleId};
use ringway_target::model::{self, Clock, Profile};
use ringway_target::{Config, Target};
use ringway_testkit::port;

/// The way to the switch and back.
pub(crate) const CHANNEL: Duration = Duration::from_micros(150);

pub(crate) const NOISE: &str = "noise = {jitter = 0.05, stall_chance = 0.1, stall_ms = 3}\n";

pub(crate) struct Model {
    target: Box<dyn Target>,
    clock: Clock,
    pub(crate) held: HashMap<RuleKey, (u32, Rule)>,
    added: u32,
    /// The frames that have come back.
    pub(crate) returned: Arc<AtomicUsize>,
    /// The calls that it takes before it interrupts the probe.
    pub(crate) patience: usize,
    /// What becomes of the time of each frame.
    pub(crate) distort: Box<dyn FnMut(Duration) -> Result<Duration, Error>>,
}

impl Model {
    pub(crate) fn new(profile: &str) -> Self {
        let profile = Profile::parse(&Source::decode("profile", profile.as_bytes())).unwrap();
        let (clock, returned) = (Clock::simulated(), Arc::new(AtomicUsize::new(0)));
        let count = returned.clone();
        let config = Config::new(
            [(port(1), String::new())].into(),
            1 << 20,
            Arc::new(move |it| {
                count.fetch_add(is_probe_frame(&it.payload).into(), Relaxed);
            }),
        );
        let target = model::open(config, profile, clock.clone()).unwrap();
        let (held, distort) = (HashMap::new(), Box::new(Ok));
        Self { target, clock, held, added: 0, returned, patience: usize::MAX, distort }
    }

    pub(crate) fn scores(&mut self, options: &Options) -> Scores {
        probe(self, options).unwrap().scores
    }

    fn lower(&mut self, write: &Write) -> table::Write {
        match *write {
            Write::Add(rule @ Rule { key, actions, .. }) => {
                self.added += 1;
                assert!(self.held.insert(key, (self.added, rule)).is_none());
                let entry = Entry { rule: RuleId(self.added), key, actions };
                table::Write::Add(EntryId(self.added), Layer::Main, entry)
            }
            Write::Modify(rule) => {
                table::Write::Modify(EntryId(self.held[&rule.key].0), rule.actions)
            }
            Write::Delete(key) => table::Write::Remove(EntryId(self.held.remove(&key).unwrap().0)),
        }
    }

    fn wait(&mut self) -> Result<(), Error> {
        self.patience.checked_sub(1).map(|left| self.patience = left).ok_or(Error::Interrupted)
    }
}

impl Switch for Model {
    fn write(&mut self, writes: &[Write]) -> Result<Duration, Error> {
        let adds = writes.iter().filter(|it| matches!(it, Write::Add(_))).count();
        if adds > 0 {
            self.wait()?;
        }
        if Some(self.held.len() + adds) > self.target.capacity() {
            return Err(Error::Full);
        }
        let writes: Vec<_> = writes.iter().map(|write| self.lower(write)).collect();
        let started = self.clock.now();
        self.target.write(&writes).unwrap();
        Ok(self.clock.now() - started + CHANNEL)
    }

    fn send(&mut self, frames: &[Vec<u8>]) -> Result<Duration, Error> {
        self.wait()?;
        let (started, before) = (self.clock.now(), self.returned.load(Relaxed));
        frames.iter().for_each(|frame| self.target.outlet().submit(frame).unwrap());
        assert_eq!(self.returned.load(Relaxed) - before, frames.len(), "a frame went astray");
        (self.distort)(self.clock.now() - started + CHANNEL)
    }

    fn echo(&mut self) -> Result<Duration, Error> {
        Ok(CHANNEL)
    }

    fn rules(&mut self) -> Result<Vec<Rule>, Error> {
        Ok(self.held.values().map(|&(_, rule)| rule).collect())
    }
}

/// The text of a profile with these layers and this policy.
pub(crate) fn profile(layers: &[(usize, f64)], policy: &[String]) -> String {
    let layer = |(size, ms): &(usize, f64)| format!("{{size = {size}, latency_ms = {ms}}}");
    let layers: Vec<_> = layers.iter().map(layer).collect();
    format!("cache_policy = {policy:?}\nlayer = [{}]\n", layers.join(", "))
}

pub(crate) fn shipped(name: &str) -> String {
    std::fs::read_to_string(format!("../target/profiles/{name}.toml")).unwrap()
}

pub(crate) fn sizes(scores: &Scores) -> Vec<usize> {
    scores.layers.iter().map(|layer| layer.size).collect()
}
