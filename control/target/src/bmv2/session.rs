//! One term as BMv2's primary client, behind calls that block.

use std::sync::{Arc, OnceLock, mpsc};
use std::time::{Duration, Instant};

use ringway_flow::Usage;
use ringway_netdev::Netns;
use ringway_p4runtime::raw::v1::set_forwarding_pipeline_config_request::Action;
use ringway_p4runtime::raw::v1::stream_message_response::Update as News;
use ringway_p4runtime::raw::v1::{self, entity::Entity, update};
use ringway_p4runtime::raw::{Connection, Incoming, Primary};
use ringway_p4runtime::{Atomicity, Bid, Code, ErrorKind, Role};
use tokio::runtime::{Builder, Runtime};

use super::groups;
use super::packets::{Order, Outbox, Sinks};
use super::plan::{Plan, Step};
use super::program::{CPU_PORT, Program};
use crate::Error;

pub(super) const DEVICE_ID: u64 = 1;

/// How long to wait for another primary to leave, before saying that BMv2 is taken.
const ELECTION_TIMEOUT: Duration = Duration::from_secs(2);
const BARRIER_TIMEOUT: Duration = Duration::from_secs(60);
const CELLS_PER_READ: usize = 4096;

/// The session's own thread, so that a caller may block whether or not it is in a runtime.
struct Worker(Option<Runtime>);

impl Worker {
    fn new(netns: &Netns) -> Result<Self, Error> {
        let mut builder = Builder::new_multi_thread();
        builder.worker_threads(1).thread_name("bmv2-client").enable_all();
        let built = netns.run(move || builder.build())?;
        Ok(Self(Some(built.map_err(|error| Error::failed("start a thread", &error))?)))
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.0.as_ref().expect("only `drop` takes the runtime").spawn(task);
    }

