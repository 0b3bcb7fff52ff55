//! A lab comes up whole or not at all, and leaves nothing behind however it ends.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;

use nix::sys::signal::{Signal, kill, killpg};
use ringway_testkit::process::refused;
use serde_json::{Value, json};

use crate::machine::{Machine, RINGWAY, eventually, pid};

#[test]
fn a_lab_forwards_reports_and_goes_without_a_trace() {
    let Some(machine) = Machine::new() else { return };
    machine.ok("lab up ring:3");
    machine.says("h1", "ping -4 -c1 h2; ping -6 -c1 h3");
    machine.assert_only_loopback();
    assert_eq!(machine.path("run/default").metadata().unwrap().permissions().mode() & 0o77, 0);

    let status: Value = serde_json::from_str(&machine.ok("status --json")).unwrap();
    assert_eq!(status["hosts"][2]["name"], "h3");
    assert_eq!(status["hosts"][2]["ip"], "10.0.0.3");
    assert_eq!(status["switches"][1]["name"], "s2");
    assert_eq!(status["switches"][1]["target"], "xdp");
    assert!(status["switches"][1]["address"].as_str().unwrap().starts_with("127.0.0.1:"));
    assert!(status["packets"]["looped"].as_u64().unwrap() >= 2, "{status}");
    assert_eq!(status["packets"]["dropped"], 0, "{status}");

    machine.ok("lab down");
    machine.assert_nothing_left();
    machine.refused("status", &["is not up", "ringway lab up"]);
    machine.refused("lab exec h1 -- true", &["is not up"]);
    machine.ok("lab down");
}

#[test]
fn labs_stand_side_by_side() {
    let Some(machine) = Machine::new() else { return };
    machine.ok("lab up linear:2 --name a");
    machine.ok("lab up linear:3 --name b");
    machine.refused("lab up linear:2 --name a", &["already up", "lab down --name a"]);
    machine.refused("lab exec --name c h1 -- true", &["is not up", "a, b"]);
    machine.ok("lab exec --name a h1 -- ping -c1 10.0.0.2");
    machine.ok("lab down --name a");
    machine.ok("lab exec --name b h1 -- ping -c1 10.0.0.3");
    machine.ok("lab down --name b");
    machine.assert_nothing_left();
}

#[test]
fn of_two_starts_at_once_one_wins() {
    let Some(machine) = Machine::new() else { return };
    let starts = [(); 2].map(|()| machine.ringway("lab up linear:2").spawn().unwrap());
    let mut outputs = starts.map(|start| start.wait_with_output().unwrap());
    outputs.sort_by_key(|output| output.status.success());
    refused(outputs[0].clone(), &["already up"]);
    machine.says("h1", "ping -c1 h2");
}

#[test]
fn down_ends_what_exec_started_and_what_is_paused() {
    let Some(machine) = Machine::new() else { return };
    machine.ok("lab up linear:2");
    machine.says("h1", "trap '' TERM; setsid sleep 600 >/dev/null 2>&1 &");
    let mut foreground = machine.ringway("lab exec h2 -- sleep 601").spawn().unwrap();
    let line = "sleep 601 ".to_owned();
    eventually("the command", || machine.processes().contains(&(pid(&foreground), line.clone())));
    for part in [" agent ", " lab supervise "] {
        kill(machine.running(part)[0], Signal::SIGSTOP).unwrap();
    }
    machine.ok("lab down");
    machine.assert_nothing_left();
    assert_eq!(foreground.wait().unwrap().signal(), Some(15));
}

#[test]
fn ctrl_c_undoes_a_start() {
    let Some(machine) = Machine::new() else { return };
    let up = machine.stuck_start();
    machine.refused("lab exec h1 -- true", &["is starting"]);
    killpg(pid(&up), Signal::SIGINT).unwrap();
    refused(up.wait_with_output().unwrap(), &["interrupted"]);
    machine.assert_nothing_left();
}

