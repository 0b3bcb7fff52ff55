//! What a lab's hosts can do.

use std::fs;
use std::os::unix::process::ExitStatusExt;

use ringway_testkit::process::{refused, succeeded};
use serde_json::json;

use crate::machine::Machine;

#[test]
fn exec_is_the_command_itself() {
    let Some(machine) = Machine::new() else { return };
    machine.ok("lab up linear:2");
    fs::write(machine.path("input"), "in").unwrap();
    let mut script = machine.shell("h2", "cat; echo out; echo err >&2; exit 42");
    let output = script.stdin(fs::File::open(machine.path("input")).unwrap()).output().unwrap();
    assert_eq!((&output.stdout[..], &output.stderr[..]), (&b"inout\n"[..], &b"err\n"[..]));
    assert_eq!(output.status.code(), Some(42));
    assert_eq!(machine.shell("h1", "kill $$").status().unwrap().signal(), Some(15));

    let mut words = machine.ringway("lab exec h1 -- printf %s| --help");
    assert_eq!(succeeded(words.args(["a b", "$x;*"]).output().unwrap()), "--help|a b|$x;*|");
    assert_eq!(machine.says("h1", "ls /sys/class/net"), "eth0\nlo\n");
    assert_eq!(machine.says("s1", "cat /sys/class/net/p*/mtu | sort"), "1500\n1600\n");

    for (program, code) in [("no-such-program", 127), ("./input", 126)] {
        let output = machine.ringway("lab exec h1 --").arg(program).output().unwrap();
        assert_eq!(output.status.code(), Some(code));
        refused(output, &[program]);
    }
    machine.refused("lab exec hh2 -- true", &["\"hh2\"", "did you mean \"h2\""]);
}

#[test]
fn hosts_reach_each_other_whatever_their_netmasks() {
    let Some(machine) = Machine::new() else { return };
    // The address of c is the broadcast address of a's network.
    let topology = json!({
        "hosts": {
            "a": {"ip": "10.0.0.1/30", "ip6": "fd01::1/128"},
            "b": {"ip": "192.168.7.9/32", "ip6": "fd02::1/64"},
            "c": {"ip": "10.0.0.3/8"},
            "d": {"ip": "10.0.1.1/31"},
        },
        "switches": {"s1": {}, "s2": {}},
        "links": [["a", "s1-p1"], ["b", "s1-p2"], ["c", "s2-p1"], ["d", "s2-p9"], ["s1-p3", "s2-p3"]],
    });
    fs::write(machine.path("net.json"), topology.to_string()).unwrap();
    machine.ok("lab up net.json");
    for host in ["a", "b", "c", "d"] {
        machine.says(host, "for to in a b c d; do ping -4 -c1 $to; ping -6 -c1 $to; done");
    }
}

#[test]
fn many_hosts_take_no_room_in_the_machines_neighbour_table() {
    let Some(machine) = Machine::new() else { return };
    let names = || (1..=20).map(|number| format!("h{number}"));
    let links: Vec<_> = names().map(|host| [host.replace('h', "s1-p"), host]).collect();
    let hosts: Vec<_> = names().collect();
    let topology = json!({"hosts": hosts, "switches": ["s1"], "links": links});
    fs::write(machine.path("net.json"), topology.to_string()).unwrap();
    machine.ok("lab up net.json");
    let script =
        "ping -4 -qc1 h20 >&2; ping -6 -qc1 h20 >&2; ip neigh | grep -v ^fe80 | grep lladdr";
    let resolved = machine.says("h1", script);
    assert_eq!(resolved.matches("extern_learn").count(), 2, "{resolved}");
}

#[test]
fn host_commands_run_only_when_asked() {
    let Some(machine) = Machine::new() else { return };
    let commands = ["ip route add default via 10.0.0.9", "ip -o route >seen"];
    machine.two_switches(json!({"commands": commands}), json!({}));
    machine.ok("lab up net.json --name unasked");
    assert!(!machine.path("seen").exists());
    machine.ok("lab up net.json --run-host-commands");
    assert!(fs::read_to_string(machine.path("seen")).unwrap().contains("via 10.0.0.9 dev eth0"));
}

#[test]
fn a_policy_is_in_force_from_the_first_packet() {
    let Some(machine) = Machine::new() else { return };
    fs::create_dir(machine.path("policy")).unwrap();
    fs::write(machine.path("policy/s1.flows"), "icmp,nw_dst=10.0.0.2,actions=drop\n").unwrap();
    machine.ok("lab up linear:2 --policy policy");
    machine.says("h1", "if ping -4 -c1 -W1 h2; then exit 1; fi; ping -6 -c1 h2");
    assert!(machine.ok("flows dump s1").contains("nw_dst=10.0.0.2"));
}
