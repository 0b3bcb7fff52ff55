//! Writes that belong together, and why some of them failed.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use ringway_flow::Rule;
use ringway_flow::fabric::Proxy;
use ringway_p4runtime::{Entry, Key, Update, UpdateError};
use ringway_schedule::{Dag, Kind, Operation, Request, RequestId};
use ringway_topology::SwitchId;

/// What a request does to its switch.
pub(crate) enum Change {
    Update(Update),
    /// Puts a rule whose key is most likely there already, and so costs what a modify does.
    Overwrite(Rule),
    Proxy(Option<Proxy>),
}

impl From<Update> for Change {
    fn from(update: Update) -> Self {
        Self::Update(update)
    }
}

impl Change {
    fn operation(&self) -> Operation {
        let update = match self {
            Self::Update(update) => update,
            Self::Overwrite(rule) => return Operation::new(Kind::Modify, &rule.key),
            Self::Proxy(_) => return Operation::other("proxy"),
        };
        let (kind, key) = match update {
            Update::Insert(entry) | Update::Put(entry) => (Kind::Add, Entry::key(entry)),
            Update::Modify(entry) => (Kind::Modify, entry.key()),
            Update::Delete(key) | Update::Discard(key) => (Kind::Delete, Some(*key)),
            Update::SetUsage(key, _) => (Kind::Modify, Some(Key::Rule(*key))),
        };
        match key {
            Some(Key::Rule(key)) => Operation::new(kind, &key),
            other => Operation::other(other),
        }
    }
}

/// A request that was not carried out, or not for certain.
#[derive(Clone, Debug)]
pub(crate) struct Refusal {
    pub(crate) switch: SwitchId,
    /// What the switch said. There is nothing if it was away, or went away during the write.
    pub(crate) error: Option<UpdateError>,
}

pub(super) type Refusals = Arc<Mutex<Vec<Refusal>>>;

/// A DAG of requests. Each waits only for earlier ones, so it has no cycle.
#[derive(Default)]
pub(crate) struct Job {
    pub(super) dag: Dag<(Change, Refusals)>,
    pub(super) refusals: Refusals,
    deadline: Option<Instant>,
}

impl Job {
    /// One that is wanted by a certain time, and goes ahead of those that are not.
    pub(crate) fn by(deadline: Instant) -> Self {
        Self { deadline: Some(deadline), ..Self::default() }
    }

    /// Adds a request that is skipped unless all of `earlier` succeed.
    pub(crate) fn push(
        &mut self,
        earlier: impl IntoIterator<Item = RequestId>,
        switch: SwitchId,
        change: impl Into<Change>,
    ) -> RequestId {
        let change = change.into();
        let mut request = Request::new(switch, change.operation(), (change, self.refusals.clone()));
        request.install_by = self.deadline;
        self.dag.push_after(earlier, request)
    }

    /// Adds requests of which each waits for the one before.
    pub(crate) fn chain(
        &mut self,
        updates: impl IntoIterator<Item = (SwitchId, impl Into<Change>)>,
    ) {
        updates
            .into_iter()
            .fold(None, |last, (switch, update)| Some(self.push(last, switch, update)));
    }

    /// Adds a point that is reached when all of `earlier` have succeeded.
    pub(crate) fn join(&mut self, earlier: impl IntoIterator<Item = RequestId>) -> RequestId {
        self.dag.join(earlier)
    }
}
