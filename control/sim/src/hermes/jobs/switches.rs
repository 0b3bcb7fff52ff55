//! A network's model switches, each working through its own queue of writes.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::Rule;
use ringway_schedule::Kind;
use ringway_table::Guarantee;
use ringway_topology::{Endpoint, SwitchId};

use crate::Error;
use crate::switch::{Model, Switch};
use crate::workload::Prefix;

/// The rules that each switch holds for other traffic, as far as half of its table goes.
const BACKGROUND: usize = 500;

/// The rules of one path.
pub(super) struct Rules(Rule, Vec<SwitchId>);

pub(super) struct Switches<'a> {
    model: &'a Model,
    guarantee: Option<Guarantee>,
    /// Those that have been written to, each with the time on its clock when the run began.
    switches: BTreeMap<SwitchId, (Switch, Instant)>,
    background: Vec<Rule>,
    random: ChaCha8Rng,
    rules: u32,
    /// How long each insert took, with its wait behind earlier writes.
    pub(super) install_times: Vec<Duration>,
}

impl<'a> Switches<'a> {
    pub(super) fn new(model: &'a Model, guarantee: Option<Guarantee>, seed: u64) -> Self {
        let (switches, background, install_times) = Default::default();
        let random = ChaCha8Rng::seed_from_u64(seed);
        let mut all =
            Self { model, guarantee, switches, background, random, rules: 0, install_times };
        all.background =
            (0..BACKGROUND.min(model.profile.size() / 2)).map(|_| all.rule()).collect();
        all
    }

    /// Writes a new rule to each switch of a path, and says when the last is in.
    pub(super) fn install(
        &mut self,
        path: &[Endpoint],
        now: Duration,
    ) -> Result<(Rules, Duration), Error> {
        let (rule, mut done) = (self.rule(), now);
        for hop in path {
            let installed = self.write(hop.switch, Kind::Add, &rule, now)?;
            self.install_times.push(installed - now);
            done = done.max(installed);
        }
        Ok((Rules(rule, path.iter().map(|hop| hop.switch).collect()), done))
    }

    pub(super) fn remove(&mut self, rules: Option<Rules>, now: Duration) -> Result<(), Error> {
        let Some(Rules(rule, switches)) = rules else { return Ok(()) };
        switches.into_iter().try_for_each(|id| self.write(id, Kind::Delete, &rule, now).map(drop))
    }

    /// A rule that overlaps no other, of a random priority as in the measurements behind the models.
    fn rule(&mut self) -> Rule {
        self.rules += 1;
        Prefix(Ipv4Addr::from(self.rules).into(), 32).rule(self.random.random(), 0)
    }

    fn write(
        &mut self,
        id: SwitchId,
        kind: Kind,
        rule: &Rule,
        now: Duration,
    ) -> Result<Duration, Error> {
        let (mut switch, epoch) = self.switches.remove(&id).map_or_else(|| self.start(), Ok)?;
        let start = (epoch + now).max(switch.clock.now());
        switch.wait_for(epoch + now)?;
        switch.update(kind, rule, start)?;
        let done = switch.clock.now() - epoch;
        self.switches.insert(id, (switch, epoch));
        Ok(done)
    }

    fn start(&self) -> Result<(Switch, Instant), Error> {
        let switch = Switch::holding(self.model, &self.background, self.guarantee)?;
        let epoch = switch.clock.now();
        Ok((switch, epoch))
    }
}
