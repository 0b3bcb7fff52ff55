//! What a lab uses while a trial runs, as the kernel and the switches count it.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use ringway_lab::Lab;
use ringway_topology::Topology;

use crate::bench::processor;
use crate::{lab, shell};

pub(super) struct Usage {
    pub(super) dropped: u64,
    pub(super) proxied: u64,
    pub(super) laps: u64,
    /// The TCP payload, both ways, between the controller and the senders' switches.
    pub(super) channel_bytes: u64,
    /// The processor time of the whole machine, with the data plane and the hosts.
    pub(super) machine_time: Duration,
    /// That of the agents and the controller, with what the kernel forwards while they run.
    pub(super) process_time: Duration,
}

pub(super) struct Meters<'a> {
    ringway: &'a Path,
    lab: &'a Lab,
    /// Where the agents of the senders' switches listen.
    entrances: BTreeSet<u16>,
    before: Usage,
}

impl<'a> Meters<'a> {
    /// Starts measuring a lab whose first hosts, so many, send.
    pub(super) fn start(ringway: &'a Path, lab: &'a Lab, senders: usize) -> Result<Self> {
        let topology = Topology::load(lab.topology_file())?;
        let agent =
            |host: &ringway_topology::Host| lab.switches()[host.at.switch.index()].address.port();
        let entrances = topology.hosts()[..senders].iter().map(agent).collect();
        Ok(Self { before: read(ringway, lab, &entrances)?, ringway, lab, entrances })
    }

    pub(super) fn stop(self) -> Result<Usage> {
        let (before, now) = (self.before, read(self.ringway, self.lab, &self.entrances)?);
        Ok(Usage {
            dropped: now.dropped - before.dropped,
            proxied: now.proxied - before.proxied,
            laps: now.laps - before.laps,
            channel_bytes: now.channel_bytes - before.channel_bytes,
            machine_time: now.machine_time - before.machine_time,
            process_time: now.process_time - before.process_time,
        })
    }
}

fn read(ringway: &Path, lab: &Lab, entrances: &BTreeSet<u16>) -> Result<Usage> {
    let channel_bytes = entrances.iter().map(|&port| channel_bytes(port)).sum::<Result<_>>()?;
    let status = lab::status(ringway, lab)?;
    let count =
        |name| status["packets"][name].as_u64().with_context(|| format!("the status lacks {name}"));
    let pids = lab.switches().iter().map(|switch| switch.agent.pid).chain([lab.controller().pid]);
    Ok(Usage {
        dropped: count("dropped")?,
        proxied: count("proxied")?,
        laps: count("laps")?,
        channel_bytes,
        machine_time: processor::of_machine()?,
        process_time: pids.map(processor::of).sum::<Result<_>>()?,
    })
}

/// The bytes so far of the open connections to an agent.
fn channel_bytes(port: u16) -> Result<u64> {
    let filter = format!("src 127.0.0.1:{port}");
    let sockets =
        shell::output(shell::command("ss").args(["-tinH", "state", "established", &filter]))?;
    let bytes = |word: &str| {
        let count = word.strip_prefix("bytes_acked:").or(word.strip_prefix("bytes_received:"));
        count?.parse::<u64>().ok()
    };
    Ok(sockets.split_whitespace().filter_map(bytes).sum())
}
