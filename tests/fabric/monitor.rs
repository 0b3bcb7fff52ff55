//! `ringway monitor` on live labs.

use std::io::{BufRead, BufReader, Lines};
use std::net::UdpSocket;
use std::process::{ChildStderr, ChildStdout, Command, Stdio};

use nix::sys::signal::Signal;
use ringway_flow::Mac;
use ringway_testkit::frames;
use ringway_testkit::process::Server;
use ringway_testkit::traffic::{Load, PATIENCE};
use serde_json::{Value, json};

use crate::apply::send;
use crate::harness::*;

struct Monitor {
    process: Server,
    lines: Option<Lines<BufReader<ChildStdout>>>,
    notes: Lines<BufReader<ChildStderr>>,
}

impl Monitor {
    /// Returns once it is watching. An event that never comes ends it, and so fails the test.
    fn start(fabric: &Fabric, flags: &str) -> Self {
        let mut command = Command::new(RINGWAY);
        command.args(["monitor", "--name", &fabric.lab.name().to_string()]);
        command
            .arg(format!("--duration={}", 3 * PATIENCE.as_secs()))
            .args(flags.split_whitespace());
        let mut process = Server::spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped()));
        let lines = process.stdout.take().map(|out| BufReader::new(out).lines());
        let mut notes = BufReader::new(process.stderr.take().unwrap()).lines();
        assert!(notes.next().unwrap().unwrap().contains("watching the controller"));
        Self { process, lines, notes }
    }

    /// The next line that has these words.
    fn line(&mut self, words: &str) -> String {
        let mut lines = self.lines.as_mut().unwrap().map(Result::unwrap);
        lines.find(|line| line.contains(words)).unwrap_or_else(|| panic!("no line has {words}"))
    }

    fn event(&mut self, words: &str) -> Value {
        json(&self.line(words))
    }

    /// Waits for its end, and returns its exit code and its complaints.
    fn end(mut self) -> (Option<i32>, String) {
        eventually("the monitor to end", || self.process.try_wait().unwrap().is_some());
        (self.process.wait().unwrap().code(), self.notes.map(Result::unwrap).collect())
    }
}

#[track_caller]
fn assert_has(event: &Value, wanted: Value) {
    let mut fields = wanted.as_object().unwrap().iter();
    assert!(fields.all(|(name, value)| event[name] == *value), "{event} lacks some of {wanted}");
}

#[test]
fn a_miss_is_told_with_its_flow_its_loop_and_its_end() {
    let Some(fabric) = Fabric::up(topology("linear:3"), LASTING) else { return };
    let (pair, hosts) = (fabric.pair(0, 2), fabric.topology.hosts());
    let [mut all, mut text] =
        ["--json", "--misses --switch S1"].map(|it| Monitor::start(&fabric, it));
    arrives_once(&pair, &Load::single(5..6));
    let miss = all.event("tp_src=2005");
    let path = json!(["s1", "s2", "s3"]);
    assert_has(&miss, json!({"event": "miss", "switch": "s1", "in_port": hosts[0].at.port.get()}));
    assert_has(&miss, json!({"waited": "loop", "outcome": "installed", "path": path}));
    let flow = miss["flow"].as_str().unwrap();
    assert!(fabric.flows("dump s2 --reactive", "").contains(flow), "{flow}");
    let line = text.line(flow);
    assert!(line.starts_with(miss["time"].as_str().unwrap()), "{line}");
    assert!(line.contains("miss  s1  installed s1>s2>s3"), "{line}");
    assert!(line.contains(&format!("held in loop {}", miss["loop_id"])), "{line}");

    let nobody = std::net::Ipv4Addr::from(u32::from(hosts[0].ip) + 50);
    let ask = || UdpSocket::bind("0.0.0.0:0").unwrap().send_to(&[], (nobody, 9)).unwrap();
    fabric.host(0).run(ask).unwrap();
    assert_has(&all.event(&format!("arp_tpa={nobody}")), json!({"outcome": "unanswered"}));
    succeeded(fabric.ringway("link forbid s2 s3", ""));
    pair.send(&Load::single(6..7));
    assert_has(&all.event("tp_src=2006"), json!({"outcome": "cut_off", "path": []}));

    signal(text.process.id(), Signal::SIGINT);
    assert_eq!(text.end(), (Some(0), String::new()));
    end(fabric.lab.controller().pid, Signal::SIGTERM);
    let (code, complaint) = all.end();
    assert!(code == Some(1) && complaint.contains("has gone"), "{complaint}");
}

#[test]
fn drops_are_told_once_with_their_place_and_reason() {
    let flags = [LASTING, &["--miss=controller"]].concat();
    let Some(fabric) = Fabric::up(topology("linear:3"), &flags) else { return };
    let pair = fabric.pair(0, 2);
    fabric.flows("add s2 -", "udp actions=drop");
    pair.send(&Load::single(0..5));
    fabric.await_count("dropped_by_rule", 5);

    let mut all = Monitor::start(&fabric, "--json --drops");
    let mut first = Monitor::start(&fabric, "--drops --switch s1 --count 1");
    pair.send(&Load::single(0..20));
    let mut told = 0;
    while told < 20 {
        let drop = all.event("");
        assert_has(&drop, json!({"event": "drop", "switch": "s2", "reason": "by_rule"}));
        told += drop["packets"].as_u64().unwrap();
    }
    assert_eq!(told, 20);

    let stray =
        frames::udp("10.8.0.1:7", "10.9.0.1:7").macs(frames::SOURCE, Mac([2, 0, 0, 0, 9, 9]));
    send(&fabric.wire(0), &stray.build());
    let wanted = json!({"switch": "s1", "reason": "no_route", "in_controller": true, "packets": 1});
    assert_has(&all.event(""), wanted);
    assert!(first.line("").contains("drop  s1  no_route, 1 packet in the controller"));
    assert_eq!(first.end(), (Some(0), String::new()));

    end(fabric.lab.switch("s3").unwrap().agent.pid, Signal::SIGKILL);
    assert_has(&all.event("unreachable"), json!({"event": "unreachable", "switch": "s3"}));
    all.lines = None;
    assert_eq!(all.end(), (Some(0), String::new()));
    assert_eq!(succeeded(fabric.ringway("monitor --switch s2 --drops --duration 50ms", "")), "");
    refused(fabric.ringway("monitor --switch s22", ""), &["no switch \"s22\"", "s2"]);
}
