//! A BMv2 target in a rig.

use std::collections::BTreeMap;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use ringway_flow::fabric::{Counter, PacketIn};
use ringway_netdev::Rig;
use ringway_table::{Entry, EntryId, Layer, RuleId, Write};
use ringway_target::bmv2::Bmv2;
use ringway_target::{Config, Target};
use ringway_testkit::{port, require_bmv2, rules};

pub(crate) const PORTS: u16 = 4;
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) fn rig() -> Option<Rig> {
    require_bmv2().then(|| Rig::or_skip(PORTS)).flatten()
}

pub(crate) fn config(capacity: usize) -> (Config, mpsc::Receiver<PacketIn>) {
    let ports: BTreeMap<_, _> = (1..=PORTS).map(|it| (port(it), format!("p{it}"))).collect();
    let (sender, inbox) = mpsc::channel();
    (Config::new(ports, capacity, Arc::new(move |packet| drop(sender.send(packet)))), inbox)
}

/// Writes that add the rules of `text`, as entries and rules numbered from `first`.
pub(crate) fn adds(first: u32, layer: Layer, text: &str) -> Vec<Write> {
    let add = |(id, rule): (u32, ringway_flow::Rule)| {
        let entry = Entry { rule: RuleId(id), key: rule.key, actions: rule.actions };
        Write::Add(EntryId(id), layer, entry)
    };
    (first..).zip(rules(text)).map(add).collect()
}

pub(crate) fn eventually(what: &str, condition: impl FnMut() -> bool) {
    ringway_testkit::wait_for(PATIENCE, what, condition);
}

pub(crate) struct Bench {
    pub(crate) target: Bmv2,
    pub(crate) rig: Rig,
    pub(crate) inbox: mpsc::Receiver<PacketIn>,
}

impl Bench {
    pub(crate) fn start(capacity: usize) -> Option<Self> {
        let (rig, (config, inbox)) = (rig()?, config(capacity));
        let target = rig.switch().run(|| Bmv2::start(config)).unwrap().unwrap();
        Some(Self { target, rig, inbox })
    }

    pub(crate) fn send(&self, port: u16, frame: &[u8]) {
        self.rig.wire(port).send(frame).unwrap();
    }

    pub(crate) fn receive(&self, port: u16) -> Vec<u8> {
        let frame = self.rig.wire(port).receive(PATIENCE).unwrap();
        frame.unwrap_or_else(|| panic!("nothing came out of port {port}"))
    }

    /// Checks that a frame sent to port 1 comes out of each of `ports`.
    pub(crate) fn expect(&self, frame: &[u8], ports: &[u16]) {
        self.send(1, frame);
        ports.iter().for_each(|&port| assert_eq!(self.receive(port), frame, "on port {port}"));
    }

    pub(crate) fn count(&mut self, counter: Counter) -> u64 {
        self.target.counters().unwrap().into_iter().find(|it| it.0 == counter).unwrap().1
    }
}
