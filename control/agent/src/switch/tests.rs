//! A switch on a model target, in a time that the tests move.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ringway_flow::Usage;
use ringway_flow::fabric::{FabricPort, LoopHop, LoopId, PacketOut, Station};
use ringway_p4runtime::Atomicity::{ContinueOnError, DataplaneAtomic, RollbackOnError};
use ringway_target::model::{self, Clock, Profile};
use ringway_target::{Fabric, Outlet, WriteError};
use ringway_testkit::{frames, port, rules};

use super::*;

/// A model that makes only so many more writes, and has a shadow table like a software switch's.
struct Flaky(Box<dyn Target>, Arc<AtomicUsize>);

impl Target for Flaky {
    fn name(&self) -> &'static str {
        "flaky"
    }
    fn is_atomic(&self) -> bool {
        false
    }
    fn shadow_capacity(&self) -> usize {
        8
    }
    fn write(&mut self, writes: &[Write]) -> Result<(), WriteError> {
        let applied = writes.len().min(self.1.load(Relaxed));
        self.1.fetch_sub(applied, Relaxed);
        self.0.write(&writes[..applied]).unwrap();
        let cause = Error::Unavailable("gone".into());
        if applied < writes.len() { Err(WriteError { applied, cause }) } else { Ok(()) }
    }
    fn maintain(&mut self) -> Result<Option<Duration>, Error> {
        Ok(None)
    }
    fn usage(&mut self, rules: &[RuleId]) -> Result<Vec<Usage>, Error> {
        self.0.usage(rules)
    }
    fn set_fabric(&mut self, fabric: &Fabric) -> Result<(), Error> {
        self.0.set_fabric(fabric)
    }
    fn counters(&mut self) -> Result<Vec<(Counter, u64)>, Error> {
        self.0.counters()
    }
    fn outlet(&self) -> Arc<dyn Outlet> {
        self.0.outlet()
    }
}

struct Rig {
    switch: Switch,
    now: Instant,
    writes_left: Arc<AtomicUsize>,
    idle: Vec<RuleEntry>,
}

impl Rig {
    fn new(capacity: usize) -> Self {
        let mut settings = Settings::new([1, 2].map(|it| (port(it), String::new())).into());
        settings.capacity = capacity;
        let config = ringway_target::Config::new(settings.ports.clone(), 1000, Arc::new(drop));
        let model = model::open(config, Profile::ideal(1000), Clock::simulated()).unwrap();
        let writes_left = Arc::new(AtomicUsize::new(usize::MAX));
        // So far ahead that the real time never catches up with it.
        let now = Instant::now() + Duration::from_secs(86_400);
        let switch = Switch::new(Box::new(Flaky(model, writes_left.clone())), &settings, now);
        Self { switch, now, writes_left, idle: Vec::new() }
    }

    fn write(&mut self, updates: &[Update], atomicity: Atomicity) -> Vec<(usize, Code)> {
        let failures = self.switch.write(updates, atomicity, self.now);
        failures.into_iter().map(|failure| (failure.index, failure.error.code)).collect()
    }

    fn put(&mut self, host: u8, options: &str) {
        assert_eq!(self.write(&[Update::Put(rule(host, options).into())], RollbackOnError), []);
    }

    fn pass(&mut self, millis: u64) {
        let end = self.now + Duration::from_millis(millis);
        while let Some(at) = self.switch.deadline().filter(|&at| at <= end) {
            self.now = self.now.max(at);
            self.idle.extend(self.switch.tick(self.now));
        }
        self.now = end;
    }

    /// Sends a packet to a host, and says whether a rule matched.
    fn send(&mut self, host: u8) -> bool {
        let payload = frames::udp("10.0.1.1:1", &format!("10.0.0.{host}:2")).build();
        let before = self.switch.counters().unwrap();
        self.switch.target.outlet().send(&PacketOut { out_port: port(1), payload }).unwrap();
        self.switch.counters().unwrap() == before
    }

    fn states(&mut self) -> Vec<RuleState> {
        self.switch.rules(&RuleFilter::default(), self.now).unwrap()
    }

