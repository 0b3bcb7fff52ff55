//! The switch as the server and the background thread share it.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Condvar, Mutex, MutexGuard};
use ringway_flow::fabric::{Counter, MissPolicy, PacketOut, Proxy};
use ringway_flow::{Port, Rule};
use ringway_p4runtime::{
    Atomicity, Code, Counters, Device, DeviceInfo, Entry, Event, FabricState, Failure, RuleFilter,
    RuleState, Update, UpdateError,
};

use crate::inserts::Inserts;
use crate::links::Nudge;
use crate::proxy::Sketch;
use crate::relay::Relay;
use crate::switch::{Switch, refusal, rule_key};
use crate::uplink::Uplink;

const ETHERNET_BYTES: usize = 14;

pub(crate) struct Shared {
    /// Empty once the agent has stopped, whoever still has a handle.
    switch: Mutex<Option<Switch>>,
    pub(crate) relay: Arc<Relay>,
    pub(crate) inserts: Inserts,
    /// What the switch has been told, for those who must not wait for its lock.
    told: Mutex<Told>,
    /// The way to the thread that watches the links, on a target that has any.
    nudge: Mutex<Option<Nudge>>,
    /// Tells the background thread that its deadline is sooner, or that it is to end.
    changed: Condvar,
    info: DeviceInfo,
    pub(crate) uplink: Arc<Uplink>,
}

#[derive(PartialEq)]
struct Told {
    fabric_ports: Vec<Port>,
    is_set_up: bool,
    proxy: Option<Proxy>,
}

impl Told {
    fn of(switch: &Switch) -> Self {
        let fabric_ports = switch.fabric.ports.iter().map(|it| it.port).collect();
        let is_set_up = switch.fabric.miss != MissPolicy::Drop;
        Self { fabric_ports, is_set_up, proxy: switch.proxy() }
    }
}

impl Shared {
    pub(crate) fn new(
        switch: Switch,
        relay: Arc<Relay>,
        uplink: Arc<Uplink>,
        nudge: Option<Nudge>,
    ) -> Self {
        let told = Mutex::new(Told::of(&switch));
        nudge.iter().for_each(Nudge::send);
        let (info, switch, nudge) = (switch.info(), Mutex::new(Some(switch)), Mutex::new(nudge));
        let (inserts, changed) = (Inserts::new(), Condvar::new());
        Self { switch, relay, inserts, told, nudge, changed, info, uplink }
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

    pub(crate) fn fabric_ports(&self) -> Vec<Port> {
        self.told.lock().fabric_ports.clone()
    }

    /// Whether it has been given a miss policy. Until then its neighbours may have no fabric ports,
    /// and would take a message for a host's packet.
    pub(crate) fn is_set_up(&self) -> bool {
        self.told.lock().is_set_up
    }

    /// Tells the data plane which links are down.
    pub(crate) fn set_down(&self, down: Vec<Port>) {
        // A target that fails here is told at the next report.
        let _ = self.with(|switch| switch.set_down(down));
    }

    /// Does work that may change the fabric ports or the proxy.
    fn configure<T>(
        &self,
        work: impl FnOnce(&mut Switch) -> Result<T, UpdateError>,
    ) -> Result<T, UpdateError> {
        self.with(|switch| {
            let result = work(switch);
            let (now, mut told) = (Told::of(switch), self.told.lock());
            if *told != now {
                *told = now;
                self.report_links();
            }
            result
        })
    }

    fn report_links(&self) {
        self.nudge.lock().iter().for_each(Nudge::send);
    }

    /// Lets the proxy put back what the rules of a batch are for.
    fn announce(&self, updates: &[Update]) {
        let Some(proxy) = self.proxy() else { return };
        let sketch = |update| added(update).map(|rule| Sketch::of(&rule.key.matches));
        self.relay
            .proxy
            .rules_written(updates.iter().filter_map(sketch).collect(), proxy.neighbour);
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
        self.relay.proxy.stop();
        self.relay.downlink.set(None);
        let held = (self.uplink.server.write().take(), self.nudge.lock().take());
        let mut switch = self.switch.lock().take();
        if let Some(Err(error)) = switch.as_mut().map(|it| it.keep_usage(Instant::now())) {
            tracing::warn!("the rules' counters are not kept: {error}");
        }
        drop((held, switch));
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
        let write = |switch: &mut Switch| Ok(switch.write(updates, atomicity, now));
        let are_rules = updates.iter().all(|update| rule_key(update).is_some());
        let failures = if are_rules { self.with(write) } else { self.configure(write) };
        self.announce(updates);
        if updates.iter().any(|update| added(update).is_some()) {
            self.inserts.observe(now.elapsed());
        }
        failures.unwrap_or_else(|error| {
            (0..updates.len()).map(|index| Failure { index, error: error.clone() }).collect()
        })
    }

    fn rules(&self, filter: &RuleFilter) -> Result<Vec<RuleState>, UpdateError> {
        self.with(|switch| switch.rules(filter, Instant::now()))
    }

    fn fabric(&self) -> FabricState {
        // A controller that has just connected asks this, and wants to hear of the links too.
        self.report_links();
        self.with(|switch| Ok(switch.fabric.clone())).unwrap_or_default()
    }

    fn counters(&self) -> Result<Counters, UpdateError> {
        let mut counters: Counters = self.with(Switch::counters)?.into_iter().collect();
        let undelivered = self.uplink.undelivered();
        let own = self.relay.proxy.drops().into_iter();
        for (counter, packets) in own.chain([(Counter::DroppedNoController, undelivered)]) {
            *counters.entry(counter).or_default() += packets;
        }
        Ok(counters)
    }

    fn packet_out(&self, packet: PacketOut) -> Result<(), UpdateError> {
        self.relay.downlink.with(|it| it.send(&packet)).ok_or_else(stopped)?.map_err(refusal)
    }

    fn submit(&self, frame: Vec<u8>) -> Result<(), UpdateError> {
        if frame.len() < ETHERNET_BYTES {
            let message = format_args!("a frame has at least {ETHERNET_BYTES} bytes");
            return Err(UpdateError::new(Code::InvalidArgument, message));
        }
        self.relay.downlink.with(|it| it.submit(&frame)).ok_or_else(stopped)?.map_err(refusal)
    }

    fn set_proxy(&self, proxy: Option<Proxy>) -> Result<(), UpdateError> {
        self.configure(|switch| switch.set_proxy(proxy))
    }

    fn proxy(&self) -> Option<Proxy> {
        self.told.lock().proxy
    }

    fn clear(&self) -> Result<(), UpdateError> {
        self.configure(|switch| switch.clear(Instant::now()))
    }
}

/// The rule that an update may add.
fn added(update: &Update) -> Option<&Rule> {
    match update {
        Update::Insert(Entry::Rule(new)) | Update::Put(Entry::Rule(new)) => Some(&new.rule),
        _ => None,
    }
}

fn stopped() -> UpdateError {
    UpdateError::new(Code::Unavailable, "the agent is stopping")
}
