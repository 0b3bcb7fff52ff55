//! Moves requests on, from waiting through their switch's queue to being settled.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;
use std::time::Instant;

use ringway_topology::SwitchId;

use super::Scheduler;
use super::queues::{Class, Ticket};
use super::run::{End, Phase, Ref, Run};
use crate::Strategy;
use crate::graph::Task;
use crate::pattern::Pattern;

impl<T> Scheduler<T> {
    pub(super) fn start(&mut self, mut run: Run<T>) {
        let dag = run.outcome.dag;
        if run.unsettled == 0 {
            return self.outcomes.push_back(run.outcome);
        }
        for &id in &run.graph.sorted {
            let entry = run.graph.tasks[id.index()].map(|it| (it.switch, it.operation.entry));
            if let Some(leader) = entry.and_then(|entry| self.latest.insert(entry, (dag, id))) {
                let theirs = self.runs.get_mut(&leader.0).map(|run| &mut run.progress);
                theirs.unwrap_or(&mut run.progress)[leader.1.index()].follower = Some((dag, id));
                run.progress[id.index()].unsettled += 1;
                run.progress[id.index()].unsent += 1;
            }
            self.freed.extend((run.progress[id.index()].unsettled == 0).then_some((dag, id)));
        }
        self.runs.insert(dag, run);
        self.queue_freed();
    }

    pub(super) fn queue_freed(&mut self) {
        while let Some(request @ (dag, id)) = self.freed.pop_front() {
            let Some(run) = self.runs.get_mut(&dag) else { continue };
            let progress = &mut run.progress[id.index()];
            match run.graph.tasks[id.index()] {
                _ if progress.phase != Phase::Waiting => {}
                _ if progress.doomed => self.settle(request, End::Skipped),
                None => self.settle(request, End::Reached),
                Some(task) => {
                    progress.phase = Phase::Queued;
                    self.queue(request, &task);
                }
            }
        }
    }

    fn queue(&mut self, request @ (dag, id): Ref, task: &Task) {
        let (plan, queues) = (&self.runs[&dag].plan, &mut self.queues[task.switch.index()]);
        let pattern = Pattern::preferred(&self.lanes[task.switch.index()].costs);
        let (class, age, rank) = match self.options.strategy {
            Strategy::Arrival | Strategy::CriticalPath => (Class::Small, 0, plan.rank(id)),
            _ if plan.is_ranked() => (Class::Planned, dag.0, plan.rank(id)),
            _ => (Class::Small, queues.batches, pattern.place(&task.operation)),
        };
        let deadline = plan.deadline(id);
        let class = if deadline.is_some() { Class::Urgent } else { class };
        queues.push(class, Ticket { deadline, age, rank, request });
        self.announce(task.switch);
    }

    pub(super) fn announce(&mut self, switch: SwitchId) {
        let queues = &mut self.queues[switch.index()];
        if queues.has_batch() && !std::mem::replace(&mut queues.announced, true) {
            self.ready.push_back(switch);
        }
    }

    /// Records how a request ended, and frees those that waited only for it.
    pub(super) fn settle(&mut self, request @ (dag, id): Ref, end: End) {
        let Some(run) = self.runs.get_mut(&dag) else { return };
        run.record(id, end);
        if let Some(task) = run.graph.tasks[id.index()]
            && let Entry::Occupied(latest) = self.latest.entry((task.switch, task.operation.entry))
            && *latest.get() == request
        {
            latest.remove();
        }
        for then in run.graph.after(id) {
            let progress = &mut run.progress[then.index()];
            progress.doomed |= matches!(end, End::Failed | End::Skipped);
            // Only a guard time queues a request this early.
            if let (true, Phase::Queued, Some(task)) =
                (progress.doomed, progress.phase, run.graph.tasks[then.index()])
            {
                progress.phase = Phase::Waiting;
                self.queues[task.switch.index()].retain(|queued| queued != (dag, then));
            }
            progress.unsent -= u32::from(matches!(end, End::Reached));
            progress.unsettled -= 1;
            self.freed.extend((progress.unsettled == 0).then_some((dag, then)));
        }
        let follower = run.progress[id.index()].follower;
        if run.unsettled == 0 {
            self.outcomes.extend(self.runs.remove(&dag).map(|run| run.outcome));
        }
        if let Some((dag, id)) = follower
            && let Some(run) = self.runs.get_mut(&dag)
        {
            let progress = &mut run.progress[id.index()];
            (progress.unsent, progress.unsettled) = (progress.unsent - 1, progress.unsettled - 1);
            self.freed.extend((progress.unsettled == 0).then_some((dag, id)));
        }
    }

    /// Finds when each request that waits only for batches under way, this switch's new one among
    /// them, could be sent so as to end a guard time after them.
    pub(super) fn plan_overlaps(&mut self, switch: SwitchId, now: Instant) {
        let Some(guard) = self.options.guard else { return };
        for sent in &self.queues[switch.index()].sent {
            let (dag, id) = sent.id;
            let Some(run) = self.runs.get_mut(&dag) else { continue };
            for then in run.graph.after(id) {
                let progress = &mut run.progress[then.index()];
                progress.unsent -= 1;
                progress.expected = progress.expected.max(Some(now + sent.done));
                let (0, Some(task)) = (progress.unsent, run.graph.tasks[then.index()]) else {
                    continue;
                };
                let lane = &self.lanes[task.switch.index()];
                let own = lane.costs.round_trip() + lane.costs.time(&task.operation, &lane.held);
                let end = progress.expected.and_then(|expected| expected.checked_add(guard));
                let start = end.map(|end| end.checked_sub(own).unwrap_or(now));
                self.overlaps.extend(start.map(|start| Reverse((start, (dag, then)))));
            }
        }
    }

    pub(super) fn release_overlaps(&mut self, now: Instant) {
        while let Some(&Reverse((_, request @ (dag, id)))) =
            self.overlaps.peek().filter(|overlap| overlap.0.0 <= now)
        {
            self.overlaps.pop();
            let is_wanted = self.runs.get(&dag).is_some_and(|run| !run.progress[id.index()].doomed);
            self.freed.extend(is_wanted.then_some(request));
        }
        self.queue_freed();
    }
}
