//! A controller against P4Runtime servers that only record what they are told, and in what order.

use std::sync::Arc;
use std::time::Duration;

use ringway_controller::status::Client;
use ringway_controller::{Controller, Options};
use ringway_flow::fabric::{PacketIn, PacketOut, Reason};
use ringway_p4runtime::{
    Atomicity, Counters, Device, DeviceInfo, Entry, Event, FabricState, Failure, RuleFilter,
    RuleState, Server, Update, UpdateError,
};
use ringway_schedule::{Line as Cost, Order, SwitchCosts};
use ringway_testkit::{frames, port};
use ringway_topology::Topology;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

/// What a switch was told.
#[derive(Clone, Debug, PartialEq)]
enum Told {
    Port,
    Hop,
    Entrance,
    Rule,
    Send(Vec<u8>),
}

struct Recorder {
    number: usize,
    log: mpsc::UnboundedSender<(usize, Told)>,
    refusals: Vec<(usize, Told)>,
}

impl Device for Recorder {
    fn info(&self) -> DeviceInfo {
        DeviceInfo { target: "mock".into(), capacity: 100, dataplane_atomic: false }
    }

    fn write(&self, updates: &[Update], _: Atomicity) -> Vec<Failure> {
        let record = |(index, update): (usize, &Update)| {
            let told = match update {
                Update::Put(Entry::FabricPort(_)) => Told::Port,
                Update::Put(Entry::LoopHop(_)) => Told::Hop,
                Update::Modify(Entry::Miss(_)) => Told::Entrance,
                _ => Told::Rule,
            };
            let refused = self.refusals.contains(&(self.number, told.clone()));
            let _ = self.log.send((self.number, told));
            refused.then(|| Failure { index, error: UpdateError::invalid("not today") })
        };
        updates.iter().enumerate().filter_map(record).collect()
    }

    fn rules(&self, _: &RuleFilter) -> Result<Vec<RuleState>, UpdateError> {
        Ok(Vec::new())
    }

    fn fabric(&self) -> FabricState {
        FabricState::default()
    }

    fn counters(&self) -> Result<Counters, UpdateError> {
        Ok(Counters::new())
    }

    fn packet_out(&self, packet: PacketOut) -> Result<(), UpdateError> {
        self.log.send((self.number, Told::Send(packet.payload))).map_err(UpdateError::internal)
    }

    fn clear(&self) -> Result<(), UpdateError> {
        Ok(())
    }
}

/// Three switches in line, numbered from 1, and their controller.
struct Line {
    controller: Controller,
    first: Server,
    log: mpsc::UnboundedReceiver<(usize, Told)>,
}

impl Line {
    async fn start(options: &Options, refusals: &[(usize, Told)]) -> Self {
        let mut topology = Topology::load("linear:3").unwrap();
        let (sender, log) = mpsc::unbounded_channel();
        let mut servers = Vec::new();
        for (number, switch) in (1..).zip(topology.switches_mut()) {
            let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
            switch.address = Some(listener.local_addr().unwrap().to_string());
            let recorder = Recorder { number, log: sender.clone(), refusals: refusals.to_vec() };
            let server = Server::new(Arc::new(recorder));
            servers.push(server.clone());
            tokio::spawn(async move { server.serve(listener).await });
        }
        let controller = Controller::start(topology, options).unwrap();
        Self { controller, first: servers.remove(0), log }
    }

    /// Waits for the setup, and returns it.
    async fn ready(&mut self) -> Vec<Told> {
        self.controller.ready().await.unwrap();
        std::iter::from_fn(|| self.log.try_recv().ok()).map(|(_, told)| told).collect()
    }

    /// Has the first switch hand over a whole packet for the last host.
    fn miss(&self, payload: u8) -> Told {
        self.packet(1, 1, Reason::Miss, payload)
    }

    fn packet(&self, in_port: u16, flow: u16, reason: Reason, payload: u8) -> Told {
        let frame = frames::udp(&format!("10.0.0.1:{flow}"), "10.0.0.3:2").payload(&[payload]);
        let frame = frame.macs(frames::SOURCE, "02:00:00:00:00:03".parse().unwrap()).build();
        self.publish(in_port, reason, frame.clone());
        Told::Send(frame)
    }

    fn publish(&self, in_port: u16, reason: Reason, payload: Vec<u8>) {
        let packet =
            PacketIn { in_port: port(in_port), reason, length: payload.len() as u16, payload };
        self.first.publish(Event::Packet(packet)).unwrap();
    }

