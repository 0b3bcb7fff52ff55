//! `ringway agent --state-dir`: the switch outlives its agent. Traffic goes from port 1 to 2 and 3.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ringway_netdev::Rig;
use ringway_testkit::{frames, require_programs};
use serde_json::Value;
use tempfile::TempDir;

const RINGWAY: &str = env!("CARGO_BIN_EXE_ringway");
const ADDRESS: &str = "127.0.0.1:9559";
const PORTS: &str = "--port 1=p1 --port 2=p2 --port 3=p3";
/// Two outputs, so that each packet passes both the XDP and the tc program.
const FLOW: &str = "priority=9,in_port=1,udp,actions=output:2,output:3";
/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(20);

struct Host {
    rig: Rig,
    folder: TempDir,
    /// What every agent is started under.
    wrapper: &'static str,
    agent: Option<Child>,
}

impl Host {
    fn new(wrapper: &'static str) -> Option<Self> {
        let rig = Rig::or_skip(3)
            .filter(|_| require_programs(&["ip", "tc", "ethtool"], "RINGWAY_REQUIRE_TOOLS"))?;
        Some(Self { rig, folder: tempfile::tempdir().unwrap(), wrapper, agent: None })
    }

    fn state(&self) -> PathBuf {
        self.folder.path().join("state")
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = self.rig.switch().command(words.next().unwrap());
        command.args(words).env("RINGWAY_LOG", "error").current_dir(self.folder.path());
        command
    }

    fn try_run(&self, line: &str) -> Result<String, String> {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        if status.success() { Ok(text(stdout)) } else { Err(text(stderr)) }
    }

    fn ringway(&self, line: &str) -> Result<String, String> {
        self.try_run(&format!("{RINGWAY} {line}"))
    }

    fn agent_line(&self, flags: &str) -> String {
        format!("{} {RINGWAY} agent --state-dir state {flags}", self.wrapper)
    }

    fn start(&mut self, flags: &str) {
        let mut agent =
            self.command(&self.agent_line(flags)).stdout(Stdio::piped()).spawn().unwrap();
        let ready = BufReader::new(agent.stdout.take().unwrap()).lines().next();
        self.agent = Some(agent);
        assert_eq!(ready.map(Result::unwrap).as_deref(), Some("ready"));
    }

    fn end(&mut self, signal: Signal) {
        if let Some(mut agent) = self.agent.take() {
            kill(Pid::from_raw(agent.id() as i32), signal).unwrap();
            agent.wait().unwrap();
        }
    }

    fn add(&self, flows: &str) -> Result<String, String> {
        std::fs::write(self.folder.path().join("new.flows"), flows).unwrap();
        self.ringway(&format!("flows add {ADDRESS} new.flows"))
    }

    fn dump(&self) -> String {
        self.ringway(&format!("flows dump {ADDRESS}")).unwrap()
    }

    fn forwards(&self) -> bool {
        self.rig.wire(1).send(&datagram(0)).unwrap();
        [2, 3]
            .iter()
            .all(|&port| self.rig.wire(port).receive(PATIENCE).unwrap() == Some(datagram(0)))
    }

    /// All that a switch changes about its interfaces.
    fn interfaces(&self) -> [String; 3] {
        ["ip -details link", "tc qdisc", "ethtool -k p1"].map(|line| self.try_run(line).unwrap())
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.end(Signal::SIGKILL);
        let _ = self.ringway("agent --state-dir state --detach-ports");
    }
}

fn datagram(number: u32) -> Vec<u8> {
    frames::udp("10.0.0.1:1", "10.0.0.2:2").payload(&number.to_be_bytes()).pad_to(60).build()
}

/// Rules that no test packet matches. So many are still migrating when their write returns.
fn filler(round: u32) -> String {
    (0..60).map(|host| format!("ip,nw_dst=11.0.{round}.{host},actions=output:2\n")).collect()
}

fn survives_its_agents(wrapper: &'static str) {
    let Some(mut host) = Host::new(wrapper) else { return };
    let before = host.interfaces();
    host.start(&format!("{PORTS} --capacity 4096"));
    host.add(FLOW).unwrap();
    host.ringway(&format!("qos create {ADDRESS} --latency 1s")).unwrap();

    let (done, wire) = (AtomicBool::new(false), host.rig.far_end(1).clone());
    let sent = std::thread::scope(|scope| {
        let sender = scope.spawn(|| {
            let wire = ringway_netdev::PacketSocket::open(&wire).unwrap();
            let send = |number| {
                std::thread::sleep(Duration::from_micros(500));
                wire.send(&datagram(number)).unwrap();
            };
            (0..20_000).take_while(|_| !done.load(Ordering::Relaxed)).map(send).count() as u32
        });
        for (round, signal) in (0..).zip([Signal::SIGKILL, Signal::SIGTERM, Signal::SIGKILL]) {
            host.add(&filler(round)).unwrap();
            host.end(signal);
            // Another capacity gives every table another layout, as a newer program might.
            host.start(&format!("--capacity {}", 2048 << round));
        }
        done.store(true, Ordering::Relaxed);
        sender.join().unwrap()
    });
    for port in [2, 3] {
        let arrivals = std::iter::from_fn(|| host.rig.wire(port).receive(PATIENCE).unwrap());
        let arrived: std::collections::HashSet<_> = arrivals.take(sent as usize).collect();
        assert!((0..sent).all(|number| arrived.contains(&datagram(number))), "port {port}");
    }
    assert_eq!(host.dump().lines().count(), 181);
    let listing = host.ringway(&format!("qos list {ADDRESS} --json")).unwrap();
    let listing: Value = serde_json::from_str(&listing).unwrap();
    assert_eq!(listing["tables"][0]["guarantee"]["latency_ms"], 1000.0);

    host.end(Signal::SIGKILL);
    assert!(host.forwards());
    host.ringway("agent --state-dir state --detach-ports").unwrap();
    assert_eq!(host.interfaces(), before);
    assert_eq!(host.state().read_dir().unwrap().count(), 0);
}

