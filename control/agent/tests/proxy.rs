//! An XDP agent's proxy and link reports, with real packets. Hosts are on ports 1 and 2, and the
//! rule sends everything to port 3.

use std::collections::BTreeMap;
use std::time::Duration;

use ringway_agent::{Agent, Settings};
use ringway_flow::fabric::{
    Counter, Entrance, FabricPort, LoopHop, LoopId, MissPolicy, Proxy, Station,
};
use ringway_netdev::Rig;
use ringway_p4runtime::{Atomicity, Bid, Client, Entry, Event, Events, Role, Update, Writer};
use ringway_testkit::{frames, port, rules, wait_for};
use tokio::runtime::Runtime;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(20);

struct Bench {
    client: Client,
    writer: Writer,
    events: Events,
    runtime: Runtime,
    rig: Rig,
}

impl Bench {
    fn new(hold: Duration) -> Option<Self> {
        let rig = Rig::or_skip(4)?;
        let mut settings = Settings::new((1..=4).map(|it| (port(it), format!("p{it}"))).collect());
        settings.capacity = 16_384;
        let agent = rig.switch().run(|| Agent::start(settings, ringway_target::xdp::open));
        let (agent, runtime) = (agent.unwrap().unwrap(), Runtime::new().unwrap());
        let (client, (writer, events)) = runtime.block_on(async {
            let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
            let address = listener.local_addr().unwrap().to_string();
            tokio::spawn(async move { agent.serve(listener).await });
            let client = Client::connect(&address).await.unwrap();
            let acquired = client.acquire(Role::CONTROLLER.with_links(), Bid::Preempt).await;
            (client, acquired.unwrap())
        });
        runtime.block_on(writer.set_proxy(Some(Proxy::new(hold, None)))).unwrap();
        let bench = Self { client, writer, events, runtime, rig };
        bench.put([Entry::Miss(MissPolicy::Report)]);
        Some(bench)
    }

    fn put(&self, entries: impl IntoIterator<Item = Entry>) {
        let updates = entries.into_iter().map(Update::Put);
        self.runtime.block_on(self.writer.write(updates, Atomicity::RollbackOnError)).unwrap();
    }

    fn add_rule(&self, matches: &str) {
        self.put([rules(&format!("{matches},actions=output:3"))[0].into()]);
    }

    fn send(&self, in_port: u16, flow: u32, number: u32, bytes: usize) {
        let source = format!("10.0.0.{}:{}", flow >> 16, flow as u16);
        let payload = [vec![0; bytes], [flow, number].map(u32::to_be_bytes).concat()].concat();
        let frame = frames::udp(&source, "10.0.1.1:9").payload(&payload).build();
        // A veth that is full refuses the frame, which has then not reached the switch.
        while self.rig.wire(in_port).send(&frame).is_err() {
            std::thread::yield_now();
        }
    }

    /// The numbers of the next `count` packets to leave, by flow.
    fn receive(&self, count: usize) -> BTreeMap<u32, Vec<u32>> {
        let mut flows = BTreeMap::<_, Vec<_>>::new();
        for index in 0..count {
            let frame = self.rig.wire(3).receive(PATIENCE).unwrap();
            let frame =
                frame.unwrap_or_else(|| panic!("{index} of {count}: {:?}", self.counters()));
            let both = u64::from_be_bytes(*frame.last_chunk().unwrap());
            flows.entry((both >> 32) as u32).or_default().push(both as u32);
        }
        flows
    }

    fn counters(&self) -> BTreeMap<Counter, u64> {
        self.runtime.block_on(self.client.counters()).unwrap()
    }

    fn await_dropped(&self, packets: u64) {
        let drops = || self.counters().into_iter().filter(|(it, _)| it.drop_reason().is_some());
        let dropped = || drops().map(|(_, count)| count).sum::<u64>();
        wait_for(PATIENCE, "the drops to be counted", || dropped() >= packets);
        assert_eq!(dropped(), packets, "{:?}", self.counters());
    }

    fn await_link(&mut self, up: bool) {
        let heard = async {
            while !matches!(self.events.next().await.unwrap(), Event::Links(links) if links[0].up == up)
            {
            }
        };
        self.runtime.block_on(async { tokio::time::timeout(PATIENCE, heard).await }).unwrap();
    }
}

