//! Sends one switch its batches, for as long as one connection lasts.

use std::convert::Infallible;
use std::time::Instant;

use ringway_p4runtime::{
    Atomicity, Client, Code, Error, ErrorKind, Failure, Update, UpdateError, Writer,
};
use ringway_topology::SwitchId;

use super::{Change, Refusal, Refusals, Writes};

/// While this lives, its switch takes requests. When it goes, all that are left for it fail.
pub(crate) struct Sender<'a> {
    writes: &'a Writes,
    switch: SwitchId,
    /// Where to report on each request of the batch that is under way.
    under_way: Vec<Refusals>,
}

impl Writes {
    pub(crate) fn attach(&self, switch: SwitchId, client: &Client) -> Sender<'_> {
        self.state.lock().clients[switch.index()] = Some(client.clone());
        Sender { writes: self, switch, under_way: Vec::new() }
    }
}

impl Sender<'_> {
    /// Writes what the scheduler hands out, until the connection fails.
    pub(crate) async fn run(mut self, writer: &Writer) -> Result<Infallible, Error> {
        loop {
            let Some(batch) = self.next_batch() else {
                self.writes.bells[self.switch.index()].notified().await;
                continue;
            };
            let changes;
            (changes, self.under_way) = batch.into_iter().unzip();
            let failures = send(writer, changes).await?;
            self.finish(failures.into_iter().map(|it| (it.index, Some(it.error))));
        }
    }

    fn next_batch(&self) -> Option<Vec<(Change, Refusals)>> {
        let mut state = self.writes.state.lock();
        let batch = state.scheduler.next_batch(self.switch, Instant::now());
        // With a guard time, one batch's start can free other switches' requests.
        self.writes.dispatch(&mut state);
        batch
    }

    fn finish(&mut self, failures: impl Iterator<Item = (usize, Option<UpdateError>)>) {
        let (switch, batch) = (self.switch, std::mem::take(&mut self.under_way));
        let report = |(place, error): (usize, _)| {
            batch.get(place)?.lock().push(Refusal { switch, error });
            Some(place)
        };
        let mut state = self.writes.state.lock();
        state.scheduler.finish(switch, failures.filter_map(report), Instant::now());
        if state.clients[switch.index()].is_none() {
            state.refuse_all(switch);
        }
        self.writes.dispatch(&mut state);
    }
}

impl Drop for Sender<'_> {
    fn drop(&mut self) {
        self.writes.state.lock().clients[self.switch.index()] = None;
        self.finish((0..self.under_way.len()).map(|place| (place, None)));
    }
}

/// Makes the changes, and returns those that the switch refused.
async fn send(writer: &Writer, changes: Vec<Change>) -> Result<Vec<Failure>, Error> {
    let (mut failures, mut places, mut updates) = (Vec::new(), Vec::new(), Vec::new());
    for (index, change) in changes.into_iter().enumerate() {
        let update = match change {
            Change::Update(update) => update,
            Change::Overwrite(rule) => Update::Put(rule.into()),
            Change::Proxy(proxy) => {
                let refused = refused(writer.set_proxy(proxy).await)?;
                failures.extend(refused.into_iter().map(|it| Failure { index, ..it }));
                continue;
            }
        };
        places.push(index);
        updates.push(update);
    }
    if !updates.is_empty() {
        for Failure { index, error } in
            refused(writer.write(updates, Atomicity::ContinueOnError).await)?
        {
            failures.extend(places.get(index).map(|&index| Failure { index, error }));
        }
    }
    Ok(failures)
}

/// Tells a switch's refusals from the end of its connection.
fn refused(result: Result<(), Error>) -> Result<Vec<Failure>, Error> {
    match result {
        Ok(()) => Ok(Vec::new()),
        Err(Error { kind: ErrorKind::Updates(failures), .. }) => Ok(failures),
        Err(Error { kind: old @ ErrorKind::Outdated(_), .. }) => {
            Ok(vec![Failure { index: 0, error: UpdateError::new(Code::Unimplemented, old) }])
        }
        Err(error) => Err(error),
    }
}