    fn hosts(&self) -> Vec<u64> {
        let hosts: BTreeSet<_> = self.switch.tables.iter().map(|(_, rule)| rule.cookie).collect();
        hosts.into_iter().collect()
    }
}

fn rule(host: u8, options: &str) -> Rule {
    rules(&format!("cookie={host},{options},ip,nw_dst=10.0.0.{host},actions=output:2"))[0]
}

fn insert(host: u8) -> Update {
    Update::Insert(rule(host, "table=0").into())
}

fn delete(host: u8) -> Update {
    Update::Delete(Key::Rule(rule(host, "table=0").key))
}

#[test]
fn each_update_has_its_own_result_and_an_atomic_batch_changes_nothing() {
    let mut rig = Rig::new(2);
    let updates = [insert(1), insert(1), delete(9), insert(2), insert(3)];
    assert_eq!(rig.write(&updates[..2], RollbackOnError), [(1, Code::AlreadyExists)]);
    assert!(rig.hosts().is_empty() && !rig.send(1));
    let expected = [(1, Code::AlreadyExists), (2, Code::NotFound), (4, Code::ResourceExhausted)];
    assert_eq!(rig.write(&updates, ContinueOnError), expected);
    assert_eq!(rig.hosts(), [1, 2]);
    let full = &rig.switch.write(&[insert(3)], RollbackOnError, rig.now)[0].error.message;
    assert!(full.contains("holds 2 rules") && full.contains("--capacity"), "{full}");
}

#[test]
fn one_full_set_replaces_another_in_any_order() {
    let mut rig = Rig::new(2);
    rig.write(&[insert(1), insert(2)], RollbackOnError);
    assert_eq!(rig.write(&[insert(3), insert(4), delete(1), delete(2)], RollbackOnError), []);
    assert_eq!([1, 2, 3, 4].map(|host| rig.send(host)), [false, false, true, true]);
}

#[test]
fn a_failed_write_is_undone_once_the_target_is_back() {
    let mut rig = Rig::new(9);
    rig.put(1, "table=0");
    rig.send(1);
    rig.writes_left.store(2, Relaxed);
    let failures = rig.write(&[delete(1), insert(2), insert(3)], ContinueOnError);
    assert_eq!(failures, [0, 1, 2].map(|index| (index, Code::Unavailable)));
    assert_eq!(rig.hosts(), [1]);
    rig.pass(1000);
    assert_eq!(rig.write(&[insert(4)], RollbackOnError), [(0, Code::Unavailable)]);
    rig.writes_left.store(usize::MAX, Relaxed);
    rig.pass(1000);
    assert_eq!([1, 2, 3, 4].map(|host| rig.send(host)), [true, false, false, false]);
    assert_eq!((rig.states()[0].usage.packets, rig.switch.deadline()), (2, None));
}

#[test]
fn counters_survive_modify_and_migration_but_not_delete() {
    let mut rig = Rig::new(9);
    rig.put(1, "table=0");
    rig.send(1);
    rig.put(1, "hard_timeout=99");
    rig.pass(1000);
    assert_eq!(rig.switch.tables.status(Default::default()).main_entries, 1);
    rig.send(1);
    assert_eq!(rig.states()[0].usage.packets, 2);

    let usage = Usage { packets: 70, bytes: 0 };
    rig.write(&[Update::SetUsage(rule(1, "table=0").key, usage)], RollbackOnError);
    rig.send(1);
    assert_eq!(rig.states()[0].usage.packets, 71);
    for _ in 0..2 {
        rig.write(&[delete(1), insert(1)], RollbackOnError);
        assert_eq!(rig.states()[0].usage, Usage::default());
    }
}

#[test]
fn timeouts_expire_on_time_and_then_nothing_is_due() {
    let mut rig = Rig::new(9);
    rig.put(1, "idle_timeout=2");
    rig.put(2, "hard_timeout=3");
    rig.put(3, "table=0");
    rig.pass(1500);
    assert!(rig.send(1) && rig.send(2));
    for (millis, left) in [(1490, &[1, 2, 3][..]), (110, &[1, 3]), (390, &[1, 3]), (310, &[3])] {
        rig.pass(millis);
        assert_eq!(rig.hosts(), left);
    }
    assert!(!rig.send(1) && !rig.send(2));
    assert_eq!(rig.switch.deadline(), None);
}

