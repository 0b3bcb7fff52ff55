//! What a controller keeps in a [`Store`] for the next. Without one, nothing here does anything.
//!
//! Updates are stored ahead of their writes, by [`crate::policy`]. The rest is only noted soon after
//! it has changed, and a store that is full holds none of it up.

pub(crate) mod guarantees;
pub(crate) mod notes;

use std::collections::BTreeSet;

use parking_lot::Mutex;
use ringway_p4runtime::Bid;
use ringway_store::{Change, Records, Store};
use ringway_topology::SwitchId;
use serde::de::DeserializeOwned;
use tokio::sync::watch;

use self::guarantees::Guarantees;
use crate::Error;

#[derive(Default)]
pub(crate) struct Memory {
    pub(crate) store: Option<Store>,
    pub(crate) arrivals: watch::Sender<Arrivals>,
    guarantees: Mutex<Guarantees>,
}

/// The switches that have connected, and whose rules have yet to be compared with the policy.
#[derive(Default)]
pub(crate) struct Arrivals {
    pub(crate) waiting: BTreeSet<SwitchId>,
    /// Whether some more are being compared just now.
    pub(crate) is_busy: bool,
}

impl Memory {
    pub(crate) fn recall(store: Store, records: &Records) -> Result<Self, Error> {
        let guarantees = Mutex::new(read_json(records, guarantees::RECORD)?);
        Ok(Self { store: Some(store), guarantees, ..Self::default() })
    }

    pub(crate) fn arrive(&self, switch: SwitchId) {
        if self.store.is_some() {
            self.arrivals.send_modify(|it| it.waiting.extend([switch]));
        }
    }

    /// Returns when every switch that has connected has been compared with the policy.
    pub(crate) async fn caught_up(&self) {
        let _ = self.arrivals.subscribe().wait_for(|it| it.waiting.is_empty() && !it.is_busy).await;
    }

    /// Returns as soon as another controller may be the leader.
    pub(crate) async fn deposed(&self) {
        match &self.store {
            Some(store) => store.lost().await,
            None => std::future::pending().await,
        }
    }

    /// An elected leader's bid, given the highest id that it has used or met at a switch. It can
    /// outbid a connection of its own that was cut, but never a later leader.
    pub(crate) fn bid(&self, highest: u128) -> Option<Bid> {
        let ids = self.store.as_ref()?.term()?.election_ids();
        let next = u64::try_from(highest.saturating_add(1)).unwrap_or(u64::MAX);
        Some(Bid::Exactly(next.clamp(*ids.start(), *ids.end())))
    }
}

/// A record that is JSON, or the default if there is none.
pub(crate) fn read_json<T: DeserializeOwned + Default>(
    records: &Records,
    name: &'static str,
) -> Result<T, Error> {
    let read = records.get(name).map(|json| serde_json::from_slice(json)).transpose();
    Ok(read.map_err(|cause| Error::Record(name, cause.to_string()))?.unwrap_or_default())
}

/// A record that is JSON.
pub(crate) fn record(name: &'static str, value: &impl serde::Serialize) -> Change {
    (name, crate::json(value).into())
}
