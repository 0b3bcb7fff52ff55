//! A choice of paths, and the moves that make room in it.

use super::problem::{Problem, Resource, Use, amount};

/// Rates are added and taken away in floats, so a link that is exactly full may seem just over.
const ROUNDING: f64 = 1e-9;

/// Which path each demand has. No move raises a resource past its limit.
pub(super) struct Packing<'a> {
    pub(super) problem: &'a Problem<'a>,
    choices: Vec<Option<usize>>,
    loads: Vec<f64>,
    limits: Vec<f64>,
    /// The demands that have used each resource, with repeats, and some that no longer do.
    users: Vec<Vec<usize>>,
    /// Each change, with the choice before it.
    journal: Vec<(usize, Option<usize>)>,
    /// The time against which a switch's load is weighed, as a link's is against its bandwidth.
    time_scale: f64,
    /// How many more paths may be tried to make room.
    pub(super) effort: usize,
}

impl<'a> Packing<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, time_scale: f64) -> Self {
        Self {
            problem,
            choices: vec![None; problem.demands.len()],
            loads: vec![0.0; problem.limits.len()],
            limits: problem.limits.clone(),
            users: vec![Vec::new(); problem.limits.len()],
            journal: Vec::new(),
            time_scale,
            effort: 0,
        }
    }

    pub(super) fn choice(&self, demand: usize) -> Option<usize> {
        self.choices[demand]
    }

    pub(super) fn placed(&self) -> impl Iterator<Item = usize> {
        (0..self.choices.len()).filter(|&demand| self.choices[demand].is_some())
    }

    pub(super) fn loads(&self) -> &[f64] {
        &self.loads
    }

    pub(super) fn times(&self) -> &[f64] {
        &self.loads[self.problem.times()]
    }

    pub(super) fn slowest(&self) -> f64 {
        self.times().iter().copied().fold(0.0, f64::max)
    }

    /// The first resource that is short, on the path that lacks the fewest.
    pub(super) fn shortage(&self, demand: usize) -> Option<Resource> {
        let lacks = |choice| self.lacks(&self.problem.uses(demand, choice), &[]).collect();
        let paths = self.problem.choices(demand).map(lacks);
        paths.min_by_key(Vec::len)?.first().copied()
    }

    /// Gives a demand without a path its best one, for which up to `depth` flows in a row give way.
    pub(super) fn admit(&mut self, demand: usize, depth: usize) -> bool {
        self.journal.clear();
        self.place(demand, &[], None, depth)
    }

    /// Brings every switch's time within `bound`, or else changes nothing.
    pub(super) fn hasten(&mut self, bound: f64, depth: usize) -> bool {
        self.journal.clear();
        self.limits[self.problem.times()].fill(bound);
        let mut slow: Vec<_> = self.problem.times().filter(|&it| self.is_over(it, 0.0)).collect();
        // The slowest is the likeliest to fail, which saves trying the rest.
        slow.sort_by(|&a, &b| self.loads[b].total_cmp(&self.loads[a]));
        let done = slow.into_iter().all(|switch| self.relieve(switch, depth));
        if !done {
            self.undo(0);
        }
        self.limits[self.problem.times()].fill(f64::INFINITY);
        done
    }

    /// Moves flows off a resource until it is within its limit, by the simplest moves that do.
    fn relieve(&mut self, resource: Resource, depth: usize) -> bool {
        self.users[resource].sort_unstable();
        self.users[resource].dedup();
        let users = self.users[resource].clone();
        for (depth, &demand) in (0..=depth).flat_map(|it| std::iter::repeat(it).zip(&users)) {
            if !self.is_over(resource, 0.0) || self.effort == 0 {
                break;
            }
            let Some(choice) = self.choices[demand] else { continue };
            let (held, mark) = (self.problem.uses(demand, choice), self.journal.len());
            self.effort = self.effort.saturating_sub(self.problem.choices(demand).len());
            if amount(&held, resource) > 0.0 {
                self.set(demand, None);
                if !self.place(demand, &held, Some(resource), depth) {
                    self.undo(mark);
                }
            }
        }
        !self.is_over(resource, 0.0)
    }

    /// Places a demand that has just given up `held`, on a path that takes less of `spare`.
    fn place(
        &mut self,
        demand: usize,
        held: &[Use],
        spare: Option<Resource>,
        depth: usize,
    ) -> bool {
        let mut paths = Vec::new();
        for choice in self.problem.choices(demand) {
            let uses = self.problem.uses(demand, choice);
            let lacks: Vec<_> = self.lacks(&uses, held).collect();
            let helps = spare.is_none_or(|it| amount(&uses, it) < amount(held, it));
            let hopeless = lacks.iter().any(|&it| amount(&uses, it) > self.limits[it]);
            if helps && !hopeless && (depth > 0 || lacks.is_empty()) {
                let writes = uses.iter().filter(|it| self.problem.times().contains(&it.0)).count();
                paths.push(((lacks.len(), writes), self.strain(&uses), choice, lacks));
            }
        }
        paths.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        paths.into_iter().any(|(.., choice, lacks)| {
            let mark = self.journal.len();
            self.set(demand, Some(choice));
            let done = lacks.into_iter().all(|resource| self.relieve(resource, depth - 1));
            if !done {
                self.undo(mark);
            }
            done
        })
    }

    /// The resources that `uses` would take past their limits, and further than `held` did.
    fn lacks(&self, uses: &[Use], held: &[Use]) -> impl Iterator<Item = Resource> {
        let short = |&&(it, more): &&Use| self.is_over(it, more) && more > amount(held, it);
        uses.iter().filter(short).map(|it| it.0)
    }

    fn is_over(&self, resource: Resource, more: f64) -> bool {
        self.loads[resource] + more > self.limits[resource] * (1.0 + ROUNDING)
    }

    /// How much a path adds to the sum of the squares of how full each resource is.
    fn strain(&self, uses: &[Use]) -> f64 {
        let strain = |&(resource, more): &Use| {
            let is_time = self.problem.times().contains(&resource);
            let scale = if is_time { self.time_scale } else { self.limits[resource] };
            if scale > 0.0 {
                more * (2.0 * self.loads[resource] + more) / scale.powi(2)
            } else {
                0.0
            }
        };
        uses.iter().map(strain).sum()
    }

    fn set(&mut self, demand: usize, choice: Option<usize>) {
        self.journal.push((demand, self.choices[demand]));
        self.assign(demand, choice);
    }

    fn undo(&mut self, mark: usize) {
        for (demand, choice) in self.journal.split_off(mark).into_iter().rev() {
            self.assign(demand, choice);
        }
    }

    fn assign(&mut self, demand: usize, choice: Option<usize>) {
        let uses = |choice: Option<usize>| choice.map(|it| self.problem.uses(demand, it));
        for (resource, less) in uses(self.choices[demand]).into_iter().flatten() {
            self.loads[resource] -= less;
        }
        for (resource, more) in uses(choice).into_iter().flatten() {
            self.loads[resource] += more;
            self.users[resource].push(demand);
        }
        self.choices[demand] = choice;
    }
}
