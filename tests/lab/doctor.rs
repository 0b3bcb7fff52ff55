//! `ringway doctor` finds what is wrong, and what it says to do about that works.

use ringway_testkit::process::succeeded;
use ringway_testkit::require_programs;
use serde_json::Value;

use crate::machine::{Machine, RINGWAY};

struct Report(Value);

impl Report {
    /// Runs the doctor, whose exit status must agree with its report.
    fn of(machine: &Machine, wrapper: &str, words: &str) -> Self {
        let line = format!("{wrapper} \"$0\" doctor --json {words}");
        let output = machine.program("unshare").args(["-m", "sh", "-ec", &line, RINGWAY]).output();
        let output = output.unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).expect("it prints JSON");
        assert_eq!(report["ok"], output.status.success(), "{report}");
        Self(report)
    }

    #[track_caller]
    fn assert(&self, name: &str, status: &str, found: &str) -> &str {
        let mut checks = self.0["checks"].as_array().unwrap().iter();
        let check = checks.find(|it| it["name"] == name).expect(name);
        assert!(check["status"] == status, "{check}");
        assert!(check["found"].as_str().unwrap().contains(found), "{check}");
        assert_eq!(check["mend"].is_string(), ["warning", "problem"].contains(&status), "{check}");
        check["mend"].as_str().unwrap_or_default()
    }
}

/// Runs what a mend says after its last `sudo`.
fn follow(machine: &Machine, mend: &str) {
    let (_, command) = mend.rsplit_once("sudo ").unwrap();
    succeeded(machine.program("sh").args(["-ec", command]).output().unwrap());
}

#[test]
fn the_kernel_is_tried_and_left_as_it_was() {
    let Some(machine) = Machine::new() else { return };
    let report = Report::of(&machine, "mount -t bpf bpf /sys/fs/bpf;", "");
    for name in ["kernel", "privileges", "namespaces", "xdp", "qdiscs", "tun", "bpffs"] {
        report.assert(name, "ok", "");
    }
    machine.assert_nothing_left();

    let hide = "mount -t tmpfs tmpfs /sys/fs/bpf; mount -t tmpfs tmpfs /dev/net;";
    let report = Report::of(&machine, hide, "");
    assert!(report.assert("bpffs", "warning", "not mounted").contains("mount -t bpf"));
    assert!(report.assert("tun", "problem", "/dev/net/tun").contains("modprobe tun"));
}

#[test]
fn only_what_the_target_needs_is_a_problem() {
    let Some(machine) = Machine::new() else { return };
    let unprivileged = "setpriv --bounding-set=-all --inh-caps=-all";
    let report = Report::of(&machine, unprivileged, "");
    assert!(report.assert("privileges", "problem", "model").contains("sudo"));
    report.assert("xdp", "unknown", "root");
    Report::of(&machine, unprivileged, "--target model").assert("privileges", "warning", "");

    let report = Report::of(&machine, "PATH=/nowhere", "");
    assert!(report.assert("bmv2", "warning", "not on PATH").contains("p4lang-bmv2"));
    assert!(report.assert("mininet", "warning", "not on PATH").contains("apt install mininet"));
    Report::of(&machine, "PATH=/nowhere", "--target bmv2").assert("bmv2", "problem", "");
}

#[test]
fn an_interface_is_mended_step_by_step() {
    let Some(machine) = Machine::new() else { return };
    if !require_programs(&["ethtool", "tc"], "RINGWAY_REQUIRE_TOOLS") {
        return;
    }
    // Unquoted, this name would be two commands.
    let (port, peer) = machine.netns.add_veth("a;b", &machine.netns, "PEER", 9000).unwrap();
    peer.set_up(true).unwrap();
    follow(&machine, "sudo tc qdisc add dev 'a;b' root tbf rate 1mbit burst 10k latency 1s");
    let look = || Report::of(&machine, "", "'a;b'");

    let report = look();
    report.assert("a;b offloads", "ok", "checksums, VLAN tags, segmentation");
    follow(&machine, report.assert("a;b xdp", "problem", "MTU of 9000"));
    follow(&machine, report.assert("a;b qdisc", "warning", "tbf"));
    follow(&machine, report.assert("a;b link", "warning", "no carrier"));
    if port.survey().unwrap().has_native_xdp.is_none() {
        return ringway_testkit::skip("before 6.3, Linux does not tell a driver's XDP features");
    }
    follow(&machine, look().assert("a;b xdp", "problem", "GRO"));
    port.use_plain_frames().unwrap();
    let report = look();
    report.assert("a;b xdp", "ok", "veth has native XDP");
    report.assert("a;b offloads", "ok", "none");
    report.assert("a;b qdisc", "ok", "");
    report.assert("a;b link", "ok", "3500");

    let report = Report::of(&machine, "", "lo eth9");
    report.assert("lo xdp", "problem", "no native XDP");
    report.assert("lo link", "warning", "127.0.0.1");
    report.assert("eth9", "problem", "no network interface");
}
