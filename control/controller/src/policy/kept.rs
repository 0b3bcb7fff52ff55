//! What the store holds of the policy: the last update, and how far it came.
//!
//! The policy is not stored apart. It is what that update left, so an update that was taken on
//! needs only a few more bytes for each step, and none of its steps is written before it is stored.

use std::collections::BTreeSet;

use ringway_store::{Change, Records};
use ringway_topology::{SwitchId, Topology};

use super::error::Trouble;
use super::fabric::Fabric;
use super::journal::{Journal, Progress};
use crate::memory::{read_json, record};
use crate::{Error, Shared};

const UPDATE: &str = "update";
const PROGRESS: &str = "progress";
const BEHIND: &str = "behind";

/// Without a store it stays empty.
#[derive(Default)]
pub(super) struct Kept {
    /// What the last update that came to an end left.
    pub(super) policy: Option<Journal>,
    /// The switches that it went without, which may hold anything.
    pub(super) behind: BTreeSet<SwitchId>,
    /// Whether the unfinished update is an earlier controller's, and no user has seen to it since.
    pub(super) is_inherited: bool,
}

impl Kept {
    /// Also returns the update that is unfinished.
    pub(super) fn recall(
        topology: &Topology,
        records: &Records,
    ) -> Result<(Self, Option<Journal>), Error> {
        let progress: Progress = read_json(records, PROGRESS)?;
        let read = records.get(UPDATE).map(|it| Journal::from_bytes(topology, it, &progress));
        let mut journal = read.transpose().map_err(|it| Error::Record(UPDATE, it.to_string()))?;
        let policy = journal.take_if(|_| progress.is_over).map(|it| it.outcome(topology));
        let behind: Vec<String> = read_json(records, BEHIND)?;
        let behind = behind.iter().filter_map(|name| topology.find_switch(name)).collect();
        Ok((Self { policy, behind, is_inherited: journal.is_some() }, journal))
    }

    /// Stores a new update, of which nothing has been written yet.
    pub(super) async fn begin(
        &mut self,
        fabric: &Fabric<'_>,
        mut journal: Journal,
    ) -> Result<Journal, Trouble> {
        let Shared { topology, memory, .. } = &**fabric.shared;
        if memory.store.is_none() {
            return Ok(journal);
        }
        journal.follow(self.policy.as_ref(), fabric.manner);
        let own = topology.clone();
        let (bytes, journal) = crate::blocking(move || (journal.to_bytes(&own), journal)).await;
        let mut changes = vec![(UPDATE, bytes)];
        if journal.writes().1 == 0 {
            self.end_with(fabric, &journal, changes).await?;
        } else {
            changes.push(record(PROGRESS, &journal.progress(false)));
            commit(fabric.shared, changes).await?;
        }
        Ok(journal)
    }

    /// Stores that a step is about to be written.
    pub(super) async fn advance(fabric: &Fabric<'_>, journal: &Journal) -> Result<(), Trouble> {
        commit(fabric.shared, vec![record(PROGRESS, &journal.progress(false))]).await
    }

    /// Stores that an update has come to one of its ends.
    pub(super) async fn end(
        &mut self,
        fabric: &Fabric<'_>,
        journal: &Journal,
    ) -> Result<(), Trouble> {
        match fabric.shared.memory.store {
            Some(_) => self.end_with(fabric, journal, Vec::new()).await,
            None => Ok(()),
        }
    }

    async fn end_with(
        &mut self,
        fabric: &Fabric<'_>,
        journal: &Journal,
        mut changes: Vec<Change>,
    ) -> Result<(), Trouble> {
        let (shared, without) = (fabric.shared, &fabric.manner.without);
        let behind = &journal.left_out | without;
        changes.extend([record(PROGRESS, &journal.progress(true)), names(shared, &behind)]);
        commit(shared, changes).await?;
        behind.difference(without).for_each(|&id| shared.memory.arrive(id));
        *self =
            Self { policy: Some(journal.outcome(&shared.topology)), behind, is_inherited: false };
        Ok(())
    }

    /// Stores that these switches hold the policy and nothing else.
    pub(super) async fn catch_up(
        &mut self,
        shared: &Shared,
        switches: &BTreeSet<SwitchId>,
    ) -> Result<(), Trouble> {
        if !self.behind.is_disjoint(switches) {
            let behind = &self.behind - switches;
            commit(shared, vec![names(shared, &behind)]).await?;
            self.behind = behind;
        }
        Ok(())
    }
}

fn names(shared: &Shared, behind: &BTreeSet<SwitchId>) -> Change {
    let names: Vec<_> = behind.iter().map(|&id| &shared.topology.switch(id).name).collect();
    record(BEHIND, &names)
}

async fn commit(shared: &Shared, changes: Vec<Change>) -> Result<(), Trouble> {
    let Some(store) = &shared.memory.store else { return Ok(()) };
    store.commit(changes).await.map_err(Trouble::Unstored)
}
