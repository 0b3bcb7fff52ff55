//! A leader's lease, and its own reckoning of when that may have run out.

use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::cluster::PROMPT;
use super::wire::condition::{Operand, Relation};
use super::wire::lease_client::LeaseClient;
use super::wire::{Condition, Grant, LeaseId, Wish};
use super::{Cluster, LEADER, condition};
use crate::Error;

/// Long enough for etcd to elect a leader of its own meanwhile, which takes it 1 to 2 s.
const SECONDS: i64 = 3;
const RENEWAL: Duration = Duration::from_millis(300);

/// It is renewed until it is lost or dropped.
pub(crate) struct Lease {
    cluster: Cluster,
    pub(super) id: i64,
    /// Nothing is sent on it. It closes with the task.
    is_held: watch::Receiver<()>,
    renewing: JoinHandle<()>,
}

impl Lease {
    pub(super) async fn take(cluster: &Cluster) -> Result<Self, Error> {
        let ask = |channel| async move {
            let asked = Instant::now();
            let grant = LeaseClient::new(channel).lease_grant(Wish { seconds: SECONDS }).await?;
            Ok((asked, grant.into_inner()))
        };
        let (asked, grant) = cluster.call(PROMPT, ask).await?;
        let ((holding, is_held), own) = (watch::channel(()), cluster.clone());
        let renewing = tokio::spawn(async move {
            keep(&own, grant.lease, end(asked, grant)).await;
            drop(holding);
        });
        Ok(Self { cluster: cluster.clone(), id: grant.lease, is_held, renewing })
    }

    /// That the leader's key is this lease's.
    pub(super) fn leads(&self) -> Condition {
        condition(self.cluster.key(LEADER), Relation::Equal, Operand::Lease(self.id))
    }

    pub(crate) async fn lost(&self) {
        let _ = self.is_held.clone().changed().await;
    }

    pub(crate) async fn give_up(&self) {
        self.renewing.abort();
        let lease = LeaseId { lease: self.id };
        let revoke = |channel| async move { LeaseClient::new(channel).lease_revoke(lease).await };
        // Otherwise it runs out by itself.
        let _ = timeout(2 * PROMPT, self.cluster.call(PROMPT, revoke)).await;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.renewing.abort();
    }
}

/// Counted from the asking, so that it comes here no later than in etcd.
fn end(asked: Instant, grant: Grant) -> Instant {
    asked + Duration::from_secs(grant.seconds.clamp(0, 3600).unsigned_abs())
}

/// Returns when the lease may have run out, or somebody else leads.
async fn keep(cluster: &Cluster, lease: i64, mut until: Instant) {
    while Instant::now() < until {
        let round = async {
            sleep(RENEWAL).await;
            let leader = cluster.get(LEADER).await?;
            match leader.is_none_or(|it| it.lease == lease) {
                true => renew(cluster, lease).await,
                false => Ok(Instant::now()),
            }
        };
        if let Ok(Ok(later)) = timeout_at(until, round).await {
            until = later;
        }
    }
}

async fn renew(cluster: &Cluster, lease: i64) -> Result<Instant, Error> {
    let ask = |channel| async move {
        let (asked, request) = (Instant::now(), tokio_stream::once(LeaseId { lease }));
        let mut grants = LeaseClient::new(channel).lease_keep_alive(request).await?.into_inner();
        let grant = grants.message().await?.ok_or(tonic::Status::unavailable("it hung up"))?;
        Ok(end(asked, grant))
    };
    cluster.call(PROMPT, ask).await
}
