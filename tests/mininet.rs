//! The Mininet classes, under Debian's `mn`.

use std::process::Command;

use ringway_testkit::{require_bmv2, require_programs, require_root};

const REQUIRE: &str = "RINGWAY_REQUIRE_MININET";
/// On a loaded machine, the controller can take longer than the usual hold time to answer.
const CONTROLLER: &str = "ringway,opts=--hold 10000";
const PINGALL: &[&str] = &["--test", "pingall"];
const CUSTOM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../p4/mininet/ringway.py");

/// `mn` raises kernel limits, and after an error kills processes by name and deletes files by
/// pattern. So it gets namespaces of its own, read-only limits, and a /tmp of links to the real one.
/// Afterwards, whatever is left of Ringway is listed.
const SANDBOX: &str = r#"
    ip link set lo up
    for limits in /proc/sys/fs /proc/sys/kernel; do mount --bind -o ro $limits $limits; done
    mount -t tmpfs tmpfs /run
    mkdir /run/tmp /run/home
    mount --rbind /tmp /run/tmp
    mount -t tmpfs tmpfs /tmp
    find /run/tmp -mindepth 1 -maxdepth 1 -exec ln -st /tmp {} +
    HOME=/run/home TMPDIR=/run/home timeout 900 mn "$@" 2>&1
    cat /proc/[0-9]*/comm | grep -E '^(ringway|simple_switch)' | sed 's/^/left: /'
    ls /run/home | grep ^ringway | sed 's/^/left: /'
"#;

/// `serve` returns once it listens, and leaves a child to send the file.
const TRANSFER: &str = r#"
import os, pathlib, socket, sys
here, address = pathlib.Path(__file__).parent, ("10.0.0.3", 8000)
socket.setdefaulttimeout(120)
if sys.argv[1] == "fetch":
    (here / "received").write_bytes(socket.create_connection(address).makefile("rb").read())
elif (listener := socket.create_server(address)) and os.fork() == 0:
    listener.accept()[0].sendall((here / "sent").read_bytes())
"#;

/// What `mn` prints, unless Mininet cannot run here. `then` says what to do with the network.
fn mn(switch: &str, topology: &str, then: &[&str]) -> Option<String> {
    if !(require_root()
        && require_programs(&["mn", "ethtool", "ping", "unshare", "setpriv"], REQUIRE))
    {
        return None;
    }
    let output = Command::new("unshare")
        .args(["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"])
        .args(["sh", "-ec", SANDBOX, "sh", "--custom", CUSTOM, "--controller", CONTROLLER])
        .args(["--switch", switch, "--topo", topology])
        .args(then)
        .env("RINGWAY", env!("CARGO_BIN_EXE_ringway"))
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{printed}");
    Some(printed)
}

fn all_pairs_ping(switch: &str, topology: &str, hosts: usize) {
    let Some(printed) = mn(switch, topology, PINGALL) else { return };
    let pairs = hosts * (hosts - 1);
    assert!(printed.contains(&format!("0% dropped ({pairs}/{pairs} received)")), "{printed}");
    assert!(printed.contains("completed in") && !printed.contains("left: "), "{printed}");
}

#[test]
fn xdp_switches_drop_nothing() {
    all_pairs_ping("ringway-xdp", "single,3", 3);
    all_pairs_ping("ringway-xdp", "tree,2", 4);
}

#[test]
fn xdp_switches_drop_nothing_among_cycles() {
    all_pairs_ping("ringway-xdp", "ring,3,2", 6);
    all_pairs_ping("ringway-xdp", "torus,3,3", 9);
}

#[test]
fn bmv2_switches_drop_nothing() {
    if require_bmv2() {
        all_pairs_ping("ringway-bmv2", "tree,2", 4);
        all_pairs_ping("ringway-bmv2", "ring,4", 4);
    }
}

/// Unlike ping, TCP fails if a host's offloads are left on.
#[test]
fn a_file_crosses_the_fabric_whole() {
    let folder = tempfile::tempdir().unwrap();
    let content: Vec<_> = (0..250_000u32).flat_map(u32::to_be_bytes).collect();
    std::fs::write(folder.path().join("sent"), &content).unwrap();
    std::fs::write(folder.path().join("transfer.py"), TRANSFER).unwrap();
    let script = folder.path().join("script");
    let run = format!("python3 {}/transfer.py", folder.path().display());
    let lines = format!("h3 {run} serve\nh1 {run} fetch\n");
    std::fs::write(&script, lines).unwrap();
    let then = ["--test", "build", "--post", script.to_str().unwrap()];
    let Some(printed) = mn("ringway-xdp", "ring,3", &then) else { return };
    let received = std::fs::read(folder.path().join("received"));
    assert!(received.is_ok_and(|received| received == content), "{printed}");
}

#[test]
fn a_failed_agent_is_quoted() {
    let Some(printed) = mn("ringway-xdp,opts=--frobnicate", "minimal", PINGALL) else { return };
    assert!(printed.contains("the agent of s1 failed:"), "{printed}");
    assert!(printed.contains("--frobnicate"), "{printed}");
}
