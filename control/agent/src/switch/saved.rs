//! Keeping a switch in its [`Store`], and bringing it back from there.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use ringway_flow::fabric::Proxy;
use ringway_flow::{Port, TableId, Usage};
use ringway_p4runtime::{Entry, FabricState, Key, RuleFilter, Update};
use ringway_target::Error;
use serde::{Deserialize, Serialize};

use super::Switch;
use crate::qos;
use crate::store::{Change, Store};

const PROXY: &str = "proxy";
const GUARANTEES: &str = "guarantees";

#[derive(Serialize, Deserialize)]
struct SavedProxy {
    hold_ms: u64,
    neighbour: Option<u16>,
}

/// A switch's store. A batch goes there before it goes to the target, so a full disk refuses it
/// before any packet has seen it.
pub(super) struct Saved {
    store: Store,
    /// The keys of batches that were stored, and then failed in the target.
    doubtful: HashSet<Option<Key>>,
}

impl Saved {
    pub(super) fn keep(&mut self, changes: &[Change]) -> Result<(), Error> {
        // After a power cut no reactive flow is wanted, so those do not wait for the disk.
        let is_reactive =
            |key: &Option<Key>| matches!(key, Some(Key::Rule(it)) if it.table == TableId::REACTIVE);
        let is_precious = !changes.iter().all(|(key, _)| is_reactive(key));
        if changes.is_empty() {
            Ok(())
        } else {
            self.store.change(changes.iter().cloned(), is_precious)
        }
    }

    pub(super) fn doubt(&mut self, changes: &[Change]) {
        self.doubtful.extend(changes.iter().map(|&(key, _)| key));
    }

    pub(super) fn keep_proxy(&self, proxy: Option<Proxy>) -> Result<(), Error> {
        let saved = |Proxy { hold, neighbour, .. }| SavedProxy {
            hold_ms: hold.as_millis() as u64,
            neighbour: neighbour.map(Port::get),
        };
        self.store.set(PROXY, &proxy.map(saved))
    }
}

/// What turns one fabric into another.
pub(super) fn fabric_changes(old: &FabricState, new: &FabricState) -> Vec<Change> {
    let gone = old.entries().map(|entry| (entry.key(), None));
    gone.chain(new.entries().map(|entry| (entry.key(), Some(entry)))).collect()
}

impl Switch {
    /// Fills an empty switch from a store, and from then on keeps it there.
    pub(crate) fn restore(&mut self, store: Store, now: Instant) -> Result<(), Error> {
        let refused = |cause| {
            store.failed(format_args!(
                "the switch cannot be restored, and is left as it is: {cause}"
            ))
        };
        let (mut updates, mut counts) = (Vec::new(), Vec::new());
        for (entry, usage) in store.entries()? {
            if let (Entry::Rule(it), true) = (&entry, usage != Usage::default()) {
                counts.push(Update::SetUsage(it.rule.key, usage));
            }
            updates.push(Update::Put(entry));
        }
        let rules = updates.iter().filter(|it| matches!(it, Update::Put(Entry::Rule(_)))).count();
        if rules > self.tables.capacity() {
            // A write would make room by evicting flows, which had been acknowledged.
            let cause = format_args!("it has {rules} rules; give a --capacity of at least that");
            return Err(store.failed(cause));
        }
        updates.extend(counts);
        self.write_all(&updates, now).map_err(refused)?;

        if let Some(SavedProxy { hold_ms, neighbour }) = store.setting(PROXY)?.flatten() {
            let neighbour = neighbour.and_then(|it| Port::new(it.into()).ok());
            let proxy = Proxy::new(Duration::from_millis(hold_ms), neighbour);
            self.set_proxy(Some(proxy)).map_err(refused)?;
        }
        for request in store.setting::<Vec<qos::Saved>>(GUARANTEES)?.unwrap_or_default() {
            if let Err(cause) = qos::grant(self, &request.into(), false) {
                tracing::warn!("a saved guarantee cannot be given any more: {cause}");
            }
        }
        self.saved = Some(Saved { store, doubtful: HashSet::new() });
        Ok(())
    }

    /// Stores the guarantees as they now are.
    pub(crate) fn keep_guarantees(&self) -> Result<(), Error> {
        let of = |table| Some(qos::Saved::new(table, &self.tables.status(table).guarantee?.0));
        let all: Vec<_> = TableId::ALL.into_iter().filter_map(of).collect();
        self.saved.iter().try_for_each(|saved| saved.store.set(GUARANTEES, &all))
    }

    /// Stores the rules' counters, for the next agent to go on from.
    pub(crate) fn keep_usage(&mut self, now: Instant) -> Result<(), Error> {
        let Some(saved) = self.saved.take() else { return Ok(()) };
        let rules = self.rules(&RuleFilter::default(), now).map_err(|it| saved.store.failed(it))?;
        let used = rules.into_iter().filter(|state| state.usage != Usage::default());
        saved.store.save_usage(used.map(|state| (Key::Rule(state.entry.rule.key), state.usage)))
    }

    /// Takes out of the store what the target has refused.
    pub(super) fn settle_doubts(&mut self) -> Result<(), Error> {
        let Some(saved) = self.saved.as_mut().filter(|it| !it.doubtful.is_empty()) else {
            return Ok(());
        };
        let held = |key: Option<Key>| match key {
            Some(Key::Rule(key)) => {
                let id = self.tables.find(&key)?;
                Some(Entry::Rule(self.ledger.state(id, self.tables.get(id)?).entry))
            }
            _ => self.fabric.entries().find(|entry| entry.key() == key),
        };
        saved.store.change(saved.doubtful.iter().map(|&key| (key, held(key))), true)?;
        saved.doubtful.clear();
        Ok(())
    }
}