#[test]
fn an_idle_rule_is_reported_each_time_and_stays() {
    let mut rig = Rig::new(9);
    let mut entry = RuleEntry::from(rule(1, "table=0"));
    entry.notify_idle = Some(Duration::from_secs(1));
    rig.write(&[Update::Insert(Entry::Rule(entry.clone()))], RollbackOnError);
    for _ in 0..4 {
        rig.pass(600);
        rig.send(1);
    }
    assert_eq!(rig.idle, []);
    rig.pass(2500);
    assert_eq!(rig.idle, [entry.clone(), entry]);
    assert!(rig.states()[0].idle > Duration::from_secs(2));
}

#[test]
fn the_longest_idle_reactive_flow_makes_room() {
    let mut rig = Rig::new(3);
    for host in 1..=3 {
        rig.put(host, "table=reactive");
        rig.pass(100);
    }
    rig.send(1);
    rig.put(4, "table=0");
    assert_eq!(rig.hosts(), [1, 3, 4]);
    let too_many = [insert(5), insert(6), insert(7)];
    assert_eq!(rig.write(&too_many, RollbackOnError), [(2, Code::ResourceExhausted)]);
    assert_eq!(rig.hosts(), [1, 3, 4]);
    assert_eq!(rig.write(&too_many[..2], RollbackOnError), []);
    assert_eq!(rig.hosts(), [4, 5, 6]);
}

#[test]
fn loops_keep_to_fabric_ports_that_exist() {
    let mut rig = Rig::new(9);
    let fabric = |number| Entry::FabricPort(FabricPort { port: port(number), pace_kbps: 1000 });
    let hop =
        LoopHop { loop_id: LoopId(1), in_port: port(1), out_port: port(1), station: Station(0) };
    let updates = [Entry::LoopHop(hop), fabric(1), fabric(3)].map(Update::Insert);
    assert_eq!(rig.write(&updates[..1], RollbackOnError), [(0, Code::FailedPrecondition)]);
    assert_eq!(rig.write(&updates, RollbackOnError), [(2, Code::InvalidArgument)]);
    assert_eq!(rig.write(&updates[1..2], DataplaneAtomic), [(0, Code::Unimplemented)]);
    assert_eq!(rig.switch.fabric, FabricState::default());
    assert_eq!(rig.write(&updates[..2], RollbackOnError), []);
    let remove = [Update::Delete(Key::FabricPort(port(1))), insert(1)];
    assert_eq!(rig.write(&remove, ContinueOnError), [(0, Code::FailedPrecondition)]);
    assert_eq!((rig.switch.fabric.ports.len(), rig.hosts()), (1, vec![1]));
    rig.switch.clear(rig.now).unwrap();
    assert!(rig.switch.fabric == FabricState::default() && rig.hosts().is_empty());
}

#[test]
fn measuring_costs_leaves_no_trace() {
    let mut rig = Rig::new(9);
    rig.put(1, "table=3");
    let before = ringway_flow::TableId::ALL.map(|table| rig.switch.tables.status(table));
    rig.switch.measure().unwrap();
    assert!(rig.switch.tables.config().costs.as_ref().unwrap().insert.at(0) > Duration::ZERO);
    assert_eq!(ringway_flow::TableId::ALL.map(|table| rig.switch.tables.status(table)), before);
}

#[test]
fn release_rules_and_policy_exclude_each_other() {
    let mut rig = Rig::new(10);
    rig.put(1, "table=reactive,held_at=1");
    rig.put(2, "table=reactive");
    rig.put(3, "table=1");
    assert_eq!(rig.hosts(), [1, 2, 3]);
    rig.put(4, "table=0");
    assert_eq!(rig.hosts(), [2, 3, 4]);
    let again = [Update::Put(rule(1, "table=reactive,held_at=1").into())];
    assert_eq!(rig.write(&again, ContinueOnError), [(0, Code::FailedPrecondition)]);
}
