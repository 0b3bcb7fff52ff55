//! `ringway agent --target bmv2`, and the process that it starts.

use std::process::Command;

use ringway_netdev::Rig;
use ringway_testkit::process::{Server, outcome};
use ringway_testkit::require_bmv2;

use crate::harness::{RINGWAY, eventually};

fn refusal(arguments: &str) -> String {
    let mut agent = Command::new(RINGWAY);
    agent.args(["agent", "--listen=127.0.0.1:0"]).args(arguments.split(' '));
    outcome(agent.env("PATH", "/nowhere").output().unwrap()).unwrap_err()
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
    let agent = Server::start(&mut command);
    assert!(sockets(&rig, "--packet").contains("simple_switch"));
    assert_eq!(sockets(&rig, "--tcp"), "");
    drop(agent);
    eventually(|| sockets(&rig, "--packet").is_empty());
}
