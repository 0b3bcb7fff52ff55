//! One queue of rules for each switch. What gathers during one write goes out as the next, so a
//! lone flow waits for nothing and a flood of them costs few calls.

use std::convert::Infallible;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ringway_flow::Rule;
use ringway_p4runtime::{Atomicity, Error, Update, Writer};
use tokio::sync::{mpsc, oneshot};

/// The most rules in one write. The first of them is confirmed no sooner than the last.
const MAX_BATCH: usize = 1024;

/// A switch that refuses rules, as a full one does, is logged at most this often.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// A rule, and who waits for it. Dropping the sender says that it was not installed.
type Request = (Rule, oneshot::Sender<()>);

/// The way to one switch's reactive table, whenever the switch is connected.
#[derive(Default)]
pub(crate) struct Queue(Mutex<Option<mpsc::UnboundedSender<Request>>>);

impl Queue {
    /// Adds or overwrites a rule, and says whether packets now see it.
    pub(crate) async fn install(&self, rule: Rule) -> bool {
        let (confirm, confirmed) = oneshot::channel();
        let queued = self.sender().as_ref().is_some_and(|to| to.send((rule, confirm)).is_ok());
        queued && confirmed.await.is_ok()
    }

    /// Writes what is queued, until the connection fails.
    pub(crate) async fn drain(&self, switch: &str, writer: &Writer) -> Result<Infallible, Error> {
        // Each flow in flight has one request at most, and the flows are bounded.
        let (sender, mut requests) = mpsc::unbounded_channel();
        *self.sender() = Some(sender);
        let mut batch = Vec::new();
        let mut logged: Option<Instant> = None;
        loop {
            requests.recv_many(&mut batch, MAX_BATCH).await;
            let updates = batch.iter().map(|&(rule, _): &Request| Update::Put(rule.into()));
            let failures = match writer.write(updates, Atomicity::ContinueOnError).await {
                Ok(()) => Vec::new(),
                Err(error) if error.failures().is_empty() => return Err(error),
                Err(error) => error.failures().to_vec(),
            };
            if let Some(failure) = failures.first()
                && logged.is_none_or(|then| then.elapsed() >= LOG_INTERVAL)
            {
                tracing::warn!("{switch} refuses new flows: {}", failure.error);
                logged = Some(Instant::now());
            }
            for (index, (_, confirm)) in batch.drain(..).enumerate() {
                if failures.binary_search_by_key(&index, |failure| failure.index).is_err() {
                    let _ = confirm.send(());
                }
            }
        }
    }

    fn sender(&self) -> MutexGuard<'_, Option<mpsc::UnboundedSender<Request>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
