//! All that there is to know of an update in progress, as one plain value.

mod saved;

use std::collections::BTreeSet;
use std::time::Duration;

use ringway_flow::{Rule, RuleKey};
use ringway_topology::{SwitchId, Topology};
use ringway_update::{Phase, Plan, Policy, Step, Wait, Write};
use rustc_hash::FxHashMap;

pub(super) use self::saved::Progress;
use super::order::Manner;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Back,
}

/// An update, and how far it has come. It moves on before a step is sent, and again when the step's
/// wait is over. So from any of its states, writing [`Journal::begin`] again is safe.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Journal {
    old: Policy,
    /// As it was asked for, before any offload.
    pub(super) wanted: Policy,
    steps: Vec<Task>,
    /// How many of the steps each round has.
    rounds: Vec<usize>,
    undo_wait: Wait,
    /// What the next controller must know of the request.
    pub(super) left_out: BTreeSet<SwitchId>,
    drain: Option<Duration>,
    direction: Direction,
    /// How many of the plan's steps are wholly in force.
    whole: usize,
    /// How many may be, in part: as many, or one more.
    begun: usize,
}

/// Writes for all switches at once, and what to wait for after them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Task {
    pub(super) phase: Phase,
    /// Sorted by switch.
    pub(super) writes: Vec<(SwitchId, Write)>,
    pub(super) wait: Wait,
}

impl Task {
    fn writes_at(&self, id: SwitchId) -> impl Iterator<Item = &Write> {
        let own = &self.writes[self.writes.partition_point(|it| it.0 < id)..];
        own.iter().take_while(move |it| it.0 == id).map(|(_, write)| write)
    }
}

impl Journal {
    pub(super) fn new(topology: &Topology, old: Policy, wanted: Policy, plan: Plan) -> Self {
        let rounds = plan.rounds.iter().map(|round| round.steps.len()).collect();
        let undo_wait = plan.turning_wait();
        let task = |Step { phase, writes, wait, .. }| Task { phase, writes, wait };
        let steps = plan.rounds.into_iter().flat_map(|round| round.steps).map(task).collect();
        Self { wanted, steps, rounds, undo_wait, ..Self::at_rest(topology, old) }
    }

    /// That of a fabric which holds `policy`, and is going nowhere.
    fn at_rest(topology: &Topology, policy: Policy) -> Self {
        Self {
            old: policy,
            wanted: Policy::new(topology),
            steps: Vec::new(),
            rounds: Vec::new(),
            undo_wait: Wait::None,
            left_out: BTreeSet::new(),
            drain: None,
            direction: Direction::Forward,
            whole: 0,
            begun: 0,
        }
    }

    /// Notes what is needed to go on without the request. A switch that was not read is taken to
    /// hold what the `last` update left.
    pub(super) fn follow(&mut self, last: Option<&Self>, manner: &Manner) {
        (self.left_out, self.drain) = (manner.without.clone(), manner.drain);
        for &id in &self.left_out {
            self.old.set(id, last.iter().flat_map(|last| last.old.rules(id)).copied());
        }
    }

    /// How a later controller carries it out.
    pub(super) fn manner(&self) -> Manner {
        Manner { without: self.left_out.clone(), drain: self.drain, ..Manner::default() }
    }

    /// What an update that is over has left, or would have in the switches that it went without.
    pub(super) fn outcome(&self, topology: &Topology) -> Self {
        let (mut policy, none) = (Policy::new(topology), Policy::new(topology));
        for id in topology.switch_ids() {
            match self.direction == Direction::Forward && self.left_out.contains(&id) {
                true => policy.set(id, self.wanted.rules(id).iter().copied()),
                false => policy.set(id, self.due(id, &none).into_values().copied()),
            }
        }
        Self::at_rest(topology, policy)
    }

    pub(super) fn direction(&self) -> Direction {
        self.direction
    }

    /// What must be waited for before [`Journal::turn`] to this direction.
    pub(super) fn turning_wait(&self, direction: Direction) -> Wait {
        if direction == self.direction { Wait::None } else { self.undo_wait }
    }

    pub(super) fn turn(&mut self, direction: Direction) {
        self.direction = direction;
    }

    /// The step that was interrupted, or else the next, unless this is the end.
    pub(super) fn begin(&mut self) -> Option<Task> {
        let index = match self.direction {
            Direction::Forward => self.whole,
            Direction::Back => self.begun.checked_sub(1)?,
        };
        let mut task = self.steps.get(index)?.clone();
        if self.direction == Direction::Back {
            task.writes.iter_mut().for_each(|(_, write)| *write = write.inverse());
            task.wait = self.undo_wait;
        }
        (self.whole, self.begun) = (index, index + 1);
        Some(task)
    }

    /// Notes that the step's writes are confirmed, and its wait is over.
    pub(super) fn end(&mut self) {
        match self.direction {
            Direction::Forward => self.whole = self.begun,
            Direction::Back => self.begun = self.whole,
        }
    }

    /// The round of the last step begun, from 1, and how many there are.
    pub(super) fn round(&self) -> (usize, usize) {
        let mut steps = 0;
        let over = self.rounds.iter().take_while(|&round| {
            steps += round;
            steps < self.begun
        });
        (over.count() + 1, self.rounds.len())
    }

    /// The writes that are wholly in force, and those of the whole plan.
    pub(super) fn writes(&self) -> (usize, usize) {
        let sizes = self.steps.iter().map(|step| step.writes.len());
        (sizes.clone().take(self.whole).sum(), sizes.sum())
    }

    /// The rules that the switches must hold at this point, and that `held` lacks, as after an
    /// agent's restart. One that has a timeout may simply have expired.
    pub(super) fn lacking(
        &self,
        switches: impl IntoIterator<Item = SwitchId>,
        held: &Policy,
    ) -> Vec<(SwitchId, Rule)> {
        let due = |id| self.due(id, held).into_values().map(move |&rule| (id, rule));
        let lasts = |rule: &Rule| rule.idle_timeout.or(rule.hard_timeout).is_none();
        let due = switches.into_iter().flat_map(due);
        due.filter(|(id, rule)| lasts(rule) && held.get(*id, &rule.key) != Some(rule)).collect()
    }

    /// The rules that a switch must hold at this point. `held` shows how far the last step came.
    pub(super) fn due(&self, id: SwitchId, held: &Policy) -> FxHashMap<&RuleKey, &Rule> {
        let mut due: FxHashMap<_, _> = self.old.rules(id).iter().map(|it| (&it.key, it)).collect();
        for (index, step) in self.steps.iter().take(self.begun).enumerate() {
            for write in step.writes_at(id) {
                if index < self.whole || held.get(id, write.key()) == write.after() {
                    match write.after() {
                        Some(rule) => due.insert(write.key(), rule),
                        None => due.remove(write.key()),
                    };
                }
            }
        }
        due
    }
}