    fn wait<T: Send + 'static>(&self, task: impl Future<Output = T> + Send + 'static) -> T {
        let (done, result) = mpsc::channel();
        self.spawn(async move { drop(done.send(task.await)) });
        result.recv().expect("a call to BMv2 panicked")
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // A plain drop would panic within another runtime.
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

/// Dropping it closes the connection, and ends its tasks.
pub(super) struct Session {
    primary: Primary,
    ended: Arc<OnceLock<String>>,
    worker: Worker,
}

impl Session {
    /// Becomes the primary, and from then on gives `sinks` the packets that BMv2 sends.
    pub(super) fn open(
        netns: &Netns,
        address: &str,
        bid: Bid,
        sinks: Sinks,
    ) -> Result<Self, Error> {
        let (worker, address) = (Worker::new(netns)?, address.to_owned());
        let (primary, incoming) = worker.wait(async move {
            let connection = Connection::open(&address, DEVICE_ID).await.map_err(explain)?;
            let patience = if bid == Bid::Wait { ELECTION_TIMEOUT } else { Duration::MAX };
            match tokio::time::timeout(patience, connection.arbitrate(&Role::DEFAULT, bid)).await {
                Ok(elected) => elected.map_err(explain),
                Err(_) => Err(Error::Unavailable(format!("BMv2 at {address} has another primary"))),
            }
        })?;
        let ended = Arc::new(OnceLock::new());
        worker.spawn(listen(incoming, sinks, ended.clone()));
        Ok(Self { primary, ended, worker })
    }

    /// Why the session is over, if it is.
    pub(super) fn ended(&self) -> Option<&str> {
        self.ended.get().map(String::as_str)
    }

    /// Replaces BMv2's program, which empties all its tables and counters.
    pub(super) fn push(&self, program: &Program) -> Result<(), Error> {
        self.delete_groups(program)?;
        let config = v1::ForwardingPipelineConfig {
            p4info: Some(program.info.clone()),
            p4_device_config: program.json.clone(),
            cookie: None,
        };
        let primary = self.primary.clone();
        let push = async move { primary.set_pipeline(Action::VerifyAndCommit, Some(config)).await };
        self.worker.wait(push).map_err(explain)
    }

    /// A push makes BMv2's server forget the multicast groups, but leaves them in force.
    fn delete_groups(&self, program: &Program) -> Result<(), Error> {
        let connection = self.primary.connection().clone();
        let query = vec![groups::group(v1::MulticastGroupEntry::default()).into()];
        let found = match self.worker.wait(async move { connection.read(query).await }) {
            // It has had no program yet.
            Err(ringway_p4runtime::Error { kind: ErrorKind::Refused(_), .. }) => return Ok(()),
            found => found.map_err(explain)?,
        };
        let mut plan = Plan::default();
        found.into_iter().for_each(|group| plan.push(update::Type::Delete, group));
        self.carry_out(program, plan)
    }

    /// Sends what comes from `outbox` until the session ends.
    pub(super) fn send_from(&self, mut outbox: Outbox) {
        let primary = self.primary.clone();
        self.worker.spawn(async move {
            while let Some(packet) = outbox.recv().await
                && primary.packet_out(packet).await.is_ok()
            {}
        });
    }

    /// Carries out a plan. After a failure, BMv2 may have any part of it.
    pub(super) fn carry_out(&self, program: &Program, plan: Plan) -> Result<(), Error> {
        plan.steps().into_iter().try_for_each(|step| match step {
            Step::Batch(updates) => self.write(updates),
            Step::Barrier => self.barrier(program),
        })
    }

    fn write(&self, updates: Vec<v1::Update>) -> Result<(), Error> {
        let inserts = updates.iter().all(|update| update.r#type() == update::Type::Insert);
        let primary = self.primary.clone();
        let write = async move { primary.write(updates, Atomicity::ContinueOnError).await };
        self.worker.wait(write).map_err(|error| match error.failures().first() {
            // BMv2 has no code of its own for a full table.
            Some(first)
                if inserts
                    && matches!(first.error.code, Code::Unknown | Code::ResourceExhausted) =>
            {
                Error::Full
            }
            _ => explain(error),
        })
    }

    /// Sends a packet through ingress, behind all that are there, and waits until it is counted.
    fn barrier(&self, program: &Program) -> Result<(), Error> {
        let passed = || self.read_cells([program.cell("barriers", 0)].into_iter());
        let (before, primary) = (passed()?, self.primary.clone());
        let marker = Order::Barrier.packet(CPU_PORT, Vec::new());
        self.worker.wait(async move { primary.packet_out(marker).await }).map_err(explain)?;
        let deadline = Instant::now() + BARRIER_TIMEOUT;
        while passed()? == before {
            if Instant::now() > deadline {
                return Err(Error::Unavailable(
                    "BMv2 takes no packets from the agent; it needs `--cpu-port 255`".into(),
                ));
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    }

    /// What each of some counter cells holds.
    pub(super) fn read_cells(
        &self,
        mut cells: impl Iterator<Item = Entity>,
    ) -> Result<Vec<Usage>, Error> {
        let mut found = Vec::new();
        loop {
            let queries: Vec<_> = cells.by_ref().take(CELLS_PER_READ).map(Into::into).collect();
            if queries.is_empty() {
                return Ok(found);
            }
            let connection = self.primary.connection().clone();
            let answers = self.worker.wait(async move { connection.read(queries).await });
            found.extend(answers.map_err(explain)?.into_iter().map(usage));
        }
    }
}

fn usage(answer: v1::Entity) -> Usage {
    match answer.entity {
        Some(Entity::CounterEntry(v1::CounterEntry { data: Some(data), .. })) => {
            Usage { packets: data.packet_count as u64, bytes: data.byte_count as u64 }
        }
        _ => Usage::default(),
    }
}

async fn listen(mut incoming: Incoming, sinks: Sinks, ended: Arc<OnceLock<String>>) {
    loop {
        match incoming.next().await {
            Ok(News::Packet(packet)) => _ = sinks.take(packet),
            Ok(other) => tracing::debug!("BMv2 sent {other:?}"),
            Err(error) => return drop(ended.set(error.to_string())),
        }
    }
}

fn explain(error: ringway_p4runtime::Error) -> Error {
    match error.kind {
        ErrorKind::Address | ErrorKind::Updates(_) => Error::Failed(format!("BMv2: {error}")),
        _ => Error::Unavailable(format!("BMv2: {error}")),
    }
}
