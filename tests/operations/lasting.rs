//! `ringway agent --state-dir`: the switch outlives its agent. Traffic goes from port 1 to 2 and 3.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nix::sys::signal::Signal;
use ringway_flow::fabric::Counter;
use ringway_p4runtime::Client;
use ringway_testkit::{frames, require_programs};
use serde_json::Value;

use crate::site::Site;

const AGENT: &str = "agent --state-dir state";
const ADDRESS: &str = "127.0.0.1:9559";
const PORTS: &str = "--port 1=p1 --port 2=p2 --port 3=p3";
/// Two outputs, so that each packet passes both the XDP and the tc program.
const FLOW: &str = "priority=9,in_port=1,udp,actions=output:2,output:3";
/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(20);

struct Host {
    site: Site,
    /// What every agent is started under.
    wrapper: &'static str,
}

impl Host {
    fn new(wrapper: &'static str) -> Option<Self> {
        let has_tools = require_programs(&["ip", "tc", "ethtool"], "RINGWAY_REQUIRE_TOOLS");
        Some(Self { site: Site::new().filter(|_| has_tools)?, wrapper })
    }

    fn start(&mut self, flags: &str) {
        let namespace = self.site.namespace().clone();
        self.site.serve_in(&namespace, self.wrapper, &format!("{AGENT} {flags}"));
    }

    fn add(&self, flows: &str) -> Result<String, String> {
        self.site.write("new.flows", flows);
        self.site.run(&format!("flows add {ADDRESS} new.flows"))
    }

    fn dump(&self) -> String {
        self.site.run(&format!("flows dump {ADDRESS}")).unwrap()
    }

    fn forwards(&self) -> bool {
        self.site.rig.wire(1).send(&datagram(0)).unwrap();
        [2, 3]
            .iter()
            .all(|&port| self.site.rig.wire(port).receive(PATIENCE).unwrap() == Some(datagram(0)))
    }

    /// All that a switch changes about its interfaces.
    fn interfaces(&self) -> [String; 3] {
        ["ip -details link", "tc qdisc", "ethtool -k p1"].map(|line| self.site.tool(line))
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.site.end_all(Signal::SIGKILL);
        let _ = self.site.run("agent --state-dir state --detach-ports");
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
    host.site.run(&format!("qos create {ADDRESS} --latency 1s")).unwrap();

    let (done, wire) = (AtomicBool::new(false), host.site.rig.far_end(1).clone());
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
            host.site.end_all(signal);
            // Another capacity gives every table another layout, as a newer program might.
            host.start(&format!("--capacity {}", 2048 << round));
        }
        done.store(true, Ordering::Relaxed);
        sender.join().unwrap()
    });
    for port in [2, 3] {
        let arrivals = std::iter::from_fn(|| host.site.rig.wire(port).receive(PATIENCE).unwrap());
        let arrived: std::collections::HashSet<_> = arrivals.take(sent as usize).collect();
        assert!((0..sent).all(|number| arrived.contains(&datagram(number))), "port {port}");
    }
    assert_eq!(host.dump().lines().count(), 181);
    let listing = host.site.run(&format!("qos list {ADDRESS} --json")).unwrap();
    let listing: Value = serde_json::from_str(&listing).unwrap();
    assert_eq!(listing["tables"][0]["guarantee"]["latency_ms"], 1000.0);

    host.site.end_all(Signal::SIGKILL);
    assert!(host.forwards());
    host.site.run("agent --state-dir state --detach-ports").unwrap();
    assert_eq!(host.interfaces(), before);
    assert_eq!(host.site.path("state").read_dir().unwrap().count(), 0);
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
    host.site.end_all(Signal::SIGTERM);
    // It is dropped while there is no agent, before the packet that follows it.
    host.site.rig.wire(1).send(&frames::ethernet(0x9000).pad_to(60).build()).unwrap();
    assert!(host.forwards());
    host.start("");
    assert!(host.dump().contains("n_packets=1,"), "{}", host.dump());
    let counters = host.site.block_on(async { Client::connect(ADDRESS).await?.counters().await });
    assert_eq!(counters.unwrap()[&Counter::DroppedNoRule], 1);
}

#[test]
fn what_an_agent_cannot_take_over_it_leaves_alone() {
    let Some(mut host) = Host::new("") else { return };
    host.start(PORTS);
    host.add(&format!("{FLOW}\n{}", filler(0))).unwrap();
    let refuses = |host: &Host, flags: &str, cause: &str| {
        host.site.refuses(&format!("{AGENT} {flags}"), cause);
        assert!(host.forwards(), "after {flags}");
    };
    refuses(&host, "--listen 127.0.0.1:0", "another agent is using");
    refuses(&host, "--detach-ports", "another agent is using");
    host.site.end_all(Signal::SIGTERM);
    let before = host.interfaces();

    refuses(&host, "--port 1=p1", "keep --port 2=p2");
    refuses(&host, "--capacity 10", "it has 61 rules");
    refuses(&host, "--target model", "XDP switch");
    assert!(host.site.run(&format!("agent {PORTS}")).unwrap_err().contains("--detach-ports"));
    let with = |file: &str, change: &dyn Fn(Vec<u8>) -> Vec<u8>, cause: &str| {
        let path = host.site.path("state").join(file);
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
    let state = host.site.path("state");
    host.site.tool("mount --mkdir --types tmpfs --options size=1m none state");
    let _disk = Disk(&state);
    host.start(PORTS);
    host.add(FLOW).unwrap();
    std::fs::write(state.join("ballast"), vec![0; 1 << 20]).unwrap_err();

    let complaint = host.add("priority=10,actions=drop").unwrap_err();
    assert!(complaint.contains("switch.db") && complaint.contains("full"), "{complaint}");
    assert!(host.forwards());
    std::fs::remove_file(state.join("ballast")).unwrap();
    host.add(&filler(0)).unwrap();
    host.site.end_all(Signal::SIGKILL);
    host.start("");
    assert_eq!(host.dump().lines().count(), 61);
    drop(host);
}
