//! Runs jobs side by side, so that the results do not depend on how they are scheduled.

use std::panic::resume_unwind;
use std::thread;

use rand::SeedableRng;

use crate::Rng;

/// The most jobs that one search is split into. Fixed, since the split shapes the plan.
pub(crate) const MAX_JOBS: usize = 8;

/// Does `work` on each job, on a thread and with a random stream of its own.
pub(crate) fn map<J: Send, R: Send>(
    jobs: impl IntoIterator<Item = J>,
    rng: &mut Rng,
    work: impl Fn(J, &mut Rng) -> R + Sync,
) -> Vec<R> {
    let mut jobs: Vec<_> = jobs.into_iter().map(|job| (job, Rng::from_rng(rng))).collect();
    let run = &|(job, mut rng)| work(job, &mut rng);
    let own = jobs.pop();
    thread::scope(|scope| {
        let threads: Vec<_> = jobs.into_iter().map(|job| scope.spawn(move || run(job))).collect();
        let own = own.map(run);
        let others = threads.into_iter().map(|t| t.join().unwrap_or_else(|why| resume_unwind(why)));
        others.chain(own).collect()
    })
}
