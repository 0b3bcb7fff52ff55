//! How long a search may go on.

use std::time::Instant;

use super::model::Model;

/// An amount of work, which makes a search repeatable, and perhaps a deadline as well.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    /// In looks at one switch in one round.
    work: usize,
    deadline: Option<Instant>,
}

impl Budget {
    /// Enough for an answer at once. It grows with the model, so planning time stays linear.
    pub(super) fn quick(model: &Model) -> Self {
        let work = (model.bulk * 2_000).min(2_500_000) + model.bulk * 100;
        Self { work, deadline: None }
    }

    /// Until `deadline`, or until a small model has been searched to no further purpose.
    pub(super) fn patient(model: &Model, deadline: Instant) -> Self {
        Self { work: model.bulk.saturating_pow(2).saturating_mul(200), deadline: Some(deadline) }
    }

    pub(super) fn spend(&mut self, work: usize) {
        self.work = self.work.saturating_sub(work);
    }

    /// Like [`Budget::is_spent`], without the cost of reading the clock.
    pub(super) fn has_work(&self) -> bool {
        self.work > 0
    }

    /// A number that differs from one search to the next, and not from one run to the next.
    pub(super) fn seed(&self) -> u64 {
        self.work as u64
    }

    pub(super) fn is_spent(&self) -> bool {
        self.work == 0 || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Lets `task` use up to one in `parts` of what is left.
    pub(super) fn lend<T>(&mut self, parts: usize, task: impl FnOnce(&mut Self) -> T) -> T {
        let lent = self.work.div_ceil(parts);
        let deadline = self.deadline.map(|deadline| part_of_the_way(deadline, parts as u32));
        let mut part = Self { work: lent, deadline };
        let result = task(&mut part);
        self.spend(lent - part.work);
        result
    }
}

/// The moment at which one in `parts` of the time left until `deadline` is over.
pub(super) fn part_of_the_way(deadline: Instant, parts: u32) -> Instant {
    let now = Instant::now();
    now + deadline.saturating_duration_since(now) / parts
}
