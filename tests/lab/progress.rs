//! Long work shows its progress on a terminal, and only there.

use std::fs;

use ringway_testkit::process::succeeded;
use ringway_testkit::require_programs;
use serde_json::json;

use crate::machine::{Machine, RINGWAY, eventually};

const ERASE_LINE: &str = "\x1b[2K";

#[test]
fn a_terminal_is_told_what_takes_long() {
    let Some(machine) = Machine::new() else { return };
    if !require_programs(&["script"], "RINGWAY_REQUIRE_TOOLS") {
        return;
    }
    let wait = "until [ -e seen ]; do sleep 0.05; done";
    machine.two_switches(json!({"commands": [wait]}), json!({}));
    let line = "stty cols 80 rows 24; \"$RINGWAY\" lab up net.json --run-host-commands";
    let mut terminal = machine.program("script");
    terminal.args(["--quiet", "--return", "--flush", "--command", line, "screen"]);
    let terminal = terminal.env("RINGWAY", RINGWAY).env("TERM", "xterm").spawn().unwrap();
    let screen = || fs::read_to_string(machine.path("screen")).unwrap_or_default();
    eventually("the progress to show", || screen().contains("starting the controller"));
    fs::write(machine.path("seen"), "").unwrap();
    let shown = succeeded(terminal.wait_with_output().unwrap());
    let (_, last) = shown.rsplit_once(ERASE_LINE).unwrap();
    assert!(last.starts_with("The lab"), "{shown:?}");
}

#[test]
fn a_pipe_is_not() {
    let Some(machine) = Machine::new() else { return };
    machine.two_switches(json!({"commands": ["sleep 1"]}), json!({}));
    let mut up = machine.ringway("lab up net.json --run-host-commands");
    let output = up.env("TERM", "xterm").output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(succeeded(output).starts_with("The lab"));
}