#[test]
fn a_start_does_not_outlive_a_killed_starter() {
    let Some(machine) = Machine::new() else { return };
    let mut up = machine.stuck_start();
    up.kill().unwrap();
    up.wait().unwrap();
    eventually("the lab to go", || machine.processes().is_empty());
    machine.assert_nothing_left();
}

#[test]
fn down_stops_a_lab_that_is_still_starting() {
    let Some(machine) = Machine::new() else { return };
    let up = machine.stuck_start();
    machine.ok("lab down");
    refused(up.wait_with_output().unwrap(), &["taken down"]);
    machine.assert_nothing_left();
}

#[test]
fn what_a_killed_supervisor_leaves_is_cleared_by_down_or_up() {
    let Some(machine) = Machine::new() else { return };
    for next in ["lab down", "lab up linear:2"] {
        machine.ok("lab up linear:2");
        machine.says("h1", "sleep 600 >/dev/null 2>&1 &");
        kill(machine.running(" lab supervise ")[0], Signal::SIGKILL).unwrap();
        eventually("the agents and controller to follow", || machine.running(RINGWAY).is_empty());
        machine.refused("lab exec h1 -- true", &["was killed", "ringway lab down"]);
        machine.ok(next);
        assert_eq!(machine.running("sleep"), []);
    }
    machine.says("h1", "ping -c1 h2");
}

#[test]
fn a_failed_start_quotes_its_cause_and_leaves_nothing() {
    let Some(machine) = Machine::new() else { return };
    let commands = ["sleep 600 &", "echo no such luck >&2; exit 3"];
    machine.two_switches(json!({"commands": commands}), json!({}));
    machine.refused("lab up net.json --run-host-commands", &["h1", "status 3:\n  no such luck"]);
    machine.assert_nothing_left();

    machine.two_switches(json!({}), json!({"target": "bmv2"}));
    let without_bmv2 = machine.ringway("lab up net.json").env("PATH", "/nowhere").output();
    refused(without_bmv2.unwrap(), &["the agent of s2", "simple_switch_grpc"]);
    machine.assert_nothing_left();

    let taken = machine.netns.run(|| std::net::TcpListener::bind("127.0.0.1:0")).unwrap().unwrap();
    let address = taken.local_addr().unwrap().to_string();
    machine.two_switches(json!({}), json!({"address": address}));
    machine.refused("lab up net.json", &[&address, "s2", "in use"]);
    machine.assert_nothing_left();
}

#[test]
fn bad_input_is_refused_by_name() {
    let Some(machine) = Machine::new() else { return };
    fs::write(machine.path("broken.json"), "{\n\"hosts\" {}}").unwrap();
    fs::create_dir(machine.path("policy")).unwrap();
    fs::write(machine.path("policy/s1.flows"), "actions=drop\nip,actions=ct\n").unwrap();
    for (line, expected) in [
        ("lab up missing.gml", "missing.gml"),
        ("lab up broken.json", "broken.json:2"),
        ("lab up linear:2 --policy policy", "s1.flows:2"),
        ("lab up linear:2 --policy nowhere", "nowhere"),
        ("lab up linear:2 --target asic", "asic"),
        ("lab up linear:2 --profile vendor-a", "add --target model"),
        ("lab up linear:2 --target model --profile missing.toml", "missing.toml"),
        ("lab up linear:2 --name ../up", "cannot name a lab"),
        ("lab up ring:5000", "at most 2048 switches"),
        ("lab supervise run/default", "not by hand"),
    ] {
        machine.refused(line, &[expected]);
        machine.assert_nothing_left();
    }
}

#[test]
fn files_that_are_not_this_versions_are_left_alone() {
    let Some(machine) = Machine::new() else { return };
    fs::create_dir_all(machine.path("run/default")).unwrap();
    fs::write(machine.path("run/default/lab.json"), r#"{"version": 2}"#).unwrap();
    machine.refused("lab up linear:2", &["run/default", "exists"]);
    fs::write(machine.path("run/default/supervisor.lock"), "").unwrap();
    machine.refused("lab up linear:2", &["format 2 is newer"]);
    machine.refused("lab down", &["format 2 is newer"]);
    assert!(machine.path("run/default/lab.json").exists());
}