#[test]
fn full_frames_wait_for_their_rule_and_leave_in_order() {
    let Some(bench) = Bench::new(PATIENCE) else { return };
    (0..32).for_each(|number| (0..200).for_each(|flow| bench.send(1, flow, number, 1464)));
    wait_for(PATIENCE, "the proxy", || bench.counters()[&Counter::Proxied] == 6400);
    bench.add_rule("udp");
    let expected = (0..200).map(|flow| (flow, (0..32).collect()));
    assert_eq!(bench.receive(6400), expected.collect());
    bench.await_dropped(0);
}

#[test]
fn a_flow_that_runs_across_its_rule_keeps_its_order() {
    const PACKETS: u32 = 2000;
    let Some(bench) = Bench::new(PATIENCE) else { return };
    for flow in 1..=10 {
        bench.send(1, flow, 0, 20);
        std::thread::scope(|scope| {
            scope.spawn(|| (1..PACKETS).for_each(|number| bench.send(1, flow, number, 20)));
            scope.spawn(|| bench.add_rule(&format!("udp,tp_src={flow}")));
        });
        assert!(bench.receive(PACKETS as usize)[&flow].is_sorted(), "flow {flow}");
    }
    bench.await_dropped(0);
}

#[test]
fn packets_that_get_no_rule_are_dropped_and_counted() {
    let Some(bench) = Bench::new(Duration::from_millis(100)) else { return };
    (0..500).for_each(|number| bench.send(1, number % 50, number, 20));
    bench.await_dropped(500);
    assert_eq!(bench.counters()[&Counter::DroppedHoldExpired], 500);
}

#[test]
fn a_flood_of_new_flows_leaves_room_for_another_port() {
    const FLOOD: u32 = 40_000;
    let Some(bench) = Bench::new(Entrance::MAX_HOLD) else { return };
    for flow in 0..FLOOD {
        bench.send(1, flow, 0, 1400);
        if flow % 400 == 0 {
            bench.send(2, flow, 0, 1400);
        }
    }
    bench.add_rule("in_port=2");
    assert_eq!(bench.receive(100).len(), 100);

    bench.add_rule("in_port=1");
    let arrivals = std::iter::from_fn(|| bench.rig.wire(3).receive(PATIENCE / 10).unwrap());
    let delivered = arrivals.count() as u64;
    assert!(delivered < u64::from(FLOOD), "the flood was more than the proxy holds");
    bench.await_dropped(u64::from(FLOOD) - delivered);
}

#[test]
fn a_cut_link_is_reported_its_queue_counted_and_its_loop_avoided() {
    let Some(mut bench) = Bench::new(PATIENCE) else { return };
    let (loop_id, station, out_port) = (LoopId(1), Station(0), port(4));
    let entrance =
        Entrance { loop_id, station, out_port, ttl: 9, hold: PATIENCE, rate: 1000, burst: 1000 };
    bench.put([
        // So slow that the packets stay in its queue.
        Entry::FabricPort(FabricPort { port: out_port, pace_kbps: 1 }),
        Entry::LoopHop(LoopHop { loop_id, in_port: out_port, out_port, station }),
        Entry::Miss(MissPolicy::Loop(entrance)),
    ]);
    bench.await_link(true);
    (0..100).for_each(|flow| bench.send(1, flow, 0, 20));
    wait_for(PATIENCE, "the loop", || bench.counters()[&Counter::Looped] == 100);
    bench.rig.port(4).set_up(false).unwrap();
    bench.await_link(false);
    let crossed = std::iter::from_fn(|| bench.rig.wire(4).receive(Duration::ZERO).unwrap());
    let looping = crossed.filter(|frame| frame[14] >> 4 == 1).count() as u64;
    bench.await_dropped(100 - looping);
    assert_eq!(bench.counters()[&Counter::DroppedLinkCut], 100 - looping);

    (100..200).for_each(|flow| bench.send(1, flow, 0, 20));
    bench.add_rule("udp");
    assert_eq!(bench.receive(100).len(), 100);
    bench.rig.port(4).set_up(true).unwrap();
    bench.await_link(true);
}