    async fn expect(&mut self, expected: &[(usize, Told)]) {
        for expected in expected {
            let next = tokio::time::timeout(Duration::from_secs(60), self.log.recv()).await;
            assert_eq!(next.unwrap().as_ref(), Some(expected));
        }
    }
}

#[tokio::test]
async fn all_ports_come_before_any_hop_and_all_hops_before_any_entrance() {
    let setup = Line::start(&Options::default(), &[]).await.ready().await;
    let expected = [vec![Told::Port; 4], vec![Told::Hop; 4], vec![Told::Entrance; 3]];
    assert_eq!(setup, expected.concat());
}

#[tokio::test]
async fn a_path_goes_in_once_from_its_last_hop_and_its_packets_follow_in_order() {
    let mut options = Options::default();
    options.answer_delay = Duration::from_secs(1);
    let mut line = Line::start(&options, &[]).await;
    line.ready().await;
    let packets = [1, 2, 3].map(|payload| (1, line.miss(payload)));
    line.expect(&[(3, Told::Rule), (2, Told::Rule), (1, Told::Rule)]).await;
    line.expect(&packets).await;
}

#[tokio::test]
async fn a_refused_hop_gets_none_upstream_and_the_next_miss_tries_again() {
    let mut line = Line::start(&Options::default(), &[(2, Told::Rule)]).await;
    line.ready().await;
    for payload in [1, 2] {
        let packet = line.miss(payload);
        line.expect(&[(3, Told::Rule), (2, Told::Rule), (1, packet)]).await;
    }
}

#[tokio::test]
async fn with_a_guard_time_a_hop_does_not_wait_for_the_next() {
    let mut options = Options::default();
    options.guard_time = Some(Duration::ZERO);
    let mut line = Line::start(&options, &[(3, Told::Rule)]).await;
    let slow = SwitchCosts::new(Order::Any, Cost::flat(50.0), Cost::flat(50.0), Cost::flat(50.0));
    line.controller.set_costs(Topology::load("linear:3").unwrap().find_switch("s2").unwrap(), slow);
    line.ready().await;
    let packet = (1, line.miss(1));
    let mut told = Vec::new();
    while told.last() != Some(&packet) {
        told.extend(line.log.recv().await);
    }
    assert!(told.contains(&(2, Told::Rule)) && !told.contains(&(1, Told::Rule)), "{told:?}");
}

#[tokio::test]
async fn a_refused_setup_names_its_switch() {
    let mut line = Line::start(&Options::default(), &[(2, Told::Port)]).await;
    let error = line.controller.ready().await.unwrap_err().to_string();
    assert!(error.starts_with("switch s2: ") && error.ends_with("not today"), "{error}");
}

#[tokio::test]
async fn one_hosts_flood_does_not_hold_up_anothers_flow() {
    const FLOOD: u16 = 3000;
    let mut line = Line::start(&Options::default(), &[]).await;
    line.ready().await;
    (0..FLOOD).for_each(|flow| drop(line.packet(1, flow, Reason::Held, 0)));
    let quiet = (1, line.packet(7, FLOOD, Reason::Miss, 0));
    let mut paths = 0;
    while let Some(told) = line.log.recv().await.filter(|told| *told != quiet) {
        paths += u16::from(told == (1, Told::Rule));
    }
    assert!(paths < FLOOD / 2, "it waited for {paths} other flows");
}

#[tokio::test]
async fn a_whole_packet_that_goes_no_further_is_counted_with_its_reason() {
    let mut line = Line::start(&Options::default(), &[]).await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    line.controller.serve(listener);
    line.ready().await;
    let mut client = Client::connect(&address).await.unwrap();
    line.packet(1, 1, Reason::Action, 0);
    line.publish(1, Reason::Miss, frames::arp_request("10.0.0.1", "10.9.9.9").build());
    client.forbid("s2", "s3", true).await.unwrap();
    line.packet(1, 2, Reason::Held, 0);
    line.packet(1, 3, Reason::Miss, 0);
    let counted = async {
        loop {
            match client.describe().await.unwrap() {
                report if report.dropped > 0 => return report,
                _ => tokio::time::sleep(Duration::from_millis(5)).await,
            }
        }
    };
    let report = tokio::time::timeout(Duration::from_secs(60), counted).await.unwrap();
    let counts = ["by_policy", "unanswered", "no_route"].map(|reason| report.discarded[reason]);
    assert_eq!((counts, report.discarded.values().sum(), report.dropped), ([1; 3], 3, 1));
    assert_eq!(report.links[1].state, "down");
}
