//! One client's stream of events. Only this task ever waits for the client.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::Agents;
use super::drops::Tally;
use super::misses::{Record, Watcher};
use crate::status::{Event, Filter, Kind, Skipped};
use crate::{Error, Shared, find_switch};

/// Enough events to fill a frame.
const BATCH: usize = 64;

pub(crate) type Stream = ReceiverStream<Result<Event, Status>>;

/// Starts watching. Whatever happens after this has returned is told.
pub(crate) async fn open(shared: &Arc<Shared>, filter: &Filter) -> Result<Stream, Error> {
    let named = filter.switches.iter().map(|name| find_switch(&shared.topology, name));
    let mut switches = named.collect::<Result<BTreeSet<_>, _>>()?;
    if switches.is_empty() {
        switches.extend(shared.topology.switch_ids());
    }
    let counted: Vec<_> = switches.iter().copied().filter(|_| !filter.no_drops).collect();
    Agents::read_now(shared, &counted).await;
    let tallies = counted.into_iter().map(|id| Tally::new(shared, id)).collect();
    switches.retain(|_| !filter.no_misses);
    let (watcher, misses) = shared.misses.watch(switches);

    let (client, events) = mpsc::channel(BATCH);
    let feed = Feed { shared: shared.clone(), client };
    tokio::spawn(async move {
        tokio::select! {
            () = feed.misses(misses) => {}
            () = feed.counts(tallies, &watcher) => {}
            () = feed.client.closed() => {}
            () = feed.shared.ended() => {}
        }
    });
    Ok(ReceiverStream::new(events))
}

struct Feed {
    shared: Arc<Shared>,
    client: mpsc::Sender<Result<Event, Status>>,
}

impl Feed {
    async fn misses(&self, mut misses: mpsc::Receiver<Arc<Record>>) {
        while let Some(record) = misses.recv().await {
            self.send(record.ended, Kind::Miss(record.describe(&self.shared))).await;
        }
    }

    /// Tells, once a period, what has been dropped and what has been skipped.
    async fn counts(&self, mut tallies: Vec<Tally>, watcher: &Watcher) {
        let period = self.shared.agents.period();
        let mut ticks = interval(period);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            Agents::refresh(&self.shared, tallies.iter().map(|it| it.id), period / 2).await;
            let mut news: Vec<_> =
                tallies.iter_mut().flat_map(|it| it.news(&self.shared)).collect();
            let (misses, now) = (watcher.take_skipped(), SystemTime::now());
            news.extend((misses > 0).then_some(Kind::Skipped(Skipped { misses })));
            for kind in news {
                self.send(now, kind).await;
            }
        }
    }

    async fn send(&self, time: SystemTime, kind: Kind) {
        let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let event = Event { unix_us: since.as_micros() as u64, kind: Some(kind) };
        // The task sees for itself that the client has gone.
        let _ = self.client.send(Ok(event)).await;
    }
}
