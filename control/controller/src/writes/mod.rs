//! The one way to the switches' tables: Tango's scheduler, with a sender for each connection.
//!
//! What gathers during one write to a switch goes out as the next, so a lone flow waits for nothing
//! and a flood of them costs few calls.

mod job;
mod sender;

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ringway_p4runtime::Client;
use ringway_schedule::{DagId, Occupancy, Scheduler, SwitchCosts};
use ringway_topology::SwitchId;
use rustc_hash::FxHashMap;
use tokio::sync::{Notify, oneshot, watch};
use tokio::time::sleep_until;

use self::job::Refusals;
pub(crate) use self::job::{Change, Job, Refusal};

/// Shared by everything that writes.
pub(crate) struct Writes {
    state: Mutex<State>,
    /// Tells each switch's sender that there is a batch.
    bells: Vec<Notify>,
    /// When a guard time next lets a request go ahead.
    alarm: watch::Sender<Option<Instant>>,
}

struct State {
    scheduler: Scheduler<(Change, Refusals)>,
    waiting: FxHashMap<DagId, oneshot::Sender<()>>,
    /// Both by switch.
    clients: Vec<Option<Client>>,
    costs: Vec<Option<SwitchCosts>>,
    late: u64,
}

impl Writes {
    pub(crate) fn new(switches: usize, guard_time: Option<Duration>) -> Self {
        let mut options = ringway_schedule::Options::default();
        options.guard = guard_time;
        let (scheduler, waiting) = (Scheduler::new(options), FxHashMap::default());
        let (clients, costs) = (vec![None; switches], vec![None; switches]);
        let state = State { scheduler, waiting, clients, costs, late: 0 }.into();
        let bells = (0..switches).map(|_| Notify::new()).collect();
        Self { state, bells, alarm: watch::Sender::new(None) }
    }

    /// Dispatches the requests that a guard time lets go ahead, when their time comes.
    pub(crate) async fn keep_time(&self) {
        let mut alarm = self.alarm.subscribe();
        loop {
            let at = *alarm.borrow_and_update();
            tokio::select! {
                _ = alarm.changed() => {}
                () = sleep_until(at.unwrap_or_else(Instant::now).into()), if at.is_some() => {
                    self.dispatch(&mut self.state.lock());
                }
            }
        }
    }

    /// The way to read a switch, while it is connected.
    pub(crate) fn client(&self, switch: SwitchId) -> Option<Client> {
        self.state.lock().clients[switch.index()].clone()
    }

    /// What a switch's writes cost, if that has been learnt.
    pub(crate) fn costs(&self, switch: SwitchId) -> Option<SwitchCosts> {
        self.state.lock().costs[switch.index()]
    }

    pub(crate) fn set_costs(&self, switch: SwitchId, costs: SwitchCosts) {
        let mut state = self.state.lock();
        state.costs[switch.index()] = Some(costs);
        state.scheduler.set_costs(switch, costs);
    }

    /// Corrects the scheduler's count of a switch's rules, which knows nothing of timeouts.
    pub(crate) fn set_held(&self, switch: SwitchId, held: Occupancy) {
        *self.state.lock().scheduler.occupancy_mut(switch) = held;
    }

    /// The requests so far that were done after their deadlines.
    pub(crate) fn late(&self) -> u64 {
        self.state.lock().late
    }

    /// Starts a job at once. The future ends when packets see all of it that succeeded, and the
    /// job goes on whether or not that is awaited.
    pub(crate) fn run(&self, job: Job) -> impl Future<Output = Result<(), Vec<Refusal>>> + use<> {
        let (Job { dag, refusals, .. }, (end, ended)) = (job, oneshot::channel());
        let mut state = self.state.lock();
        let id = state.scheduler.submit(dag, Instant::now()).expect("a job has no cycle");
        state.waiting.insert(id, end);
        self.dispatch(&mut state);
        async move {
            // Only the end of the whole controller drops the sender.
            let _ = ended.await;
            let refusals = std::mem::take(&mut *refusals.lock());
            if refusals.is_empty() { Ok(()) } else { Err(refusals) }
        }
    }

    /// Wakes the senders that have work, and whoever waits for a job that has ended.
    fn dispatch(&self, state: &mut State) {
        while let Some(switch) = state.scheduler.next_ready(Instant::now()) {
            match state.clients[switch.index()] {
                Some(_) => self.bells[switch.index()].notify_one(),
                None => state.refuse_all(switch),
            }
        }
        while let Some(outcome) = state.scheduler.next_outcome() {
            state.late += outcome.missed.len() as u64;
            state.waiting.remove(&outcome.dag).map(|end| end.send(()));
        }
        let at = state.scheduler.wake_at();
        self.alarm.send_if_modified(|set| std::mem::replace(set, at) != at);
    }
}

impl State {
    fn refuse_all(&mut self, switch: SwitchId) {
        let now = Instant::now();
        while let Some(batch) = self.scheduler.next_batch(switch, now) {
            batch.iter().for_each(|(_, to)| to.lock().push(Refusal { switch, error: None }));
            self.scheduler.finish(switch, 0..batch.len(), now);
        }
    }
}
