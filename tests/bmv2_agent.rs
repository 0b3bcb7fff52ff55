//! `ringway agent --target bmv2`, and the process that it starts.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use ringway_netdev::Rig;
use ringway_testkit::require_bmv2;

const RINGWAY: &str = env!("CARGO_BIN_EXE_ringway");

fn refusal(arguments: &str) -> String {
    let mut agent = Command::new(RINGWAY);
    agent.args(["agent", "--listen=127.0.0.1:0"]).args(arguments.split(' '));
    let output = agent.env("PATH", "/nowhere").output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

/// The sockets in the switch's namespace, with their processes.
fn sockets(rig: &Rig, kinds: &str) -> String {
    let output = rig.switch().command("ss").args(["-Hp", kinds]).output().unwrap();
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn without_bmv2_the_error_says_how_to_install_it() {
    let message = refusal("--target=bmv2");
    assert!(message.contains("simple_switch_grpc") && message.contains("p4lang-bmv2"), "{message}");
}

#[test]
fn an_address_for_bmv2_needs_that_target() {
    let message = refusal("--target=model --bmv2-address=127.0.0.1:9559");
    assert!(message.contains("add --target bmv2"), "{message}");
}

#[test]
fn bmv2_is_reached_without_tcp_and_dies_with_a_killed_agent() {
    let Some(rig) = require_bmv2().then(|| Rig::or_skip(1)).flatten() else { return };
    let mut command = rig.switch().command(RINGWAY);
    command.args(["agent", "--target=bmv2", "--port=1=p1", "--capacity=16"]);
    let mut agent = command.stdout(Stdio::piped()).spawn().unwrap();
    let first_line = BufReader::new(agent.stdout.take().unwrap()).lines().next();
    let (capturing, connected) = (sockets(&rig, "--packet"), sockets(&rig, "--tcp"));
    agent.kill().and_then(|()| agent.wait()).unwrap();

    assert_eq!(first_line.unwrap().unwrap(), "ready");
    assert!(capturing.contains("simple_switch"), "{capturing}");
    assert_eq!(connected, "");
    let deadline = Instant::now() + Duration::from_secs(60);
    while !sockets(&rig, "--packet").is_empty() {
        assert!(Instant::now() < deadline, "BMv2 has outlived its agent");
        std::thread::sleep(Duration::from_millis(10));
    }
}
