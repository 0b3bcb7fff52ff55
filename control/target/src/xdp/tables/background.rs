//! The work that writes do not wait for: building main tables, and freeing what packets have left.

use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::Tables;
use super::bank::Bank;
use super::space::Lease;
use crate::xdp::shared::wait_for_packets;

/// How often to look whether a thread has finished.
const POLL: Duration = Duration::from_millis(4);
/// Between builds that are not urgent, the builder rests this many times as long as the last took.
const REST_FACTOR: u32 = 4;
const MIN_REST: Duration = Duration::from_millis(20);

/// A build's time for each entry until one is timed: twice that of the ClassBench sets.
const UNTIMED_BUILD: Duration = Duration::from_micros(2);

/// A main table that another thread is building.
struct Job {
    table: usize,
    thread: JoinHandle<Bank>,
    started: Instant,
    /// The slots whose entries have been removed since.
    removed: Vec<u32>,
}

/// What new packets cannot reach, but packets in flight may still be using.
#[derive(Default)]
pub(super) struct Garbage {
    pub(super) slots: Vec<u32>,
    pub(super) leases: Vec<Lease>,
}

#[derive(Default)]
pub(super) struct Background {
    job: Option<Job>,
    rest_until: Option<Instant>,
    pub(super) garbage: Garbage,
    /// Older garbage, and the thread that ends once packets have left it.
    draining: Option<(Garbage, JoinHandle<()>)>,
    /// How often a write has had to wait for packets to leave.
    #[cfg(test)]
    pub(super) reclaims: u64,
}

impl Background {
    pub(super) fn note_removals(&mut self, table: usize, slots: &[u32]) {
        if let Some(job) = self.job.as_mut().filter(|job| job.table == table) {
            job.removed.extend(slots);
        }
    }
}

impl Tables {
    /// Does what can be done without waiting, and says when to come back.
    pub(in crate::xdp) fn maintain(&mut self) -> Option<Duration> {
        if self.background.job.as_ref().is_some_and(|job| !job.thread.is_finished()) {
            return Some(POLL);
        }
        self.finish_job();
        // A build knows entries by their slots, so none is freed while one runs.
        if let Some((garbage, _)) = self.background.draining.take_if(|(_, wait)| wait.is_finished())
        {
            self.release(garbage);
        }
        let Background { garbage, draining, .. } = &mut self.background;
        if draining.is_none() && !(garbage.slots.is_empty() && garbage.leases.is_empty()) {
            *draining = Some((std::mem::take(garbage), thread::spawn(wait_for_packets)));
        }
        self.start_job().or(self.background.draining.is_some().then_some(POLL * 8))
    }

    /// The time that migration needs for each rule, if no write is ever to wait for a build.
    ///
    /// A build starts once a chain holds a shadow table's worth. The rest of the chain must last
    /// through that build and one that was running, each of a full switch.
    pub(in crate::xdp) fn merge_time(&self) -> Duration {
        let each = self.banks.iter().filter_map(|bank| bank.build_time).max();
        let builds = each.unwrap_or(UNTIMED_BUILD) * 2 * self.sizes.entries as u32;
        builds / (self.sizes.chain() - self.sizes.shadow) as u32
    }

    /// Starts on the table that needs it most, unless it can wait. Says when to come back.
    fn start_job(&mut self) -> Option<Duration> {
        let untidy = self.banks.iter().filter(|bank| bank.is_untidy());
        let bank = untidy.max_by_key(|bank| (bank.is_pressed(self.sizes), bank.chain_length()))?;
        let rest = self.background.rest_until.map(|until| until - Instant::now());
        if !bank.is_pressed(self.sizes) && rest.is_some_and(|rest| !rest.is_zero()) {
            return rest;
        }

        let (table, order) = (bank.lease.table, bank.order(&self.slots, &self.arrays));
        // Space that is short now may be about to be freed.
        let in_need = self.background.draining.is_none();
        if let Some(lease) = self.space.lease(table, order.size, in_need) {
            let (epoch, sizes, arrays) = (self.epoch, self.sizes, self.arrays.clone());
            let thread = thread::spawn(move || order.fill(lease, epoch, sizes, &arrays));
            self.background.job =
                Some(Job { table, thread, started: Instant::now(), removed: vec![] });
        }
        Some(POLL)
    }

    /// Waits for the build in progress, if there is one, and puts it in force.
    pub(super) fn finish_job(&mut self) {
        let Some(job) = self.background.job.take() else { return };
        let mut bank = job.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        for slot in job.removed {
            bank.remove(slot, self.epoch, &self.arrays);
        }
        let old = self.replace(bank);
        self.publish();
        self.background.garbage.leases.push(old);
        let rest = (job.started.elapsed() * REST_FACTOR).max(MIN_REST);
        self.background.rest_until = Some(Instant::now() + rest);
    }

    /// Frees all that can be freed, however long that takes.
    pub(super) fn reclaim(&mut self) {
        self.finish_job();
        #[cfg(test)]
        {
            self.background.reclaims += 1;
        }
        wait_for_packets();
        let older = self.background.draining.take().map(|(garbage, _)| garbage);
        let newer = std::mem::take(&mut self.background.garbage);
        older.into_iter().chain([newer]).for_each(|garbage| self.release(garbage));
    }

    fn release(&mut self, garbage: Garbage) {
        garbage.slots.into_iter().for_each(|slot| self.slots.release(slot, &self.arrays));
        garbage.leases.into_iter().for_each(|lease| self.space.release(lease));
    }
}
