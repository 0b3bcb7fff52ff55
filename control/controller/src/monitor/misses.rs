//! Hands each miss, once it has ended, to those who watch its switch.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Instant, SystemTime};

use parking_lot::Mutex;
use ringway_flow::fabric::{MissPolicy, PacketIn, Reason};
use ringway_flow::{Match, Port};
use ringway_topology::{Endpoint, SwitchId};
use serde::Serialize;
use tokio::sync::mpsc;

use crate::setup::Setup;
use crate::status::Missed;
use crate::{Shared, millis};

/// The misses that wait for one watcher. Further ones are only counted.
const QUEUE: usize = 4096;

/// Where a switch keeps a packet that has missed.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Waiting {
    place: Place,
    loop_id: Option<u16>,
}

#[derive(Clone, Copy, Default, Serialize)]
#[serde(rename_all = "lowercase")]
enum Place {
    Loop,
    Proxy,
    Controller,
    #[default]
    Nowhere,
}

/// How a miss ends.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    Installed,
    /// No host has its address, so a rule drops it for a while.
    NoRoute,
    /// Every path has a failed link.
    CutOff,
    /// A switch on its path did not take its rule.
    Refused,
    /// Its port has too many misses waiting.
    Backlog,
    /// It asked for an address, and got no answer.
    Unanswered,
    /// Its switch went away first.
    Disconnected,
}

/// A miss, as it is queued. Making text of it is left to a watcher that is ready for more.
pub(super) struct Record {
    switch: SwitchId,
    in_port: Port,
    flow: Match,
    waited: Waiting,
    outcome: Outcome,
    path: Vec<SwitchId>,
    ms: f64,
    pub(super) ended: SystemTime,
}

impl Record {
    pub(super) fn describe(&self, shared: &Shared) -> Missed {
        Missed {
            switch: shared.switch_name(self.switch),
            in_port: self.in_port.get().into(),
            flow: self.flow.to_string(),
            waited: word(self.waited.place),
            loop_id: self.waited.loop_id.map(u32::from),
            outcome: word(self.outcome),
            path: self.path.iter().map(|&id| shared.switch_name(id)).collect(),
            ms: self.ms,
        }
    }
}

/// A variant's name, as the web page gets it too.
fn word(variant: impl Serialize) -> String {
    serde_json::to_value(variant).ok().and_then(|it| Some(it.as_str()?.into())).unwrap_or_default()
}

/// One watcher's place among the [`Misses`], which it has until this is dropped.
pub(super) struct Watcher {
    switches: BTreeSet<SwitchId>,
    queue: mpsc::Sender<Arc<Record>>,
    skipped: AtomicU64,
}

impl Watcher {
    /// The misses that have found its queue full since the last call.
    pub(super) fn take_skipped(&self) -> u64 {
        self.skipped.swap(0, Ordering::Relaxed)
    }
}

pub(crate) struct Misses {
    waiting: Vec<Mutex<Waiting>>,
    watchers: Mutex<Vec<Weak<Watcher>>>,
}

impl Misses {
    pub(crate) fn new(switches: usize) -> Self {
        let waiting = (0..switches).map(|_| Mutex::default()).collect();
        Self { waiting, watchers: Mutex::default() }
    }

    /// Notes what a switch has confirmed that it holds.
    pub(crate) fn set_up(&self, switch: SwitchId, holds: &Setup) {
        let (place, loop_id) = match holds.fabric.miss {
            MissPolicy::Loop(entrance) => (Place::Loop, Some(entrance.loop_id.0)),
            MissPolicy::Controller => (Place::Controller, None),
            MissPolicy::Report if holds.proxy.is_some() => (Place::Proxy, None),
            MissPolicy::Report | MissPolicy::Drop => (Place::Nowhere, None),
        };
        *self.waiting[switch.index()].lock() = Waiting { place, loop_id };
    }

    pub(crate) fn waiting(&self, switch: SwitchId) -> Waiting {
        *self.waiting[switch.index()].lock()
    }

    pub(super) fn watch(
        &self,
        switches: BTreeSet<SwitchId>,
    ) -> (Arc<Watcher>, mpsc::Receiver<Arc<Record>>) {
        let (queue, records) = mpsc::channel(QUEUE);
        let watcher = Arc::new(Watcher { switches, queue, skipped: AtomicU64::new(0) });
        let mut watchers = self.watchers.lock();
        watchers.retain(|it| it.strong_count() > 0);
        watchers.push(Arc::downgrade(&watcher));
        (watcher, records)
    }

    fn watchers_of(&self, switch: SwitchId) -> Vec<Arc<Watcher>> {
        let watchers = self.watchers.lock();
        watchers
            .iter()
            .filter_map(Weak::upgrade)
            .filter(|it| it.switches.contains(&switch))
            .collect()
    }
}

/// Follows one miss, and tells of it when dropped. It holds nothing while nobody watches.
pub(crate) struct Witness(Option<Box<Seen>>);

struct Seen {
    watchers: Vec<Arc<Watcher>>,
    heard: Instant,
    record: Record,
}

impl Witness {
    pub(crate) fn of(
        shared: &Shared,
        switch: SwitchId,
        packet: &PacketIn,
        flow: impl FnOnce() -> Match,
    ) -> Self {
        let watchers = shared.misses.watchers_of(switch);
        Self((!watchers.is_empty()).then(|| {
            let waited = match packet.reason {
                Reason::Held => shared.misses.waiting(switch),
                _ => Waiting { place: Place::Controller, loop_id: None },
            };
            let (in_port, flow, outcome) = (packet.in_port, flow(), Outcome::Disconnected);
            let (path, ms, ended) = (Vec::new(), 0.0, SystemTime::UNIX_EPOCH);
            let record = Record { switch, in_port, flow, waited, outcome, path, ms, ended };
            Box::new(Seen { watchers, heard: Instant::now(), record })
        }))
    }

    pub(crate) fn tell(mut self, outcome: Outcome, path: &[Endpoint]) {
        if let Some(seen) = &mut self.0 {
            seen.record.outcome = outcome;
            seen.record.path = path.iter().map(|exit| exit.switch).collect();
        }
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let Some(Seen { watchers, heard, record }) = self.0.take().map(|seen| *seen) else {
            return;
        };
        let (ms, ended) = (millis(heard.elapsed()), SystemTime::now());
        let record = Arc::new(Record { ms, ended, ..record });
        for watcher in watchers {
            if watcher.queue.try_send(record.clone()).is_err() {
                watcher.skipped.fetch_add(1, Ordering::Relaxed);
            }
        }
    }
}
