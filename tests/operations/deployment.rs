//! The steps of `docs/deployment.md`, with namespaces as the hosts, and what they tell Prometheus.

use std::time::Duration;

use nix::sys::signal::Signal;
use ringway_flow::fabric::{Counter, PacketOut};
use ringway_netdev::{Interface, Netns, PacketSocket};
use ringway_p4runtime::{Bid, Client, Role};
use ringway_testkit::{frames, metrics, wait_for};

use crate::site::{self, Site};

const PAGE: &str = include_str!("../../docs/deployment.md");
const CAPABILITIES: &str = "setpriv --bounding-set=-all,+net_admin,+net_raw,+bpf,+perfmon";
/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(20);

fn cable(a: (&Netns, &str), b: (&Netns, &str)) -> [Interface; 2] {
    let ends: [_; 2] = a.0.add_veth(a.1, b.0, b.1, 1520).unwrap().into();
    ends[0].bring_up_with(&ends[1]).unwrap();
    ends
}

/// The rest of the page's first line that begins with `start`.
fn documented(start: &str) -> &'static str {
    PAGE.lines().find_map(|line| line.strip_prefix(start)).expect(start)
}

#[test]
fn a_fabric_of_hosts_forwards_through_a_restart_of_every_part() {
    let Some(mut site) = Site::new() else { return };
    let [s1, s2, web, db] = [(); 4].map(|()| Netns::silent().unwrap());
    let management = site.namespace().clone();
    for (switch, number) in [(&s1, 1), (&s2, 2)] {
        let [near, far] = cable((&management, &format!("to{number}")), (switch, "mgmt"));
        let [own, other] = [100, number].map(|host| [192, 0, 2, host].into());
        for (end, own, other) in [(near, own, other), (far, other, own)] {
            end.add_address(own, 32).unwrap();
            end.add_route(other, 32, 0).unwrap();
        }
    }
    cable((&s1, "eth2"), (&s2, "eth2"));
    let plug = |host, switch| PacketSocket::open(&cable((host, "eth0"), (switch, "eth1"))[0]);
    let [from, to] = [plug(&web, &s1).unwrap(), plug(&db, &s2).unwrap()];

    let topology = PAGE.split("```json").nth(1).and_then(|rest| rest.split("```").next());
    site.write("fabric.json", topology.unwrap());
    site.write("policy/s1.flows", "udp,tp_dst=23,actions=drop");
    site.run(&format!("certs {}", documented("ringway certs "))).unwrap();
    let start = |site: &mut Site| {
        for (switch, number) in [(&s1, 1), (&s2, 2)] {
            let ports = documented("OPTIONS=--port").replace("/etc/ringway/agent", "pki/s1");
            let own =
                ports.replace("s1", &format!("s{number}")).replace("2.1:", &format!("2.{number}:"));
            let line = format!("agent --state-dir s{number} --capacity 4096 --port {own}");
            site.serve_in(switch, CAPABILITIES, &line);
        }
        let line = "controller fabric.json --listen 192.0.2.100:9550 --state-dir c1 --hold 10000";
        site.serve_in(&management, "setpriv --bounding-set=-all", &format!("{line} --tls pki/c1"));
    };
    let send = |port: u16| {
        let [a, b] = ["02:00:00:00:00:01", "02:00:00:00:00:02"].map(|mac| mac.parse().unwrap());
        let frame =
            frames::udp("10.0.0.1:1", &format!("10.0.0.2:{port}")).macs(a, b).pad_to(60).build();
        from.send(&frame).unwrap();
        frame
    };
    // A packet that the policy drops would arrive ahead of the one that follows it.
    let only_delivers = |port| {
        send(23);
        assert_eq!(Some(send(port)), to.receive(PATIENCE).unwrap());
    };

    start(&mut site);
    site.run(&format!("apply {}", documented("ringway apply "))).unwrap();
    only_delivers(80);
    site.end_all(Signal::SIGKILL);
    only_delivers(80);
    start(&mut site);
    only_delivers(443);
    site.end_all(Signal::SIGKILL);
    for (switch, directory) in [(&s1, "s1"), (&s2, "s2")] {
        site.run_in(switch, &format!("agent --state-dir {directory} --detach-ports")).unwrap();
    }
}

#[test]
fn metrics_tell_of_rules_drops_and_updates() {
    let Some(mut site) = Site::new() else { return };
    site.write("fabric.json", site::ONE_SWITCH);
    site.write("policy/s1.flows", "in_port=1,actions=output:2\nin_port=2,actions=drop");
    site.refuses("agent --target model --metrics 0.0.0.0:9560", "--insecure");
    site.serve("agent --target model --capacity 500 --metrics 127.0.0.1:9560");
    site.serve("controller fabric.json --miss drop --metrics 127.0.0.1:9551");
    site.run("apply policy --controller 127.0.0.1:9550").unwrap();
    site.block_on(async {
        let client = Client::connect("127.0.0.1:9559").await.unwrap();
        let (writer, _events) = client.acquire(Role::DEFAULT, Bid::Preempt).await.unwrap();
        let (out_port, payload) = (ringway_testkit::port(2), frames::ethernet(0x9000).build());
        writer.packet_out(PacketOut { out_port, payload }).await.unwrap();
        let dropped =
            async { while client.counters().await.unwrap()[&Counter::DroppedByRule] == 0 {} };
        tokio::time::timeout(PATIENCE, dropped).await.unwrap();
    });

    let page = |address| site.namespace().run(|| metrics::scrape(address)).unwrap().unwrap();
    let (agent, controller) = (page("127.0.0.1:9560"), page("127.0.0.1:9551"));
    for (page, sample, value) in [
        (&agent, "rules", 2.0),
        (&agent, "rule_capacity", 500.0),
        (&agent, r#"inserts_total{table="0"}"#, 2.0),
        (&agent, r#"dropped_packets_total{reason="by_rule"}"#, 1.0),
        (&controller, r#"switch_connected{switch="s1"}"#, 1.0),
        (&controller, r#"updates_total{outcome="finished"}"#, 1.0),
        (&controller, "update_active", 0.0),
    ] {
        assert_eq!(metrics::value(page, &format!("ringway_{sample}")), Some(value), "{sample}");
    }
    assert!(metrics::value(&agent, "ringway_insert_seconds_count") >= Some(1.0));
    let manual = include_str!("../../docs/monitoring.md");
    for line in agent.lines().chain(controller.lines()) {
        let name = line.strip_prefix("# TYPE ringway_").and_then(|it| it.split(' ').next());
        assert!(name.is_none_or(|name| manual.contains(&format!("`{name}`"))), "{line}");
    }
}

#[test]
fn the_log_can_be_json() {
    let Some(mut site) = Site::new() else { return };
    site.write("fabric.json", site::ONE_SWITCH);
    let log = std::fs::File::create(site.path("log")).unwrap();
    let mut controller = site.command("controller fabric.json");
    site.keep(controller.env("RINGWAY_LOG", "info").env("RINGWAY_LOG_FORMAT", "json").stderr(log));
    wait_for(PATIENCE, "a line of the log", || site.read("log").ends_with('\n'));
    let first: serde_json::Value =
        serde_json::from_str(site.read("log").lines().next().unwrap()).unwrap();
    assert_eq!([&first["level"], &first["switch"]], ["WARN", "s1"]);
}
