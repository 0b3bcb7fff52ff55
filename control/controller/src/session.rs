//! The controller's connection to one switch, which is made again whenever it ends.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::fabric::Proxy;
use ringway_p4runtime::{Bid, Client, Code, Error, ErrorKind, Role, RuleFilter, UpdateError};
use ringway_topology::SwitchId;
use tokio::sync::{mpsc, watch};

use crate::Shared;
use crate::keeper::News;
use crate::keeper::rollout::Presence;
use crate::memory::guarantees::Watch;
use crate::reactor::Reactor;
use crate::setup::{self, Setup};
use crate::writes::{Change, Job};

const FIRST_RETRY: Duration = Duration::from_millis(20);
const SLOWEST_RETRY: Duration = Duration::from_millis(500);

/// A change of setup is due this soon, which puts it ahead of paths.
const SETUP_TIME: Duration = Duration::from_millis(100);

/// How often the rules of a switch are counted, if its costs depend on that.
const CENSUS: Duration = Duration::from_secs(30);

/// One switch.
pub(crate) struct Session {
    pub(crate) shared: Arc<Shared>,
    pub(crate) id: SwitchId,
    pub(crate) name: String,
    pub(crate) address: String,
}

/// What one connection leaves to the next.
struct History {
    was_reached: bool,
    bid: Bid,
    /// The highest election id that was used or met.
    highest: u128,
    retry: Duration,
    /// What went wrong last, unless all has been well since.
    trouble: Option<String>,
}

/// Why a connection ended.
enum End {
    Failed(Error),
    Refused(UpdateError),
}

impl From<Error> for End {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Session {
    /// Serves the switch for ever. A failure that waiting will not mend is also sent to `fatal`.
    pub(crate) async fn run(self, fatal: mpsc::Sender<crate::Error>) {
        let mut history = History {
            was_reached: false,
            bid: Bid::Preempt,
            highest: 0,
            retry: FIRST_RETRY,
            trouble: None,
        };
        loop {
            let Err(end) = self.connect(&mut history).await;
            let is_deposed =
                matches!(end, End::Failed(Error { kind: ErrorKind::NotPrimary(_), .. }));
            if let End::Failed(Error { kind: ErrorKind::NotPrimary(winner), .. }) = end {
                history.highest = winner;
                // Two controllers that each outbid the other would never do any work.
                history.bid = Bid::Wait;
            }
            if std::mem::take(&mut history.was_reached) {
                self.tell(if is_deposed { Presence::Awaited } else { Presence::Lost });
            }
            let cause = match &end {
                End::Refused(error) => format!("{} refuses its setup: {error}", self.address),
                End::Failed(error) => error.to_string(),
            };
            let refusal = crate::Error::Switch { name: self.name.clone(), cause: cause.clone() };
            let is_reported = end.is_lasting() && fatal.try_send(refusal).is_ok();
            if !is_reported && history.trouble.as_ref() != Some(&cause) {
                tracing::warn!(switch = self.name, "waiting for {}: {cause}", self.name);
            }
            history.trouble = Some(cause);
            tokio::time::sleep(history.retry).await;
            history.retry = SLOWEST_RETRY.min(history.retry * 2);
        }
    }

    fn tell(&self, presence: Presence) {
        self.shared.tell(News::Presence(self.id, presence));
    }

    async fn connect(&self, history: &mut History) -> Result<Infallible, End> {
        let client = Client::connect(&self.address).await?;
        let memory = &self.shared.memory;
        let bid = memory.bid(history.highest).unwrap_or(history.bid);
        if let Bid::Exactly(id) = bid {
            history.highest = id.into();
        }
        let (writer, events) = client.acquire(Role::CONTROLLER.with_links(), bid).await?;
        let guarantees = Watch::begin(memory, (&self.name, &self.address), &client).await?;
        (history.bid, history.was_reached) = (Bid::Preempt, true);
        let sender = self.shared.writes.attach(self.id, &client);
        memory.arrive(self.id);
        // A switch that an earlier controller set up is served at once, whatever the others do.
        tokio::select! {
            biased;
            Err(error) = sender.run(&writer) => Err(error.into()),
            Err(error) = Reactor::new(&self.shared, self.id, &writer).run(events) => Err(error.into()),
            Err(error) = self.count_rules(&client) => Err(error.into()),
            never = guarantees.run() => match never {},
            end = self.follow_orders(&client, history) => end,
        }
    }

