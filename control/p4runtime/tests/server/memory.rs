//! The plainest device there can be.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use ringway_flow::Usage;
use ringway_flow::fabric::{Counter, MissPolicy, PacketOut, Proxy};
use ringway_p4runtime::{
    Atomicity, Counters, Device, DeviceInfo, Entry, FabricState, Failure, Key, RuleFilter,
    RuleState, Update, UpdateError,
};
use tokio::sync::watch;

/// What every rule's idle time reads as.
pub(crate) const IDLE: Duration = Duration::from_millis(250);
/// The highest port that packets can leave by.
pub(crate) const PORTS: u16 = 4;

pub(crate) struct Memory {
    info: DeviceInfo,
    state: Mutex<State>,
    proxy: Mutex<Option<Proxy>>,
    /// Held by a test to keep a write under way.
    pub(crate) brake: tokio::sync::Mutex<()>,
    /// Each write that has begun.
    pub(crate) writes: watch::Sender<Vec<(Vec<Update>, Atomicity)>>,
    pub(crate) sent: watch::Sender<Vec<PacketOut>>,
    pub(crate) submitted: watch::Sender<Vec<Vec<u8>>>,
}

#[derive(Clone, Default)]
struct State {
    entries: HashMap<Key, (Entry, Usage)>,
    miss: MissPolicy,
}

impl Memory {
    pub(crate) fn new(capacity: usize, dataplane_atomic: bool) -> Self {
        Self {
            info: DeviceInfo { target: "memory".into(), capacity, dataplane_atomic },
            state: Mutex::default(),
            proxy: Mutex::default(),
            submitted: Default::default(),
            brake: Default::default(),
            writes: Default::default(),
            sent: Default::default(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.state.lock().unwrap().entries.len()
    }
}

impl State {
    fn apply(&mut self, update: &Update, capacity: usize) -> Result<(), UpdateError> {
        match update {
            Update::Modify(Entry::Miss(miss)) => self.miss = *miss,
            Update::Insert(entry) | Update::Modify(entry) | Update::Put(entry) => {
                let (key, full) = (entry.key().unwrap(), self.entries.len() >= capacity);
                match (self.entries.get_mut(&key), update) {
                    (Some(_), Update::Insert(_)) => return Err(UpdateError::exists()),
                    (Some((old, _)), _) => *old = entry.clone(),
                    (None, Update::Modify(_)) => return Err(UpdateError::missing()),
                    (None, _) if full => return Err(UpdateError::full(capacity)),
                    (None, _) => _ = self.entries.insert(key, (entry.clone(), Usage::default())),
                }
            }
            Update::Delete(key) => _ = self.entries.remove(key).ok_or_else(UpdateError::missing)?,
            Update::Discard(key) => _ = self.entries.remove(key),
            Update::SetUsage(key, usage) => {
                self.entries.get_mut(&Key::Rule(*key)).ok_or_else(UpdateError::missing)?.1 = *usage;
            }
        }
        Ok(())
    }
}

impl Device for Memory {
    fn info(&self) -> DeviceInfo {
        self.info.clone()
    }

    fn write(&self, updates: &[Update], atomicity: Atomicity) -> Vec<Failure> {
        self.writes.send_modify(|writes| writes.push((updates.to_vec(), atomicity)));
        drop(self.brake.blocking_lock());
        let mut state = self.state.lock().unwrap();
        let before = (atomicity != Atomicity::ContinueOnError).then(|| state.clone());
        let mut failures = Vec::new();
        for (index, update) in updates.iter().enumerate() {
            if let Err(error) = state.apply(update, self.info.capacity) {
                failures.push(Failure { index, error });
                if let Some(before) = before {
                    *state = before;
                    break;
                }
            }
        }
        failures
    }

    fn rules(&self, filter: &RuleFilter) -> Result<Vec<RuleState>, UpdateError> {
        let wanted = |(entry, usage): &(Entry, Usage)| match entry {
            Entry::Rule(entry) if filter.admits(&entry.rule.key) => {
                Some(RuleState { entry: entry.clone(), usage: *usage, idle: IDLE })
            }
            _ => None,
        };
        Ok(self.state.lock().unwrap().entries.values().filter_map(wanted).collect())
    }

    fn fabric(&self) -> FabricState {
        let state = self.state.lock().unwrap();
        let mut fabric = FabricState { miss: state.miss, ..FabricState::default() };
        for (entry, _) in state.entries.values() {
            match entry {
                Entry::FabricPort(port) => fabric.ports.push(*port),
                Entry::LoopHop(hop) => fabric.hops.push(*hop),
                Entry::Rule(_) | Entry::Miss(_) => {}
            }
        }
        fabric
    }

    fn counters(&self) -> Result<Counters, UpdateError> {
        Ok([(Counter::Looped, 7), (Counter::DroppedTtl, 2)].into())
    }

    fn packet_out(&self, packet: PacketOut) -> Result<(), UpdateError> {
        if packet.out_port.get() > PORTS {
            return Err(UpdateError::invalid("there is no such port"));
        }
        self.sent.send_modify(|sent| sent.push(packet));
        Ok(())
    }

    fn submit(&self, frame: Vec<u8>) -> Result<(), UpdateError> {
        if frame.is_empty() {
            return Err(UpdateError::invalid("the frame is empty"));
        }
        self.submitted.send_modify(|submitted| submitted.push(frame));
        Ok(())
    }

    fn set_proxy(&self, proxy: Option<Proxy>) -> Result<(), UpdateError> {
        if proxy.and_then(|it| it.neighbour).is_some_and(|port| port.get() > PORTS) {
            return Err(UpdateError::invalid("there is no such port"));
        }
        *self.proxy.lock().unwrap() = proxy;
        Ok(())
    }

    fn proxy(&self) -> Option<Proxy> {
        *self.proxy.lock().unwrap()
    }

    fn clear(&self) -> Result<(), UpdateError> {
        *self.state.lock().unwrap() = State::default();
        Ok(())
    }
}