#[test]
fn no_packet_and_no_rule_is_lost_across_agents() {
    survives_its_agents("");
}

/// As under `ip netns exec`.
#[test]
fn nor_when_each_agents_mounts_end_with_it() {
    survives_its_agents("unshare --mount");
}

#[test]
fn nor_with_only_the_listed_capabilities() {
    survives_its_agents("setpriv --bounding-set=-all,+net_admin,+net_raw,+bpf,+perfmon");
}

#[test]
fn counters_go_on() {
    let Some(mut host) = Host::new("unshare --mount") else { return };
    host.start(PORTS);
    host.add(FLOW).unwrap();
    assert!(host.forwards());
    host.end(Signal::SIGTERM);
    // It is dropped while there is no agent, before the packet that follows it.
    host.rig.wire(1).send(&frames::ethernet(0x9000).pad_to(60).build()).unwrap();
    assert!(host.forwards());
    host.start("");
    assert!(host.dump().contains("n_packets=1,"), "{}", host.dump());
    let counters = host.rig.switch().run(|| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime
            .block_on(async { ringway_p4runtime::Client::connect(ADDRESS).await?.counters().await })
    });
    assert_eq!(counters.unwrap().unwrap()[&ringway_flow::fabric::Counter::DroppedNoRule], 1);
}

#[test]
fn what_an_agent_cannot_take_over_it_leaves_alone() {
    let Some(mut host) = Host::new("") else { return };
    host.start(PORTS);
    host.add(&format!("{FLOW}\n{}", filler(0))).unwrap();
    let refuses = |host: &Host, flags: &str, cause: &str| {
        let complaint = host.try_run(&host.agent_line(flags)).unwrap_err();
        assert!(complaint.contains(cause), "{flags}: {complaint}");
        assert!(host.forwards(), "after {flags}");
    };
    refuses(&host, "--listen 127.0.0.1:0", "another agent is using");
    refuses(&host, "--detach-ports", "another agent is using");
    host.end(Signal::SIGTERM);
    let before = host.interfaces();

    refuses(&host, "--port 1=p1", "keep --port 2=p2");
    refuses(&host, "--capacity 10", "it has 61 rules");
    refuses(&host, "--target model", "XDP switch");
    assert!(host.ringway(&format!("agent {PORTS}")).unwrap_err().contains("--detach-ports"));
    let with = |file: &str, change: &dyn Fn(Vec<u8>) -> Vec<u8>, cause: &str| {
        let path = host.state().join(file);
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0, "{file} is private");
        let original = std::fs::read(&path).unwrap();
        std::fs::write(&path, change(original.clone())).unwrap();
        refuses(&host, "", cause);
        refuses(&host, "--detach-ports", cause);
        std::fs::write(&path, original).unwrap();
    };
    let later = |json| String::from_utf8(json).unwrap().replace("\"layout\": 1", "\"layout\": 7");
    with("xdp.json", &|json| later(json).into(), "has layout 7");
    // SQLite keeps the application's version in bytes 60 to 63.
    with("switch.db", &|bytes| [&bytes[..63], &[7], &bytes[64..]].concat(), "has version 7");
    with("switch.db", &|bytes| vec![b'x'; bytes.len()], "not a database");
    assert_eq!(host.interfaces(), before);
    host.start("");
    assert_eq!(host.dump().lines().count(), 61);
}

/// A small file system, for as long as it lives.
struct Disk<'a>(&'a Path);

impl Drop for Disk<'_> {
    fn drop(&mut self) {
        let _ = Command::new("umount").args(["--lazy", "--recursive"]).arg(self.0).status();
    }
}

#[test]
fn a_full_disk_refuses_writes_until_it_has_room() {
    let Some(mut host) = Host::new("") else { return };
    let state = host.state();
    host.try_run("mount --mkdir --types tmpfs --options size=1m none state").unwrap();
    let _disk = Disk(&state);
    host.start(PORTS);
    host.add(FLOW).unwrap();
    std::fs::write(state.join("ballast"), vec![0; 1 << 20]).unwrap_err();

    let complaint = host.add("priority=10,actions=drop").unwrap_err();
    assert!(complaint.contains("switch.db") && complaint.contains("full"), "{complaint}");
    assert!(host.forwards());
    std::fs::remove_file(state.join("ballast")).unwrap();
    host.add(&filler(0)).unwrap();
    host.end(Signal::SIGKILL);
    host.start("");
    assert_eq!(host.dump().lines().count(), 61);
    drop(host);
}
