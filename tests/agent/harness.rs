//! Running `ringway`, and an agent on a free port.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use ringway_testkit::process::{Server, feed, outcome};
use serde_json::Value;

pub(crate) const RINGWAY: &str = env!("CARGO_BIN_EXE_ringway");

/// Runs `ringway`, and returns what it printed, or else what it complained of.
pub(crate) fn ringway(line: &str, input: &str) -> Result<String, String> {
    outcome(feed(Command::new(RINGWAY).args(line.split(' ')), input))
}

pub(crate) fn report(line: &str) -> Value {
    serde_json::from_str(&ringway(&format!("{line} --json"), "").unwrap()).unwrap()
}

#[track_caller]
pub(crate) fn assert_refused(line: &str, cause: &str) {
    let complaint = ringway(line, "").unwrap_err();
    assert!(complaint.contains(cause), "{line}: {complaint}");
}

pub(crate) fn eventually(condition: impl FnMut() -> bool) {
    ringway_testkit::wait_for(Duration::from_secs(60), "the condition", condition);
}

pub(crate) struct Agent {
    pub(crate) child: Server,
    pub(crate) address: String,
}

impl Agent {
    pub(crate) fn start(flags: &str) -> Self {
        let mut command = Command::new(RINGWAY);
        command.args(["agent", "--listen", "127.0.0.1:0"]).args(flags.split(' '));
        let mut child = Server::start(command.env("RINGWAY_LOG", "info").stderr(Stdio::piped()));
        let log = BufReader::new(child.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
        let found = log.filter_map(|line| Some(line.split_once("listening on ")?.1.into())).next();
        Self { address: found.unwrap(), child }
    }

    pub(crate) fn add(&self, flows: &str) -> Result<String, String> {
        ringway(&format!("flows add {} -", self.address), flows)
    }

    pub(crate) fn table(&self, number: usize) -> Value {
        report(&format!("qos list {}", self.address))["tables"][number].take()
    }
}

pub(crate) fn hosts(numbers: std::ops::Range<u8>, options: &str) -> String {
    let flow = |it| format!("{options},priority={it},ip,nw_dst=10.0.0.{it},actions=output:2\n");
    numbers.map(flow).collect()
}
