//! Runs a DAG of requests through the product's scheduler, on model switches in virtual time.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::{Duration, Instant};

use ringway_flow::Rule;
use ringway_schedule::{
    Dag, Kind, Occupancy, Operation, Options, Request, RequestId, Scheduler, SwitchCosts,
};
use ringway_table::Guarantee;
use ringway_target::model::Profile;
use ringway_topology::SwitchId;

use crate::Error;
use crate::costs::costs_of;
use crate::outcome::millis;
use crate::switch::Switch;

/// What a request does.
pub(crate) type Change = (Kind, Rule);

pub(crate) fn request(switch: SwitchId, kind: Kind, rule: Rule) -> Request<Change> {
    Request::new(switch, Operation::new(kind, &rule.key), (kind, rule))
}

/// How long a DAG took.
pub(crate) struct Timing {
    pub(crate) total: Duration,
    /// When packets saw each request. On a tuned switch, that is taken as the end of its batch.
    pub(crate) done: BTreeMap<RequestId, Duration>,
}

struct Member {
    switch: Switch,
    costs: SwitchCosts,
    held: Occupancy,
    /// The time on its clock when the run began.
    epoch: Instant,
}

impl Member {
    /// Makes a batch that arrives this long into the run, and says when it ends.
    fn make(
        &mut self,
        batch: &[(RequestId, Change)],
        arrival: Duration,
        done: &mut BTreeMap<RequestId, Duration>,
    ) -> Result<Duration, Error> {
        let together = if self.switch.priorities().is_some() { batch.len() } else { 1 };
        for part in batch.chunks(together.max(1)) {
            self.switch.wait_for(self.epoch + arrival)?;
            self.switch
                .time(&Vec::from_iter(part.iter().map(|(_, (kind, rule))| (*kind, rule))))?;
            done.extend(part.iter().map(|&(id, _)| (id, self.elapsed())));
        }
        Ok(self.elapsed())
    }

    fn elapsed(&self) -> Duration {
        self.switch.clock.now() - self.epoch
    }
}

/// Switches that work side by side, each on a clock of its own.
#[derive(Default)]
pub(crate) struct Testbed {
    /// Whether the agents that are added from now on have their switches' scores, and so assign
    /// priorities and rewrite.
    pub(crate) tuned: bool,
    /// What those agents guarantee instead.
    pub(crate) guarantee: Option<Guarantee>,
    /// What a batch takes besides its writes.
    pub(crate) round_trip: Duration,
    members: BTreeMap<SwitchId, Member>,
    learnt: Vec<(Profile, SwitchCosts)>,
}

impl Testbed {
    /// Adds a switch that already holds some rules.
    pub(crate) fn add_switch(
        &mut self,
        id: SwitchId,
        profile: &Profile,
        rules: &[Rule],
    ) -> Result<(), Error> {
        let (mut switch, costs) = (Switch::new(profile)?, self.learn(profile)?);
        if self.tuned && self.guarantee.is_none() {
            switch.tune(costs);
        }
        switch.time(&rules.iter().map(|rule| (Kind::Add, rule)).collect::<Vec<_>>())?;
        let refused = |cause| Error::Guarantee(format!("switch {}", id.index() + 1), cause);
        switch.promise(self.guarantee).map_err(refused)?;
        let held = rules.iter().map(|rule| &rule.key).collect();
        self.members.insert(id, Member { epoch: switch.clock.now(), switch, costs, held });
        Ok(())
    }

    fn learn(&mut self, profile: &Profile) -> Result<SwitchCosts, Error> {
        if let Some(&(_, costs)) = self.learnt.iter().find(|(known, _)| known == profile) {
            return Ok(costs);
        }
        let costs = costs_of(profile)?;
        self.learnt.push((profile.clone(), costs));
        Ok(costs)
    }

    /// The distinct priorities that a tuned switch has.
    pub(crate) fn priorities(&self, id: SwitchId) -> Option<usize> {
        self.members.get(&id)?.switch.priorities()
    }

    /// Runs a DAG to its end. It must be acyclic, and all its switches must have been added.
    pub(crate) fn run(&mut self, dag: Dag<Change>, options: Options) -> Result<Timing, Error> {
        let mut scheduler = Scheduler::new(options);
        for (&id, member) in &mut self.members {
            member.costs.batch_ms = millis(self.round_trip);
            scheduler.set_costs(id, member.costs);
            *scheduler.occupancy_mut(id) = std::mem::take(&mut member.held);
            member.epoch = member.switch.clock.now();
        }
        // Only differences from this count.
        let start = Instant::now();
        let submitted = scheduler.submit(dag.map(|id, change| (id, change)), start);
        submitted.expect("the experiments make no cycles");
        let (mut now, mut ends, mut done) = (start, BinaryHeap::new(), BTreeMap::new());
        loop {
            while let Some(id) = scheduler.next_ready(now) {
                let batch = scheduler.next_batch(id, now).unwrap_or_default();
                let member = self.members.get_mut(&id).expect("a switch that was added");
                let one_way = self.round_trip / 2;
                let end = member.make(&batch, now - start + one_way, &mut done)?;
                ends.push(Reverse((start + end + one_way, id)));
            }
            let Some(&Reverse((end, _))) = ends.peek() else { break };
            now = scheduler.wake_at().map_or(end, |wake| wake.min(end));
            while let Some(&Reverse((_, id))) = ends.peek().filter(|end| end.0.0 <= now) {
                ends.pop();
                scheduler.finish(id, [], now);
            }
        }
        for (&id, member) in &mut self.members {
            member.held = std::mem::take(scheduler.occupancy_mut(id));
        }
        Ok(Timing { total: now - start, done })
    }
}
