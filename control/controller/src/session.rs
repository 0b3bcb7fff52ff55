//! The controller's connection to one switch, which is made again whenever it ends.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use ringway_p4runtime::{
    Atomicity, Bid, Client, Code, Error, ErrorKind, FabricState, Role, Writer,
};
use ringway_topology::SwitchId;
use tokio::sync::mpsc;

use crate::reactor::Reactor;
use crate::startup::Stage;
use crate::{Shared, setup};

const FIRST_RETRY: Duration = Duration::from_millis(20);
const SLOWEST_RETRY: Duration = Duration::from_millis(500);

/// One switch, and what it is to hold.
pub(crate) struct Session {
    pub(crate) shared: Arc<Shared>,
    pub(crate) id: SwitchId,
    pub(crate) name: String,
    pub(crate) address: String,
    pub(crate) wanted: FabricState,
}

/// What one connection leaves to the next.
struct History {
    /// The last stage that has ever been finished.
    reached: Option<Stage>,
    bid: Bid,
    retry: Duration,
    /// What went wrong last, unless all has been well since.
    trouble: Option<String>,
}

impl Session {
    /// Serves the switch for ever. A failure that waiting will not mend is also sent to `fatal`.
    pub(crate) async fn run(self, fatal: mpsc::Sender<crate::Error>) {
        let mut history =
            History { reached: None, bid: Bid::Preempt, retry: FIRST_RETRY, trouble: None };
        loop {
            let Err(error) = self.connect(&mut history).await;
            if matches!(error.kind, ErrorKind::NotPrimary(_)) {
                // Two controllers that each outbid the other would never do any work.
                history.bid = Bid::Wait;
            }
            let cause = match error.failures().first() {
                Some(failure) => format!("{} refuses its setup: {}", self.address, failure.error),
                None => error.to_string(),
            };
            let refusal = crate::Error::Switch { name: self.name.clone(), cause: cause.clone() };
            let is_reported = is_lasting(&error) && fatal.try_send(refusal).is_ok();
            if !is_reported && history.trouble.as_ref() != Some(&cause) {
                tracing::warn!("waiting for {}: {cause}", self.name);
            }
            history.trouble = Some(cause);
            tokio::time::sleep(history.retry).await;
            history.retry = SLOWEST_RETRY.min(history.retry * 2);
        }
    }

    async fn connect(&self, history: &mut History) -> Result<Infallible, Error> {
        let client = Client::connect(&self.address).await?;
        let (writer, events) = client.acquire(Role::CONTROLLER, history.bid).await?;
        history.bid = Bid::Preempt;
        // A switch that an earlier controller set up is served at once, whatever the others do.
        let (never, ..) = tokio::try_join!(
            self.shared.queues[self.id.index()].drain(&self.name, &writer),
            Reactor::new(&self.shared, self.id).run(events, &writer),
            self.set_up(&client, &writer, history),
        )?;
        Ok(never)
    }

    async fn set_up(
        &self,
        client: &Client,
        writer: &Writer,
        history: &mut History,
    ) -> Result<(), Error> {
        let changes = setup::changes(&client.fabric().await?, &self.wanted);
        for (stage, updates) in Stage::ALL.into_iter().zip(changes) {
            if !updates.is_empty() {
                writer.write(updates, Atomicity::RollbackOnError).await?;
            }
            if history.reached < Some(stage) {
                history.reached = Some(stage);
                self.shared.startup.finish(stage).await;
            }
        }
        history.retry = FIRST_RETRY;
        if history.trouble.take().is_some() {
            tracing::info!("{} is set up", self.name);
        }
        Ok(())
    }
}

/// Whether the topology and the agent disagree, rather than that the agent is away or unwell.
fn is_lasting(error: &Error) -> bool {
    let passing = [Code::Internal, Code::Unavailable, Code::Unknown, Code::Aborted];
    matches!(error.kind, ErrorKind::Address | ErrorKind::Version(_))
        || error.failures().iter().any(|failure| !passing.contains(&failure.error.code))
}
