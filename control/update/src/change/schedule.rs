//! Lays the units of each round out in steps, with as few drains as their demands allow.

use std::collections::BTreeMap;

use super::Change;
use super::graph::{Method, UnitId};
use super::transaction::{Cell, Transaction};
use crate::{Phase, Plan, Round, Step, Wait};

struct Schedule<'a> {
    change: &'a Change,
    /// Each with its round.
    steps: Vec<(usize, Step)>,
    /// For each unit that is done, how many steps there were by then.
    done: Vec<Option<usize>>,
    /// How many steps lie before the latest wait of each kind.
    waited: BTreeMap<Wait, usize>,
}

/// The plan in which each unit is done in its round of `rounds`.
pub(super) fn plan(change: &Change, rounds: &[usize]) -> Plan {
    let units = &change.graph.units;
    let (done, waited) = (vec![None; units.len()], BTreeMap::new());
    let mut schedule = Schedule { change, steps: Vec::new(), done, waited };
    let mut missing: Vec<_> = units.iter().map(|unit| unit.earlier.len()).collect();
    let mut ready = BTreeMap::<(usize, Method, bool), Vec<UnitId>>::new();
    let place = |unit: UnitId| (rounds[unit], units[unit].method, units[unit].stamps_filters);
    for unit in (0..units.len()).filter(|&unit| missing[unit] == 0) {
        ready.entry(place(unit)).or_default().push(unit);
    }
    while let Some(((round, method, _), batch)) = ready.pop_first() {
        schedule.add(round, method, &batch);
        for &later in batch.iter().flat_map(|&unit| &units[unit].later) {
            missing[later] -= 1;
            if missing[later] == 0 {
                ready.entry(place(later)).or_default().push(later);
            }
        }
    }
    // The next update counts on every packet following this one's policy.
    schedule.wait(change.full_drain);
    schedule.finish()
}

impl Schedule<'_> {
    /// Adds units that depend only on what is done.
    fn add(&mut self, round: usize, method: Method, batch: &[UnitId]) {
        let units = &self.change.graph.units;
        let earlier = batch.iter().flat_map(|&unit| &units[unit].earlier);
        let is_due = |&&(unit, wait): &&(UnitId, Wait)| {
            self.waited.range(wait..).all(|(_, &steps)| Some(steps) < self.done[unit])
        };
        self.wait(earlier.filter(is_due).map(|&(_, wait)| wait).max().unwrap_or(Wait::None));
        let steps = match method {
            Method::Add => vec![self.plain(Phase::Install, batch)],
            Method::Modify => vec![self.plain(Phase::Flip, batch)],
            Method::Delete => vec![self.plain(Phase::Delete, batch)],
            Method::OneVersion | Method::TwoVersions => self.transaction(method, batch).steps(),
        };
        let mut drained = None;
        for step in steps {
            let wait = step.wait;
            if !step.writes.is_empty() {
                self.steps.push((round, step));
            }
            self.wait(wait);
            drained = (wait != Wait::None).then_some(self.steps.len()).or(drained);
        }
        // What follows the last drain of a transaction changes no packet's way.
        batch.iter().for_each(|&unit| self.done[unit] = drained.or(Some(self.steps.len())));
    }

    fn wait(&mut self, wait: Wait) {
        if let Some((_, step)) = self.steps.last_mut() {
            step.wait = step.wait.max(wait);
            self.waited.insert(wait, self.steps.len());
        }
    }

    fn plain(&self, phase: Phase, batch: &[UnitId]) -> Step {
        let mut writes: Vec<_> =
            batch.iter().map(|&unit| self.change.graph.units[unit].writes[0]).collect();
        writes.sort_unstable();
        let writes = writes.into_iter().map(|write| self.change.difference.writes[write]).collect();
        Step { phase, writes, wait: Wait::None }
    }

    fn transaction(&self, method: Method, batch: &[UnitId]) -> Transaction {
        let Change { graph, difference, .. } = self.change;
        let units = batch.iter().map(|&unit| &graph.units[unit]);
        let units = units.filter_map(|unit| Some((&unit.writes, unit.versioned.as_deref()?)));
        let mut cells = BTreeMap::new();
        for (writes, versioned) in units.clone() {
            for ((&write, &copied), &depth) in
                writes.iter().zip(&versioned.copied).zip(&versioned.depths)
            {
                let (switch, write) = &difference.writes[write];
                let (before, after) = (write.before().copied(), write.after().copied());
                cells.insert(
                    (*switch, *write.key()),
                    Cell { before, after, stamps: false, copied, depth },
                );
            }
        }
        for (&(switch, key), rule) in units.clone().flat_map(|(_, versioned)| &versioned.stampers) {
            let now = difference.find(switch, &key).map_or(Some(rule), |id| {
                let write = &difference.writes[id].1;
                if self.done[graph.unit_of[id]].is_some() { write.after() } else { write.before() }
            });
            let stays = Cell {
                before: now.copied(),
                after: now.copied(),
                stamps: true,
                copied: false,
                depth: 0,
            };
            cells.entry((switch, key)).or_insert(stays).stamps = true;
        }

        let first_drain = Wait::until_gone(units.clone().any(|(_, versioned)| versioned.waits));
        let last_drain =
            Wait::until_gone(units.clone().any(|(_, versioned)| versioned.stamped_waits));
        Transaction { cells, two_versions: method == Method::TwoVersions, first_drain, last_drain }
    }

    fn finish(self) -> Plan {
        let mut held: Vec<_> = self.change.problem.sizes.iter().map(|size| size.old).collect();
        let (mut peaks, mut rounds) = (held.clone(), Vec::<Round>::new());
        let undo_wait = self.steps.iter().map(|(_, step)| step.wait).max().unwrap_or(Wait::None);
        for (round, step) in self.steps {
            // The writes of a step come in any order, so its additions may all come first.
            let switches = |method| {
                let alike =
                    step.writes.iter().filter(move |(_, write)| Method::of(write) == method);
                alike.map(|(switch, _)| switch.index())
            };
            for switch in switches(Method::Add) {
                held[switch] += 1;
                peaks[switch] = peaks[switch].max(held[switch]);
            }
            switches(Method::Delete).for_each(|switch| held[switch] -= 1);
            rounds.resize_with(round + 1, Round::default);
            rounds[round].steps.push(step);
        }
        Plan { rounds, peaks, undo_wait }
    }
}
