//! The leader is whoever makes the leader's key, which goes with its lease.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::cluster::PROMPT;
use super::lease::Lease;
use super::records::serial;
use super::wire::condition::{Operand, Relation};
use super::wire::operation::Kind;
use super::wire::{Operation, Pair, Put};
use super::{Cluster, FORMAT, LEADER, Reign, SERIAL, condition, put};
use crate::error::unknown_version;
use crate::{Error, Place, Store, VERSION};

/// How often a candidate looks whether there still is a leader.
const POLL: Duration = Duration::from_millis(200);

/// One leader's time in office. Each has a higher number than the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term(pub(super) u64);

impl Term {
    /// It is at least the time in seconds, so that terms go on rising in a cluster that is rebuilt.
    fn after(last: u64) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        Self(now.max(last.saturating_add(1)))
    }

    /// The election ids that are this leader's. All are above those of every earlier one.
    pub fn election_ids(self) -> RangeInclusive<u64> {
        const EACH: u64 = 1 << 30;
        let first = self.0.saturating_mul(EACH);
        first..=first.saturating_add(EACH - 1)
    }
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

/// What a candidate that has not won sees.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Standing {
    /// The one with this address leads.
    Behind(String),
    /// It cannot tell, for this reason.
    Unknown(String),
}

impl Cluster {
    /// The leader's address, if there is one.
    pub async fn leader(&self) -> Result<Option<String>, Error> {
        Ok(self.get(LEADER).await?.as_ref().map(text))
    }

    /// Waits to become the leader, under `address`. `tell` hears of each change meanwhile.
    pub async fn campaign(
        &self,
        address: &str,
        mut tell: impl FnMut(&Standing),
    ) -> Result<Store, Error> {
        let mut last = None;
        loop {
            let standing = match self.stand(address).await {
                Ok(Ok(reign)) => return Ok(Store(Place::Etcd(Arc::new(reign)))),
                Ok(Err(leader)) => Some(Standing::Behind(leader)),
                Err(Error::Deposed) => None,
                Err(error @ Error::Silent(_)) => Some(Standing::Unknown(error.to_string())),
                Err(error) => return Err(error),
            };
            if let Some(standing) = standing.filter(|it| last.as_ref() != Some(it)) {
                tell(last.insert(standing));
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// One attempt, which ends in office or with the address of whoever is.
    async fn stand(&self, address: &str) -> Result<Result<Reign, String>, Error> {
        self.check_version().await?;
        if let Some(leader) = self.leader().await? {
            return Ok(Err(leader));
        }
        let lease = Lease::take(self).await?;
        match self.take_office(&lease, address).await {
            Ok(term) => Ok(Ok(Reign::new(self.clone(), lease, term))),
            Err(error) => {
                lease.give_up().await;
                Err(error)
            }
        }
    }

    async fn take_office(&self, lease: &Lease, address: &str) -> Result<Term, Error> {
        let is_vacant = condition(self.key(LEADER), Relation::Equal, Operand::Version(0));
        let claim = Put { key: self.key(LEADER), value: address.into(), lease: lease.id };
        // If this is sent twice it fails though it has won, so only the next one decides.
        let claim = Operation { kind: Some(Kind::Put(claim)) };
        self.transact(vec![is_vacant], vec![claim], PROMPT).await?;
        self.check_version().await?;
        let last = self.get(SERIAL).await?.as_ref().map(text).unwrap_or_default();
        let term = Term::after(last.split('.').next().and_then(|it| it.parse().ok()).unwrap_or(0));
        let opening = vec![
            put(self.key(SERIAL), serial(term, 0)),
            put(self.key(FORMAT), VERSION.to_string()),
        ];
        let has_won = self.transact(vec![lease.leads()], opening, PROMPT).await?;
        has_won.then_some(term).ok_or(Error::Deposed)
    }

    async fn check_version(&self) -> Result<(), Error> {
        match self.get(FORMAT).await?.as_ref().map(text) {
            Some(found) if found != VERSION.to_string() => {
                let cause = unknown_version(found, VERSION, "controller");
                Err(Error::Refused(format!("{}: {cause}", self.key(""))))
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn text(pair: &Pair) -> String {
    String::from_utf8_lossy(&pair.value).into()
}
