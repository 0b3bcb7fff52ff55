//! Whole fabrics: what one costs to start, and what a new flow costs its first packet.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use ringway_testkit::shared_data;
use ringway_testkit::traffic::{Load, Pair};

use super::{heading, memory};
use crate::lab::{self, in_parallel};
use crate::stats::quantile;

/// A packet that has not come after this long is lost.
const QUIET: Duration = Duration::from_secs(3);
const MIB: u64 = 1 << 20;

pub(super) fn run(ringway: &Path) -> Result<()> {
    start(ringway)?;
    first_packet(ringway)?;
    flow_rate(ringway)
}

fn start(ringway: &Path) -> Result<()> {
    heading(1, "Topology | Switches | Start | Processes | BPF maps and programs | Stop");
    let large = shared_data("zoo/Cogentco.graphml").unwrap_or_else(|| "waxman:197".into());
    for topology in [Path::new("fattree:4"), &large] {
        let began = Instant::now();
        let lab = lab::up(ringway, topology, &[])?;
        let (start, switches) = (began.elapsed().as_secs_f64(), lab.switches().len());
        let agents = lab.switches().iter().map(|switch| switch.agent.pid);
        let (processes, bpf) =
            memory::of(agents.chain([lab.controller().pid, lab.supervisor_pid()]))?;
        let began = Instant::now();
        drop(lab);
        let name = topology.file_stem().unwrap_or_default().display();
        let (processes, bpf, stop) = (processes / MIB, bpf / MIB, began.elapsed().as_secs_f64());
        println!(
            "| {name} | {switches} | {start:.1} s | {processes} MiB | {bpf} MiB | {stop:.1} s |"
        );
    }
    Ok(())
}

fn first_packet(ringway: &Path) -> Result<()> {
    println!();
    heading(1, "One datagram over 5 switches of fattree:4 | Median | 99th percentile | Lost");
    let load = Load { gap: Duration::from_millis(10), ..Load::single(0..500) };
    let row = |name: &str, pair: &Pair| {
        let times: Vec<_> = pair.exchange(&load, QUIET).iter().map(|it| it.latency).collect();
        let millis = |fraction| quantile(&times, fraction).unwrap_or(QUIET).as_secs_f64() * 1e3;
        let (median, tail, lost) = (millis(0.5), millis(0.99), load.count() - times.len());
        println!("| {name} | {median:.3} ms | {tail:.3} ms | {lost} |");
    };
    let lab = lab::up(ringway, "fattree:4", &[])?;
    let pair = lab::opposite_pairs(&lab)?.remove(0);
    row("New flow, held in a loop", &pair);
    row("Installed flow", &pair);
    drop(lab);
    let lab = lab::up(ringway, "fattree:4", &["--miss=controller"])?;
    row("New flow, sent through the controller", &lab::opposite_pairs(&lab)?[0]);
    Ok(())
}

/// Offers flows as fast as the hosts can open them. The senders share the processors.
fn flow_rate(ringway: &Path) -> Result<()> {
    println!();
    heading(1, "8,000 flows at once, from 8 hosts of fattree:4 | Flows a second | Lost");
    let lab = lab::up(ringway, "fattree:4", &["--hold=2000"])?;
    let (pairs, load) = (lab::opposite_pairs(&lab)?, Load::single(0..1000));
    for name in ["New", "Installed"] {
        let began = Instant::now();
        let arrived: usize =
            in_parallel(&pairs, |pair| pair.exchange(&load, QUIET).len()).iter().sum();
        let rate = arrived as f64 / began.elapsed().as_secs_f64();
        println!("| {name} | {rate:.0} | {} |", pairs.len() * load.count() - arrived);
    }
    Ok(())
}