    /// Keeps the switch set up as the keeper says, and tells the keeper how far that has come.
    async fn follow_orders(
        &self,
        client: &Client,
        history: &mut History,
    ) -> Result<Infallible, End> {
        let (fabric, proxy) = tokio::try_join!(client.fabric(), client.proxy())?;
        let (mut holds, mut lacks_proxy) = (Setup { fabric, proxy, is_complete: false }, false);
        let (sender, mut orders) = watch::channel(holds.clone());
        self.shared.tell(News::Connected(self.id, sender.clone()));
        loop {
            self.shared.misses.set_up(self.id, &holds);
            self.tell(Presence::Here { holds: holds.clone(), lacks_proxy });
            // This fails only without a sender, and `sender` is one.
            let _ = orders.changed().await;
            let wanted = orders.borrow_and_update().clone();
            if wanted.proxy != holds.proxy
                && !self.set_proxy(wanted.proxy, &mut lacks_proxy).await?
            {
                continue;
            }
            let (mut job, mut last) = (Job::by(Instant::now() + SETUP_TIME), None);
            for stage in setup::changes(&holds.fabric, &wanted.fabric) {
                let pushed: Vec<_> =
                    stage.into_iter().map(|it| job.push(last, self.id, it)).collect();
                last = Some(job.join(pushed.into_iter().chain(last)));
            }
            self.write(job).await.map_err(End::Refused)?;
            holds = wanted;
            if holds.is_complete {
                history.retry = FIRST_RETRY;
                history
                    .trouble
                    .take()
                    .inspect(|_| tracing::info!(switch = self.name, "{} is set up", self.name));
            }
        }
    }

    /// Says whether the switch took it. If not, the keeper is to make other plans for it.
    async fn set_proxy(&self, proxy: Option<Proxy>, lacks_proxy: &mut bool) -> Result<bool, End> {
        let mut job = Job::by(Instant::now() + SETUP_TIME);
        job.push(None, self.id, Change::Proxy(proxy));
        match self.write(job).await {
            Err(error) if error.code == Code::Unimplemented => {
                if !std::mem::replace(lacks_proxy, true) {
                    tracing::warn!(
                        switch = self.name,
                        "{} does without a proxy: {error}",
                        self.name
                    );
                }
                Ok(false)
            }
            written => written.map(|()| true).map_err(End::Refused),
        }
    }

    async fn write(&self, job: Job) -> Result<(), UpdateError> {
        self.shared.writes.run(job).await.map_err(|refusals| {
            let first = refusals.into_iter().find_map(|refusal| refusal.error);
            first.unwrap_or_else(|| UpdateError::new(Code::Unavailable, "it went away"))
        })
    }

    async fn count_rules(&self, client: &Client) -> Result<Infallible, Error> {
        loop {
            if self.shared.writes.costs(self.id).is_some() {
                let rules = client.rules(&RuleFilter::default().without_usage()).await?;
                let held = rules.iter().map(|state| &state.entry.rule.key).collect();
                self.shared.writes.set_held(self.id, held);
            }
            tokio::time::sleep(CENSUS).await;
        }
    }
}

impl End {
    /// Whether the topology and the agent disagree, rather than that the agent is away or unwell.
    fn is_lasting(&self) -> bool {
        let passing = [Code::Internal, Code::Unavailable, Code::Unknown, Code::Aborted];
        match self {
            Self::Failed(error) => matches!(error.kind, ErrorKind::Address | ErrorKind::Version(_)),
            Self::Refused(error) => !passing.contains(&error.code),
        }
    }
}
