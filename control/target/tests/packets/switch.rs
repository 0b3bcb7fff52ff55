//! One switch on a rig, with a record of what it should hold and should have counted.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use ringway_flow::fabric::{Counter, FabricPort, PacketIn, Reason};
use ringway_flow::{Fate, Port, Rule, Usage, Version};
use ringway_netdev::Rig;
use ringway_table::{Entry, EntryId, Layer, Overlap, RuleId, Write};
use ringway_target::bmv2::Bmv2;
use ringway_target::{Config, Error, Fabric, Target, xdp};
use ringway_testkit::frames::tags;
use ringway_testkit::oracle::{self, Source};
use ringway_testkit::{port, require_bmv2};

pub(crate) const PORTS: u16 = 4;
/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Xdp,
    Bmv2,
}

pub(crate) struct Switch {
    pub(crate) target: Box<dyn Target>,
    pub(crate) rig: Rig,
    packets_in: Receiver<PacketIn>,
    for_agent: Receiver<(Option<Port>, Vec<u8>)>,
    fabric: Fabric,
    rules: Vec<Rule>,
    usage: Vec<Usage>,
    counts: BTreeMap<Counter, u64>,
}

/// Opens a target on all ports of a rig.
pub(crate) fn open(
    kind: Kind,
    rig: &Rig,
    adjust: impl FnOnce(&mut Config),
) -> Result<(Box<dyn Target>, Receiver<PacketIn>), Error> {
    let (sender, receiver) = mpsc::channel();
    let ports = (1..=PORTS).map(|number| (port(number), format!("p{number}"))).collect();
    let mut config = Config::new(ports, 16_384, Arc::new(move |packet| drop(sender.send(packet))));
    adjust(&mut config);
    let opened = rig.switch().run(|| match kind {
        Kind::Xdp => xdp::open(config),
        Kind::Bmv2 => Ok(Box::new(Bmv2::start(config)?) as _),
    });
    Ok((opened.unwrap()?, receiver))
}

/// The write that adds a rule, whose entry and rule numbers are both `id`.
pub(crate) fn add(id: u32, layer: Layer, rule: &Rule) -> Write {
    Write::Add(EntryId(id), layer, Entry { rule: RuleId(id), key: rule.key, actions: rule.actions })
}

pub(crate) fn remove(id: u32) -> [Write; 2] {
    [Write::Remove(EntryId(id)), Write::Retire(RuleId(id))]
}

impl Switch {
    /// A new switch, unless the test has to be skipped.
    pub(crate) fn new(kind: Kind) -> Option<Self> {
        Self::with_overlap(kind, Overlap::Arbitrate)
    }

    pub(crate) fn with_overlap(kind: Kind, overlap: Overlap) -> Option<Self> {
        if kind == Kind::Bmv2 && !require_bmv2() {
            return None;
        }
        let rig = Rig::or_skip(PORTS)?;
        let (sender, for_agent) = mpsc::channel();
        let adjust = |config: &mut Config| {
            config.overlap = overlap;
            config.tagged_sink = Arc::new(move |port, frame| drop(sender.send((port, frame))));
        };
        let (target, packets_in) = open(kind, &rig, adjust).unwrap();
        Some(Self {
            target,
            rig,
            packets_in,
            for_agent,
            fabric: Fabric::default(),
            rules: vec![],
            usage: vec![],
            counts: BTreeMap::new(),
        })
    }

    /// A new switch whose ports 3 and 4 are fabric ports.
    pub(crate) fn in_fabric(kind: Kind) -> Option<Self> {
        let mut switch = Self::new(kind)?;
        let fabric_port = |number| FabricPort { port: port(number), pace_kbps: 50_000 };
        switch.change(|fabric| fabric.ports = [3, 4].map(fabric_port).into());
        Some(switch)
    }

    /// Changes its part in the fabric.
    pub(crate) fn change(&mut self, change: impl FnOnce(&mut Fabric)) {
        change(&mut self.fabric);
        self.target.set_fabric(&self.fabric).unwrap();
    }

    /// Replaces the rules. Every third goes to the shadow table, while there is room.
    pub(crate) fn load(&mut self, rules: &[Rule]) {
        let shadowed = 3 * self.target.shadow_capacity() as u32;
        let layer = |id| if id % 3 == 0 && id < shadowed { Layer::Shadow } else { Layer::Main };
        let mut writes: Vec<_> = (0..self.rules.len() as u32).flat_map(remove).collect();
        writes.extend((0..).zip(rules).map(|(id, rule)| add(id, layer(id), rule)));
        self.target.write(&writes).unwrap();
        (self.rules, self.usage) = (rules.to_vec(), vec![Usage::default(); rules.len()]);
    }

    pub(crate) fn send(&self, in_port: u16, frame: &[u8]) {
        self.rig.wire(in_port).send(frame).unwrap();
    }

    /// The next frame that leaves a port.
    #[track_caller]
    pub(crate) fn receive(&self, out_port: u16) -> Vec<u8> {
        let frame = self.rig.wire(out_port).receive(PATIENCE).unwrap();
        frame.unwrap_or_else(|| panic!("nothing left port {out_port}"))
    }

    /// The next packet for the controller.
    #[track_caller]
    pub(crate) fn packet_in(&self) -> PacketIn {
        self.packets_in.recv_timeout(PATIENCE).expect("a packet for the controller")
    }

