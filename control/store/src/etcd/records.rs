//! Records of any size, in a cluster that takes at most 1.5 MiB in a request.
//!
//! A record's pieces are written under a new serial, where nobody looks for them. One transaction
//! then turns the heads to that serial and deletes all earlier pieces.

use std::time::Duration;

use tokio::sync::Mutex;

use super::cluster::PATIENT;
use super::election::text;
use super::lease::Lease;
use super::wire::condition::{Operand, Relation};
use super::wire::operation::Kind;
use super::wire::{Operation, Span};
use super::{Cluster, SERIAL, Term, condition, put, within};
use crate::{Change, Error, Records};

const PIECE_BYTES: usize = 512 << 10;
/// A piece up to this size travels with the heads.
const SMALL_BYTES: usize = 32 << 10;
const RETRY: Duration = Duration::from_millis(100);

/// The records, as their leader has them.
pub(crate) struct Reign {
    cluster: Cluster,
    pub(crate) lease: Lease,
    pub(crate) term: Term,
    commits: Mutex<u64>,
}

/// Serials sort as text in the order in which they were made.
pub(super) fn serial(term: Term, count: u64) -> String {
    format!("{:020}.{count:020}", term.0)
}

impl Reign {
    pub(super) fn new(cluster: Cluster, lease: Lease, term: Term) -> Self {
        Self { cluster, lease, term, commits: Mutex::new(0) }
    }

    pub(crate) async fn load(&self) -> Result<Records, Error> {
        let (cluster, _turn) = (&self.cluster, self.commits.lock().await);
        let (heads, mut records) = (within(&cluster.key("heads")), Records::new());
        for head in self.insist(|| cluster.range(heads.clone(), PATIENT)).await? {
            let name = &head.key[heads.key.len()..];
            let pieces = within(&cluster.key(&format!("pieces/{name}/{}", text(&head))));
            let pieces = self.insist(|| cluster.range(pieces.clone(), 12 * PATIENT)).await?;
            records.insert(name.into(), pieces.into_iter().flat_map(|it| it.value).collect());
        }
        // A later leader may have deleted pieces meanwhile.
        self.write(Vec::new(), u64::MAX).await?;
        Ok(records)
    }

    pub(crate) async fn commit(&self, changes: Vec<Change>) -> Result<(), Error> {
        let mut count = self.commits.lock().await;
        *count += 1;
        let (cluster, serial) = (&self.cluster, serial(self.term, *count));
        let mut last = vec![put(cluster.key(SERIAL), serial.as_str())];
        for (name, value) in changes {
            let folder = cluster.key(&format!("pieces/{name}"));
            for (index, piece) in value.chunks(PIECE_BYTES).enumerate() {
                let operation = put(format!("{folder}/{serial}/{index:08}"), piece);
                match piece.len() <= SMALL_BYTES {
                    true => last.push(operation),
                    false => self.write(vec![operation], *count).await?,
                }
            }
            let earlier = Span { key: format!("{folder}/"), end: format!("{folder}/{serial}") };
            last.push(Operation { kind: Some(Kind::Delete(earlier)) });
            last.push(put(cluster.key(&format!("heads/{name}")), serial.as_str()));
        }
        self.write(last, *count).await
    }

    /// A request that timed out may still arrive, so none is let in after a later commit.
    async fn write(&self, operations: Vec<Operation>, count: u64) -> Result<(), Error> {
        let next = Operand::Value(serial(self.term, count.saturating_add(1)));
        let guards =
            [self.lease.leads(), condition(self.cluster.key(SERIAL), Relation::Less, next)];
        let send = || self.cluster.transact(guards.to_vec(), operations.clone(), PATIENT);
        if !self.insist(send).await? {
            self.lease.give_up().await;
            return Err(Error::Deposed);
        }
        Ok(())
    }

    /// Silence leaves it open whether a write was made, so only an answer or the lease ends this.
    async fn insist<T, F>(&self, call: impl Fn() -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, Error>>,
    {
        loop {
            tokio::select! {
                biased;
                () = self.lease.lost() => return Err(Error::Deposed),
                answer = call() => match answer {
                    Err(Error::Silent(cause)) => tracing::debug!("asking etcd again: {cause}"),
                    answer => return answer,
                },
            }
            tokio::time::sleep(RETRY).await;
        }
    }
}
