//! The switch as the server and the background thread share it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};
use ringway_flow::fabric::{Counter, PacketIn, PacketOut, Reason};
use ringway_p4runtime::{
    Atomicity, Code, Counters, Device, DeviceInfo, Event, FabricState, Failure, RuleFilter,
    RuleState, Server, Update, UpdateError,
};
use ringway_target::Outlet;

use crate::switch::{Switch, refusal};

/// The way to the controller. The target needs it before there is a server.
#[derive(Default)]
pub(crate) struct Uplink {
    pub(crate) server: RwLock<Option<Server>>,
    undelivered: AtomicU64,
}

impl Uplink {
    pub(crate) fn packet(&self, packet: PacketIn) {
        // A report is a copy, and the switch counts what becomes of the packet itself.
        let is_packet = packet.reason != Reason::Held;
        if !self.publish(Event::Packet(packet)) && is_packet {
            self.undelivered.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn publish(&self, event: Event) -> bool {
        self.server.read().as_ref().is_some_and(|server| server.publish(event).is_ok())
    }
}

pub(crate) struct Shared {
    /// Empty once the agent has stopped, whoever still has a handle.
    switch: Mutex<Option<Switch>>,
    outlet: RwLock<Option<Arc<dyn Outlet>>>,
    /// Tells the background thread that its deadline is sooner, or that it is to end.
    changed: Condvar,
    info: DeviceInfo,
    uplink: Arc<Uplink>,
}

impl Shared {
    pub(crate) fn new(switch: Switch, outlet: Arc<dyn Outlet>, uplink: Arc<Uplink>) -> Self {
        let (info, outlet) = (switch.info(), RwLock::new(Some(outlet)));
        Self { switch: Mutex::new(Some(switch)), outlet, changed: Condvar::new(), info, uplink }
    }

    pub(crate) fn with<T>(
        &self,
        work: impl FnOnce(&mut Switch) -> Result<T, UpdateError>,
    ) -> Result<T, UpdateError> {
        let mut guard = self.switch.lock();
        let switch = guard.as_mut().ok_or_else(stopped)?;
        let before = switch.deadline();
        let result = work(switch);
        if switch.deadline() != before {
            self.changed.notify_one();
        }
        result
    }

    /// Does the switch's background work until it is stopped, and sleeps while there is none.
    pub(crate) fn work(&self) {
        let mut guard = self.switch.lock();
        while let Some(switch) = guard.as_mut() {
            let now = Instant::now();
            match switch.deadline() {
                None => self.changed.wait(&mut guard),
                Some(at) if at > now => drop(self.changed.wait_until(&mut guard, at)),
                Some(_) => {
                    let idle = switch.tick(now);
                    if !idle.is_empty() {
                        self.uplink.publish(Event::Idle(idle));
                    }
                    // A waiting write goes first, however much there is left to do.
                    MutexGuard::bump(&mut guard);
                }
            }
        }
    }

    /// Drops the target, and breaks the ring of handles from server to switch and back.
    pub(crate) fn stop(&self) {
        let held = (self.uplink.server.write().take(), self.outlet.write().take());
        drop((held, self.switch.lock().take()));
        self.changed.notify_one();
    }
}

impl Device for Shared {
    fn info(&self) -> DeviceInfo {
        self.info.clone()
    }

    fn write(&self, updates: &[Update], atomicity: Atomicity) -> Vec<Failure> {
        // Before the lock, so that a wait for background work counts against a guarantee.
        let now = Instant::now();
        self.with(|switch| Ok(switch.write(updates, atomicity, now))).unwrap_or_else(|error| {
            (0..updates.len()).map(|index| Failure { index, error: error.clone() }).collect()
        })
    }

    fn rules(&self, filter: &RuleFilter) -> Result<Vec<RuleState>, UpdateError> {
        self.with(|switch| switch.rules(filter, Instant::now()))
    }

    fn fabric(&self) -> FabricState {
        self.with(|switch| Ok(switch.fabric.clone())).unwrap_or_default()
    }

    fn counters(&self) -> Result<Counters, UpdateError> {
        let mut counters: Counters = self.with(Switch::counters)?.into_iter().collect();
        *counters.entry(Counter::DroppedNoController).or_default() +=
            self.uplink.undelivered.load(Ordering::Relaxed);
        Ok(counters)
    }

    fn packet_out(&self, packet: PacketOut) -> Result<(), UpdateError> {
        self.outlet.read().as_ref().ok_or_else(stopped)?.send(&packet).map_err(refusal)
    }

    fn clear(&self) -> Result<(), UpdateError> {
        self.with(|switch| switch.clear(Instant::now()))
    }
}

fn stopped() -> UpdateError {
    UpdateError::new(Code::Unavailable, "the agent is stopping")
}
