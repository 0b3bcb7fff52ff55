//! `ringway agent`, `qos` and `sim`.

use std::net::TcpListener;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ringway_flow::fabric::{Counter, PacketOut};
use ringway_p4runtime::{Bid, Client, Event, Role};
use ringway_testkit::{frames, port};
use serde_json::{Value, json};

use crate::harness::{Agent, assert_refused, eventually, hosts, report, ringway};

#[test]
fn a_bad_command_line_is_refused_with_its_cause() {
    let busy = TcpListener::bind("127.0.0.1:0").unwrap();
    for (flags, cause) in [
        ("--port 1=a --port 1=b", "port 1 is given twice"),
        ("--port 1=a --port 2=a", "the interface a is given twice"),
        ("--port 0=a", "not a number from 1"),
        ("--port eth1", "NUMBER=INTERFACE"),
        ("--port 1=no-such-link --listen 127.0.0.1:0", "no-such-link"),
        ("--capacity 1048577", "1048576"),
        ("--profile vendor-a", "add --target model"),
        ("--target model --profile vendor-c", "no such profile"),
        ("--target model --listen-fd 99", "not an inherited TCP listener"),
        ("--target model --listen nowhere", "cannot listen on nowhere"),
        (&format!("--target model --listen {}", busy.local_addr().unwrap()), "already in use"),
    ] {
        assert_refused(&format!("agent {flags}"), cause);
    }
}

#[test]
fn a_signal_ends_the_agent_cleanly() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let mut agent = Agent::start("--target model");
        let _open = std::net::TcpStream::connect(&agent.address).unwrap();
        kill(Pid::from_raw(agent.child.id() as i32), signal).unwrap();
        assert!(agent.child.wait().unwrap().success());
    }
}

#[test]
fn a_full_table_changes_nothing_and_rules_expire_by_themselves() {
    let agent = Agent::start("--target model --capacity 5");
    let dump = || ringway(&format!("flows dump {}", agent.address), "").unwrap().lines().count();
    let refusal = agent.add(&hosts(0..6, "table=0")).unwrap_err();
    assert!(refusal.contains("holds 5 rules") && refusal.contains("--capacity"), "{refusal}");
    assert_eq!(dump(), 0);
    agent
        .add(
            &[hosts(0..1, "table=1"), hosts(1..3, "idle_timeout=1"), hosts(3..5, "hard_timeout=1")]
                .concat(),
        )
        .unwrap();
    eventually(|| dump() == 1);
}

#[test]
fn a_probe_comes_back_to_a_controller_and_is_counted_if_there_is_none() {
    let agent = Agent::start("--target model --profile tango-2");
    agent.add("udp,actions=goto_table:2\ntable=2,actions=controller").unwrap();
    let probe =
        PacketOut { out_port: port(3), payload: frames::udp("1.1.1.1:1", "2.2.2.2:2").build() };
    let exchange = async {
        let client = Client::connect(&agent.address).await.unwrap();
        let (deaf, _stream) = client.acquire(Role::FLOWS, Bid::Wait).await.unwrap();
        deaf.packet_out(probe.clone()).await.unwrap();
        while client.counters().await.unwrap()[&Counter::DroppedNoController] == 0 {}

        let (writer, mut events) = client.acquire(Role::CONTROLLER, Bid::Preempt).await.unwrap();
        writer.packet_out(probe.clone()).await.unwrap();
        let Event::Packet(packet) = events.next().await.unwrap() else { panic!("not a packet") };
        assert_eq!((packet.in_port, packet.payload), (probe.out_port, probe.payload.clone()));
        assert_eq!(client.counters().await.unwrap()[&Counter::DroppedNoController], 1);
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime
        .block_on(async { tokio::time::timeout(Duration::from_secs(60), exchange).await })
        .unwrap();
}

#[test]
fn a_guarantee_is_quoted_created_used_changed_and_ended() {
    let agent = Agent::start("--target model --profile pica8-p3290");
    let qos = |call: &str, flags: &str| format!("qos {call} {} --table 1{flags}", agent.address);
    assert_refused(&qos("create", " --latency 100us"), "the best guarantee is 0.79 ms");
    assert_refused(&qos("create", " --latency 5ms --burst 99"), "a burst of 32");
    assert_refused(&qos("create", ""), "--latency");
    assert_refused(&qos("modify", " --burst 1"), "has no guarantee");

    let quote = report(&qos("overheads", " --latency 5ms"));
    assert_eq!((&quote["shadow_size"], &quote["overhead"]), (&json!(65), &json!(0.0325)));
    assert_eq!(agent.table(1)["guarantee"], Value::Null);
    assert_eq!(report(&qos("create", " --latency 5ms")), quote);
    assert_refused(&qos("create", " --latency 5ms"), "has a guarantee");

    let changed = report(&qos("modify", " --burst 4 --match ip --trigger ewma,slack=40"));
    let read =
        ["latency_ms", "shadow_size", "predicate", "trigger"].map(|key| changed[key].clone());
    assert_eq!(read, [json!(5.0), json!(8), json!("ip"), json!("ewma,slack=40")]);

    // The lowest rule goes straight to the main table, and a burst of 4 is admitted.
    agent.add(&hosts(0..9, "table=1")).unwrap();
    eventually(|| agent.table(1)["main_entries"] == 9);
    let table = agent.table(1);
    assert_eq!(["guaranteed", "unguaranteed", "migrated"].map(|key| table[key].clone()), [5, 4, 4]);
    assert_eq!(agent.table(0)["inserts"], 0);

    assert!(ringway(&qos("delete", ""), "").unwrap().contains("no longer guarantees"));
    assert_eq!(agent.table(1)["shadow_size"], 0);
    assert_refused(&qos("delete", ""), "has no guarantee");
}

#[test]
fn an_xdp_switch_is_measured_for_its_guarantee() {
    if !ringway_testkit::require_root() {
        return;
    }
    let agent = Agent::start("--capacity 100");
    let create = |latency| format!("qos create {} --latency {latency}", agent.address);
    assert_refused(&create("1us"), "the best guarantee is");
    assert!(report(&create("60s"))["rate"].as_f64().unwrap() > 0.0);
    agent.add(&hosts(0..3, "table=0")).unwrap();
    eventually(|| agent.table(0)["migrated"] == 3);
    assert_eq!([&agent.table(0)["guaranteed"], &agent.table(3)["inserts"]], [3, 0]);
}

#[test]
fn the_simulator_lists_its_experiments_and_labels_its_figures() {
    assert_eq!(report("sim list")["experiments"][0]["name"], "hermes-install");
    let results = report("sim hermes-install --profile dell-8132f --seed 3");
    assert!(results["speedup"].as_f64() >= results["published"].as_f64(), "{results}");
    assert_eq!((&results["simulated"], &results["seed"]), (&json!(true), &json!(3)));
    assert!(ringway("sim hermes-bgp --profile dell-8132f", "").unwrap().contains("simulated"));
    assert_refused("sim hermes-instal", "hermes-install");
}
