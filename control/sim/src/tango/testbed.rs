//! Runs a DAG of requests through the product's scheduler, on model switches in virtual time.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::{Duration, Instant};

use ringway_flow::{Rule, TableId};
use ringway_schedule::{self as schedule, Dag, Operation, Options, Request, RequestId, Scheduler};
use ringway_table::Guarantee;
use ringway_target::model::Profile;
use ringway_topology::SwitchId;

use super::costs_of;
use crate::Error;
use crate::replay::Switch;
use crate::report::millis;
use crate::workload::Kind;

/// What a request does.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Change {
    Add(Rule),
    Modify(Rule),
    Delete(Rule),
}

impl Change {
    pub(crate) fn request(self, switch: SwitchId) -> Request<Self> {
        let (kind, rule) = match &self {
            Self::Add(rule) => (schedule::Kind::Add, rule),
            Self::Modify(rule) => (schedule::Kind::Modify, rule),
            Self::Delete(rule) => (schedule::Kind::Delete, rule),
        };
        Request::new(switch, Operation::new(kind, &rule.key), self)
    }

    fn update(&self) -> (Kind, &Rule) {
        match self {
            Self::Add(rule) => (Kind::Insert, rule),
            Self::Modify(rule) => (Kind::Modify, rule),
            Self::Delete(rule) => (Kind::Delete, rule),
        }
    }
}

/// How long a DAG took.
pub(crate) struct Timing {
    pub(crate) total: Duration,
    /// When packets saw each request. On a tuned switch, that is taken as the end of its batch.
    pub(crate) done: BTreeMap<RequestId, Duration>,
}

struct Member {
    switch: Switch,
    costs: schedule::SwitchCosts,
    held: schedule::Occupancy,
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
    learnt: Vec<(Profile, schedule::SwitchCosts)>,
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
        switch.time(&rules.iter().map(|rule| (Kind::Insert, rule)).collect::<Vec<_>>())?;
        if let Some(guarantee) = self.guarantee {
            let name = || format!("switch {}", id.index() + 1);
            let granted = switch.tables.guarantee(TableId::FIRST, guarantee, switch.clock.now());
            granted.map_err(|cause| Error::Guarantee(name(), cause))?;
        }
        let held = rules.iter().map(|rule| &rule.key).collect();
        self.members.insert(id, Member { switch, costs, held });
        Ok(())
    }

    fn learn(&mut self, profile: &Profile) -> Result<schedule::SwitchCosts, Error> {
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
        let (mut scheduler, mut epochs) = (Scheduler::new(options), BTreeMap::new());
        for (&id, member) in &mut self.members {
            member.costs.batch_ms = millis(self.round_trip);
            scheduler.set_costs(id, member.costs);
            *scheduler.occupancy_mut(id) = std::mem::take(&mut member.held);
            epochs.insert(id, member.switch.clock.now());
        }
        // Only differences from this count.
        let start = Instant::now();
        let submitted = scheduler.submit(dag.map(|id, change| (id, change)), start);
        submitted.expect("the experiments make no cycles");
        let (mut now, mut ends, mut done) = (start, BinaryHeap::new(), BTreeMap::new());
        loop {
            while let Some(id) = scheduler.next_ready(now) {
                let batch = scheduler.next_batch(id, now).unwrap_or_default();
                let switch =
                    &mut self.members.get_mut(&id).expect("a switch that was added").switch;
                let arrival = epochs[&id] + (now - start) + self.round_trip / 2;
                let together = if switch.priorities().is_some() { batch.len() } else { 1 };
                for part in batch.chunks(together.max(1)) {
                    switch.wait_for(arrival)?;
                    switch.time(&part.iter().map(|(_, it)| it.update()).collect::<Vec<_>>())?;
                    done.extend(part.iter().map(|it| (it.0, switch.clock.now() - epochs[&id])));
                }
                ends.push(Reverse((
                    start + (switch.clock.now() - epochs[&id]) + self.round_trip / 2,
                    id,
                )));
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
