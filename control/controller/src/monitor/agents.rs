//! The agents' counters and tables. They are read only when a watcher asks, and however many ask,
//! each agent is read once a period.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use parking_lot::Mutex;
use ringway_agent::qos::{self, Listing};
use ringway_p4runtime::{Client, Counters, Error};
use ringway_topology::SwitchId;
use tokio::time::{sleep, timeout};

use crate::Shared;

/// The period grows with the fabric, so that watching takes a bounded part of the controller's time.
const SHORTEST_PERIOD: Duration = Duration::from_millis(500);
const PERIOD_PER_SWITCH: Duration = Duration::from_millis(20);

/// The time from one switch's reading to the next's. A miss would wait behind a burst of them.
const SPACING: Duration = Duration::from_millis(10);

/// An agent that takes longer than this to answer counts as unreachable.
const PATIENCE: Duration = Duration::from_secs(5);

/// What an agent said of itself.
pub(crate) struct Sample {
    pub(crate) taken: Instant,
    pub(crate) target: String,
    pub(crate) counters: Counters,
    /// Missing if the switch speaks only P4Runtime.
    pub(crate) listing: Option<Listing>,
}

/// The last sample, or why there is none.
type Latest = Option<Result<Arc<Sample>, String>>;

#[derive(Default)]
struct Agent {
    /// Held for as long as the agent is being read.
    line: Arc<tokio::sync::Mutex<Line>>,
    latest: Mutex<Latest>,
}

#[derive(Default)]
struct Line {
    qos: Option<qos::Client>,
    asked: Option<Instant>,
}

pub(crate) struct Agents(Vec<Agent>);

impl Agents {
    pub(crate) fn new(switches: usize) -> Self {
        Self((0..switches).map(|_| Agent::default()).collect())
    }

    pub(crate) fn period(&self) -> Duration {
        SHORTEST_PERIOD.max(PERIOD_PER_SWITCH * self.0.len() as u32)
    }

    /// Nothing, until the switch has been read once.
    pub(crate) fn latest(&self, id: SwitchId) -> Latest {
        self.0[id.index()].latest.lock().clone()
    }

    /// Reads those of `switches` that are due, and waits up to `wait` for them. One that hangs holds
    /// up no other, and is not asked again meanwhile.
    pub(crate) async fn refresh(
        shared: &Arc<Shared>,
        switches: impl IntoIterator<Item = SwitchId>,
        wait: Duration,
    ) {
        // A watcher who comes once a period would otherwise be just too early every other time.
        let due = shared.agents.period() * 9 / 10;
        let start = |(place, id): (u32, SwitchId)| {
            let mut line = shared.agents.0[id.index()].line.clone().try_lock_owned().ok()?;
            let (is_due, shared) =
                (line.asked.is_none_or(|at| at.elapsed() >= due), shared.clone());
            is_due.then(|| tokio::spawn(async move { line.read(&shared, id, place).await }))
        };
        let _ = timeout(wait, join_all((0..).zip(switches).filter_map(start))).await;
    }

    /// Reads `switches` afresh, however lately they were read.
    pub(crate) async fn read_now(shared: &Shared, switches: &[SwitchId]) {
        let read = async |(place, &id): (u32, &SwitchId)| {
            shared.agents.0[id.index()].line.lock().await.read(shared, id, place).await;
        };
        join_all((0..).zip(switches).map(read)).await;
    }
}

impl Line {
    async fn read(&mut self, shared: &Shared, id: SwitchId, place: u32) {
        self.asked = Some(Instant::now());
        sleep(SPACING * place).await;
        let address = shared.topology.switch(id).address.as_deref().unwrap_or_default();
        let sample = match shared.writes.client(id) {
            None => Err(format!("the controller has no connection to {address}")),
            Some(client) => match timeout(PATIENCE, self.ask(&client, address)).await {
                Ok(answer) => answer.map(Arc::new).map_err(|error| error.to_string()),
                Err(_) => Err(format!("{address} has not answered in {PATIENCE:?}")),
            },
        };
        self.qos.take_if(|_| sample.is_err());
        *shared.agents.0[id.index()].latest.lock() = Some(sample);
    }

    async fn ask(&mut self, client: &Client, address: &str) -> Result<Sample, Error> {
        let qos = match &mut self.qos {
            Some(qos) => qos,
            none => none.insert(qos::Client::connect_lazily(address)?),
        };
        let (listing, counters) = (qos.list().await.ok(), client.counters().await?);
        let target = client.info().target.clone();
        Ok(Sample { taken: Instant::now(), target, counters, listing })
    }
}
