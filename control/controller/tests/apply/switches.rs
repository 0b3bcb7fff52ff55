//! P4Runtime servers that keep rules, and a history through which packets can be sent afterwards.

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ringway_flow::fabric::{Counter, PacketOut};
use ringway_flow::{Rule, RuleKey, Usage};
use ringway_p4runtime::{
    Atomicity, Counters, Device, DeviceInfo, Entry, FabricState, Failure, Key, RuleFilter,
    RuleState, Server, Update, UpdateError,
};
use ringway_testkit::oracle::{self, Source};
use ringway_testkit::{marked, port};
use tokio::runtime::Runtime;

pub(crate) type Table = BTreeMap<RuleKey, Rule>;

/// What goes wrong with the write of this number, counted over all switches, at this switch.
pub(crate) type Fault = Box<dyn FnMut(usize, usize) -> bool + Send>;

/// All four switches.
#[derive(Default)]
pub(crate) struct World {
    pub(crate) tables: [Table; 4],
    /// The tables after each single write.
    pub(crate) history: Vec<(Instant, [Vec<Rule>; 4])>,
    pub(crate) attempts: usize,
    pub(crate) refuses: Option<Fault>,
    pub(crate) bytes: BTreeMap<RuleKey, u64>,
    /// Whether the switches keep putting packets on their loops.
    pub(crate) is_looping: bool,
    looped: u64,
}

impl World {
    pub(crate) fn record(&mut self) {
        let tables = self.tables.each_ref().map(|table| table.values().copied().collect());
        self.history.push((Instant::now(), tables));
    }

    /// Sends every flow in just before every write, at once and with `delay` on each link. Each
    /// packet must arrive, and have met one policy.
    pub(crate) fn assert_consistent(&self, delay: Duration) {
        let before = self.history.iter().skip(1).map(|&(at, _)| at - Duration::from_nanos(1));
        for start in before.chain([Instant::now()]) {
            for (flow, delay) in
                (0..marked::FLOWS).flat_map(|it| [(it, Duration::ZERO), (it, delay)])
            {
                let frame = self.deliver(marked::frame(flow, &[]), start, delay);
                assert!(
                    frame.and_then(|it| marked::policy_of(&it)).is_some(),
                    "flow {flow} is lost"
                );
            }
        }
    }

    fn deliver(&self, mut frame: Vec<u8>, start: Instant, delay: Duration) -> Option<Vec<u8>> {
        let (mut switch, mut in_port, mut source) = (0, 1, Source::Edge);
        for hop in 0..3 {
            let past = self.history.partition_point(|&(at, _)| at <= start + delay * hop);
            let rules = &self.history[past - 1].1[switch];
            let (outcome, version) = oracle::run_from(rules, source, port(in_port), &frame);
            (frame, source) = (outcome.frame, Source::Fabric(version));
            (switch, in_port) = match outcome.ports.first()?.get() {
                1 => return (switch == 2).then_some(frame),
                2 => ((switch + 1) % 4, 3),
                _ => ((switch + 3) % 4, 2),
            };
        }
        None
    }
}

struct Mock {
    index: usize,
    capacity: usize,
    world: Arc<Mutex<World>>,
}

impl Mock {
    fn change(&self, key: RuleKey, rule: Option<Rule>) -> Result<(), UpdateError> {
        let world = &mut *self.world.lock();
        world.attempts += 1;
        if world.refuses.as_mut().is_some_and(|refuses| refuses(world.attempts, self.index)) {
            return Err(UpdateError::internal("not today"));
        }
        let table = &mut world.tables[self.index];
        match rule {
            Some(_) if table.len() == self.capacity && !table.contains_key(&key) => {
                return Err(UpdateError::full(self.capacity));
            }
            Some(rule) => table.insert(key, rule),
            None => table.remove(&key),
        };
        world.record();
        Ok(())
    }
}

impl Device for Mock {
    fn info(&self) -> DeviceInfo {
        DeviceInfo { target: "mock".into(), capacity: self.capacity, dataplane_atomic: false }
    }

    fn write(&self, updates: &[Update], _: Atomicity) -> Vec<Failure> {
        let make = |(index, update): (usize, &Update)| {
            let result = match update {
                Update::Put(Entry::Rule(entry)) => self.change(entry.rule.key, Some(entry.rule)),
                Update::Discard(Key::Rule(key)) => self.change(*key, None),
                _ => Ok(()),
            };
            Some(Failure { index, error: result.err()? })
        };
        updates.iter().enumerate().filter_map(make).collect()
    }

    fn rules(&self, filter: &RuleFilter) -> Result<Vec<RuleState>, UpdateError> {
        let world = self.world.lock();
        let state = |&rule: &Rule| {
            let bytes = world.bytes.get(&rule.key).copied().unwrap_or(0);
            RuleState {
                entry: rule.into(),
                usage: Usage { packets: 0, bytes },
                idle: Duration::ZERO,
            }
        };
        Ok(world.tables[self.index]
            .values()
            .filter(|it| filter.admits(&it.key))
            .map(state)
            .collect())
    }

    fn fabric(&self) -> FabricState {
        FabricState::default()
    }

    fn counters(&self) -> Result<Counters, UpdateError> {
        let world = &mut *self.world.lock();
        world.looped += u64::from(world.is_looping);
        Ok([(Counter::Looped, world.looped)].into())
    }

    fn packet_out(&self, _: PacketOut) -> Result<(), UpdateError> {
        Ok(())
    }

    fn clear(&self) -> Result<(), UpdateError> {
        Ok(())
    }
}

/// One switch's agent. It keeps its port while it is away.
pub(crate) struct Agent {
    mock: Arc<Mock>,
    listener: TcpListener,
    runtime: Option<Runtime>,
}

impl Agent {
    pub(crate) fn new(index: usize, capacity: usize, world: &Arc<Mutex<World>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let mock = Arc::new(Mock { index, capacity, world: world.clone() });
        let mut agent = Self { mock, listener, runtime: None };
        agent.come_back();
        agent
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.listener.local_addr().unwrap()
    }

    pub(crate) fn come_back(&mut self) {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = self.runtime.insert(builder.worker_threads(1).enable_all().build().unwrap());
        let (mock, listener) = (self.mock.clone(), self.listener.try_clone().unwrap());
        runtime.spawn(async move { Server::new(mock).serve(listener.try_into().unwrap()).await });
    }

    /// Cuts its connections.
    pub(crate) fn go_away(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        self.go_away();
    }
}
