//! All that there is to know of an update in progress, as one plain value.

use ringway_flow::{Rule, RuleKey};
use ringway_topology::{SwitchId, Topology};
use ringway_update::{Phase, Plan, Policy, Step, Wait, Write};
use rustc_hash::FxHashMap;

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
    plan: Plan,
    direction: Direction,
    /// How many of the plan's steps are wholly in force.
    whole: usize,
    /// How many may be, in part: as many, or one more.
    begun: usize,
}

/// Writes for all switches at once, and what to wait for after them.
pub(super) struct Task {
    pub(super) phase: Phase,
    pub(super) writes: Vec<(SwitchId, Write)>,
    pub(super) wait: Wait,
}

impl Journal {
    pub(super) fn new(old: Policy, wanted: Policy, plan: Plan) -> Self {
        Self { old, wanted, plan, direction: Direction::Forward, whole: 0, begun: 0 }
    }

    pub(super) fn direction(&self) -> Direction {
        self.direction
    }

    /// What must be waited for before [`Journal::turn`] to this direction.
    pub(super) fn turning_wait(&self, direction: Direction) -> Wait {
        if direction == self.direction { Wait::None } else { self.plan.turning_wait() }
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
        let Step { phase, writes, wait, .. } = self.plan.steps().nth(index)?;
        let mut task = Task { phase: *phase, writes: writes.clone(), wait: *wait };
        if self.direction == Direction::Back {
            task.writes.iter_mut().for_each(|(_, write)| *write = write.inverse());
            task.wait = self.plan.turning_wait();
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
        let over = self.plan.rounds.iter().take_while(|round| {
            steps += round.steps.len();
            steps < self.begun
        });
        (over.count() + 1, self.plan.rounds.len())
    }

    /// The writes that are wholly in force, and those of the whole plan.
    pub(super) fn writes(&self) -> (usize, usize) {
        let sizes = self.plan.steps().map(|step| step.writes.len());
        (sizes.clone().take(self.whole).sum(), sizes.sum())
    }

    /// The rules that the switches must hold at this point, and that `held` lacks, as after an
    /// agent's restart. One that has a timeout may simply have expired.
    pub(super) fn lacking(&self, topology: &Topology, held: &Policy) -> Vec<(SwitchId, Rule)> {
        let old =
            topology.switch_ids().flat_map(|id| self.old.rules(id).iter().map(move |it| (id, it)));
        let mut due: FxHashMap<(SwitchId, &RuleKey), &Rule> =
            old.map(|(id, rule)| ((id, &rule.key), rule)).collect();
        for (index, step) in self.plan.steps().take(self.begun).enumerate() {
            for (id, write) in &step.writes {
                if index < self.whole || held.get(*id, write.key()) == write.after() {
                    match write.after() {
                        Some(rule) => due.insert((*id, write.key()), rule),
                        None => due.remove(&(*id, write.key())),
                    };
                }
            }
        }
        let lasts = |rule: &Rule| rule.idle_timeout.or(rule.hard_timeout).is_none();
        due.retain(|&(id, key), &mut rule| lasts(rule) && held.get(id, key) != Some(rule));
        due.into_iter().map(|((id, _), &rule)| (id, rule)).collect()
    }
}
