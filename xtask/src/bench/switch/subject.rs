//! A real agent on a rig, and ways to load and watch any switch there.

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ringway_netdev::{Netns, Rig};
use ringway_testkit::process::Server;
use serde_json::Value;

use super::workload::Workload;
use crate::shell;

/// `ringway agent` with ports 1 and 2 of a rig of its own.
pub(super) struct Agent {
    process: Server,
    ringway: PathBuf,
    pub(super) address: String,
    pub(super) rig: Rig,
}

impl Agent {
    pub(super) fn start(ringway: &Path, rules: usize) -> Result<Self> {
        Self::start_on("xdp", ringway, rules)
    }

    pub(super) fn start_on(target: &str, ringway: &Path, rules: usize) -> Result<Self> {
        let capacity = rules.max(131_072).to_string();
        Self::start_with(ringway, &["--target", target, "--capacity", &capacity])
    }

    pub(super) fn start_with(ringway: &Path, flags: &[&str]) -> Result<Self> {
        let rig = Rig::new(2)?;
        let address =
            rig.switch().run(|| TcpListener::bind("127.0.0.1:0")?.local_addr())??.to_string();
        let mut agent = rig.switch().command(ringway);
        agent.args(["agent", "--port", "1=p1", "--port", "2=p2", "--listen", &address]);
        let process = Server::start(agent.args(flags).env("RINGWAY_LOG", "error"));
        Ok(Self { process, ringway: ringway.into(), address, rig })
    }

    pub(super) fn with(ringway: &Path, workload: &Workload) -> Result<Self> {
        let agent = Self::start(ringway, workload.rules.len())?;
        agent.add(&workload.text())?;
        // A small set goes through the shadow table, and is in the main table a moment later.
        std::thread::sleep(Duration::from_millis(500));
        Ok(agent)
    }

    /// Runs `ringway flows add`, and says how long it took.
    pub(super) fn add(&self, flows: &str) -> Result<Duration> {
        let file = shell::file_with(flows)?;
        let mut add = self.rig.switch().command(&self.ringway);
        let started = Instant::now();
        shell::output(add.args(["flows", "add", &self.address]).arg(file.path()))?;
        Ok(started.elapsed())
    }

    /// The bytes of the process, and of its BPF maps and programs.
    pub(super) fn memory(&self) -> Result<(u64, u64)> {
        crate::bench::memory::of([self.process.id()])
    }
}

/// What `ip` knows of an interface.
pub(super) fn link(netns: &Netns, name: &str) -> Result<Value> {
    let shown = shell::output(netns.command("ip").args(["-json", "-stats", "link", "show", name]))?;
    Ok(serde_json::from_str::<Value>(&shown)?[0].take())
}

/// The packets a second that leave port 2 while `frames` are sent to port 1, over and over and as
/// fast as one thread can.
pub(super) fn delivery_rate(rig: &Rig, frames: &[Vec<u8>], duration: Duration) -> Result<f64> {
    let delivered = || {
        let link = link(rig.far_end(2).netns(), rig.far_end(2).name())?;
        link["stats64"]["rx"]["packets"].as_u64().context("ip shows no packet count")
    };
    let (before, started) = (delivered()?, Instant::now());
    for batch in frames.chunks(32).cycle().take_while(|_| started.elapsed() < duration) {
        // A switch that cannot keep up makes the link refuse frames.
        let _ = rig.wire(1).send_batch(batch);
    }
    let after = delivered()?;
    Ok((after - before) as f64 / started.elapsed().as_secs_f64())
}
