//! Switches that take as long as their costs say, behind a scheduler.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use ringway_flow::{Field, Priority, RuleKey};
use ringway_schedule::{
    Dag, Kind, Line, Occupancy, Operation, Options, Order, Outcome, Request, Scheduler, SwitchCosts,
};
use ringway_topology::{SwitchId, Topology};

pub(crate) fn switches() -> [SwitchId; 4] {
    Topology::load("linear:4").unwrap().switch_ids().collect::<Vec<_>>().try_into().unwrap()
}

pub(crate) fn ms(ms: u64) -> Duration {
    Duration::from_millis(ms)
}

/// An add takes 1 ms and 0.1 ms for each entry displaced, a modify 5 ms and a delete 1 ms.
pub(crate) fn tcam(order: Order) -> SwitchCosts {
    let add = Line { per_entry_ms: 0.1, ..Line::flat(1.0) };
    SwitchCosts::new(order, add, Line::flat(5.0), Line::flat(1.0))
}

pub(crate) fn key(number: usize, priority: u16) -> RuleKey {
    let mut key = RuleKey { priority: Priority(priority), ..RuleKey::default() };
    key.matches.set(Field::EthDst, number as u128).unwrap();
    key
}

/// A request's payload.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Job {
    pub(crate) number: usize,
    pub(crate) operation: Operation,
}

pub(crate) fn request(switch: SwitchId, kind: Kind, number: usize, priority: u16) -> Request<Job> {
    let operation = Operation::new(kind, &key(number, priority));
    Request::new(switch, operation, Job { number, operation })
}

/// When a request was sent, made and confirmed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Times {
    pub(crate) sent: Duration,
    pub(crate) made: Duration,
    pub(crate) confirmed: Duration,
}

pub(crate) struct Rig {
    pub(crate) scheduler: Scheduler<Job>,
    pub(crate) start: Instant,
    pub(crate) now: Duration,
    /// The numbers of the requests that switches refuse.
    pub(crate) refused: Vec<usize>,
    pub(crate) times: BTreeMap<usize, Times>,
    pub(crate) outcomes: Vec<Outcome>,
    switches: BTreeMap<SwitchId, (SwitchCosts, Occupancy)>,
    busy: BTreeMap<SwitchId, (Duration, Vec<usize>)>,
}

impl Rig {
    pub(crate) fn new(options: impl Into<Options>, costs: [SwitchCosts; 4]) -> Self {
        let (mut scheduler, start) = (Scheduler::new(options.into()), Instant::now());
        let pairs = switches().into_iter().zip(costs);
        pairs.clone().for_each(|(id, costs)| scheduler.set_costs(id, costs));
        let switches = pairs.map(|(id, costs)| (id, (costs, Occupancy::default()))).collect();
        let (now, refused, times, outcomes, busy) = Default::default();
        Self { scheduler, start, now, refused, times, outcomes, switches, busy }
    }

    pub(crate) fn submit(&mut self, dag: Dag<Job>) -> ringway_schedule::DagId {
        self.scheduler.submit(dag, self.start + self.now).unwrap()
    }

    /// Sends what is ready, and goes on to the next event. Says whether there was one.
    pub(crate) fn step(&mut self) -> bool {
        while let Some(switch) = self.scheduler.next_ready(self.start + self.now) {
            self.send(switch);
        }
        let wake = self.scheduler.wake_at().map(|at| at - self.start);
        let next = self.busy.values().map(|busy| busy.0).chain(wake).min();
        self.now = next.unwrap_or(self.now);
        for (switch, (end, failed)) in std::mem::take(&mut self.busy) {
            if end == self.now {
                self.scheduler.finish(switch, failed, self.start + end);
            } else {
                self.busy.insert(switch, (end, failed));
            }
        }
        self.outcomes.extend(std::iter::from_fn(|| self.scheduler.next_outcome()));
        next.is_some()
    }

    /// Runs a DAG and all else to the end, and says when that is.
    pub(crate) fn run(&mut self, dag: Dag<Job>) -> Duration {
        self.submit(dag);
        while self.step() {}
        self.now
    }

    /// The numbers of the requests, in the order in which they were made.
    pub(crate) fn order(&self) -> Vec<usize> {
        let mut numbers: Vec<_> = self.times.keys().copied().collect();
        numbers.sort_by_key(|number| self.times[number].made);
        numbers
    }

    fn send(&mut self, switch: SwitchId) {
        let batch = self.scheduler.next_batch(switch, self.start + self.now).unwrap();
        let (costs, held) = self.switches.get_mut(&switch).unwrap();
        let mut end = self.now + Duration::from_secs_f64(costs.batch_ms / 1e3);
        let ends: Vec<_> = (batch.iter())
            .map(|job| {
                end += costs.time_in_order([&job.operation], held);
                end
            })
            .collect();
        for (job, made) in batch.iter().zip(ends) {
            let times = Times { sent: self.now, made, confirmed: end };
            assert!(self.times.insert(job.number, times).is_none(), "{job:?} was sent twice");
        }
        let failed = (0..batch.len()).filter(|&place| self.refused.contains(&batch[place].number));
        assert!(self.busy.insert(switch, (end, failed.collect())).is_none(), "two batches at once");
    }
}