    /// The next tagged frame for the agent, and the port by which it came from a neighbour.
    #[track_caller]
    pub(crate) fn for_agent(&self) -> (Option<Port>, Vec<u8>) {
        self.for_agent.recv_timeout(PATIENCE).expect("a frame for the agent")
    }

    /// Declares that each of these counters moves by one.
    pub(crate) fn counts_each(&mut self, counters: &[Counter]) {
        counters.iter().for_each(|&counter| self.counts(counter, 1));
    }

    /// Declares that a counter moves.
    pub(crate) fn counts(&mut self, counter: Counter, packets: u64) {
        *self.counts.entry(counter).or_default() += packets;
    }

    /// Sends a frame, and checks that what the oracle says comes out.
    pub(crate) fn check(&mut self, name: &str, in_port: Port, frame: &[u8]) {
        self.check_version(name, in_port, frame, None);
    }

    /// Does the same with a frame that has this version, if its port is a fabric port.
    pub(crate) fn check_version(
        &mut self,
        name: &str,
        in_port: Port,
        frame: &[u8],
        version: Option<Version>,
    ) {
        let source = if self.is_fabric(in_port) { Source::Fabric(version) } else { Source::Edge };
        let (outcome, leaves_with) = oracle::run_from(&self.rules, source, in_port, frame);
        let is_runt_to_copy = outcome.frame.len() < 20 && self.copies(&outcome);
        if is_unobservable(frame) || is_unobservable(&outcome.frame) || is_runt_to_copy {
            return;
        }
        let story = || {
            let met = outcome.matched.iter().map(|&rule| format!("\n  {}", self.rules[rule]));
            format!(
                "{name}, on port {in_port} from {source:?}: {frame:02x?}{}",
                met.collect::<String>()
            )
        };
        self.send(in_port.get(), &self.on_link(in_port, frame, version));
        for out_port in &outcome.ports {
            let sent = self.rig.wire(out_port.get()).receive(PATIENCE).unwrap();
            let expected = self.on_link(*out_port, &outcome.frame, leaves_with);
            assert_eq!(sent, Some(expected), "port {out_port} after {}", story());
        }
        if outcome.controller {
            let (length, payload) = (outcome.frame.len() as u16, outcome.frame.clone());
            let expected = PacketIn { in_port, reason: Reason::Action, length, payload };
            assert_eq!(self.packets_in.recv_timeout(PATIENCE), Ok(expected), "{}", story());
            self.counts(Counter::Punted, 1);
        }
        outcome.dropped.into_iter().for_each(|reason| self.counts(reason, 1));
        for (&rule, &bytes) in outcome.matched.iter().zip(&outcome.counted_bytes) {
            self.matches(rule, bytes);
        }
    }

    fn is_fabric(&self, port: Port) -> bool {
        self.fabric.ports.iter().any(|it| it.port == port)
    }

    fn on_link(&self, port: Port, frame: &[u8], version: Option<Version>) -> Vec<u8> {
        if self.is_fabric(port) { tags::in_fabric(frame, version) } else { frame.to_vec() }
    }

    /// Whether the packet's last rule has several outputs. XDP drops a runt rather than copy it.
    fn copies(&self, outcome: &oracle::Outcome) -> bool {
        let fate = outcome.matched.last().map(|&rule| self.rules[rule].actions.fate);
        matches!(fate, Some(Fate::Output(outputs)) if outputs.ports().count() > 1)
    }

    /// The counters that are not zero.
    pub(crate) fn counters(&mut self) -> BTreeMap<Counter, u64> {
        self.target.counters().unwrap().into_iter().filter(|&(_, count)| count > 0).collect()
    }

    /// Declares that a rule has matched a frame, where the test and not the oracle has seen to it.
    pub(crate) fn matches(&mut self, rule: usize, bytes: usize) {
        self.usage[rule].packets += 1;
        self.usage[rule].bytes += bytes as u64;
    }

    /// Checks that every counter comes to be as declared.
    #[track_caller]
    pub(crate) fn await_counters(&mut self) {
        self.counts.retain(|_, count| *count > 0);
        let deadline = Instant::now() + PATIENCE;
        while self.counters() != self.counts && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(5));
        }
        assert_eq!(self.counters(), self.counts);
    }

    /// Checks the counters, and that nothing else has come out.
    #[track_caller]
    pub(crate) fn settle(&mut self) {
        self.await_counters();
        for number in 1..=PORTS {
            assert_eq!(
                self.rig.wire(number).receive(Duration::ZERO).unwrap(),
                None,
                "port {number}"
            );
        }
        assert_eq!(self.packets_in.try_recv().ok(), None);
        assert_eq!(self.for_agent.try_recv().ok(), None);
    }

    /// Like [`Switch::settle`], and checks each rule's traffic too.
    #[track_caller]
    pub(crate) fn settle_rules(&mut self) {
        self.settle();
        let ids: Vec<_> = (0..self.rules.len() as u32).map(RuleId).collect();
        assert_eq!(self.target.usage(&ids).unwrap(), self.usage);
    }
}

/// Linux discards a frame that ends within or just after its VLAN tag before any socket sees it.
fn is_unobservable(frame: &[u8]) -> bool {
    frame.len() < 20 && matches!(frame[12..14], [0x81, 0x00] | [0x88, 0xa8])
}
