//! The same traffic over a fat tree twice: with waiting loops, and with misses dropped.

use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ringway_lab::Lab;
use ringway_testkit::traffic::{Load, PATIENCE};

use crate::lab::{self, in_parallel};
use crate::shell;
use crate::stats::quantile;

const TOPOLOGY: &str = "fattree:4";
const FLOWS_PER_PAIR: u16 = 25;
/// A packet that has not come after this long is lost: no loop holds one half as long.
const QUIET: Duration = Duration::from_millis(1500);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Run this binary from this process, and build nothing
    #[arg(long, hide = true)]
    ringway: Option<PathBuf>,
}

/// What happened to the traffic in one lab.
struct Outcome {
    sent: usize,
    held: u64,
    lost: usize,
    /// The median time that a flow's first datagram took, unless none arrived.
    first_packet: Option<Duration>,
    /// The median time to open a TCP connection.
    handshake: Option<Duration>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    if let Some(ringway) = &args.ringway {
        return compare(ringway);
    }
    println!("Building ringway. The demonstration needs nothing else, so nothing is installed.");
    let (xtask, ringway) = (std::env::current_exe()?, crate::release("ringway")?);
    if !shell::is_root() {
        println!("A lab makes network namespaces, so the rest runs through sudo.");
    }
    shell::run(shell::as_root(xtask).args(["demo", "--ringway"]).arg(ringway))
}

fn compare(ringway: &Path) -> Result<()> {
    println!(
        "On {TOPOLOGY} (20 XDP switches, 16 hosts), 8 hosts each start {FLOWS_PER_PAIR} UDP flows of 8 \
         datagrams,\nand one TCP connection, to a host in another pod. No switch has a rule for them."
    );
    println!("\nWith waiting loops...");
    let loops = try_out(ringway, "--miss=loop")?;
    println!("With misses dropped...\n");
    let drops = try_out(ringway, "--miss=drop")?;

    println!("{:34}{:>12}{:>17}", "", "loops on", "misses dropped");
    let row = |name: &str, cell: fn(&Outcome) -> String| {
        println!("{name:34}{:>12}{:>17}", cell(&loops), cell(&drops));
    };
    row("Packets sent", |outcome| outcome.sent.to_string());
    row("Packets held", |outcome| outcome.held.to_string());
    row("Packets lost", |outcome| outcome.lost.to_string());
    row("Time to the first packet, median", |outcome| time(outcome.first_packet));
    row("Time to connect over TCP, median", |outcome| time(outcome.handshake));
    println!("\nTo explore: sudo {} lab up {TOPOLOGY}", ringway.display());
    ensure!(loops.lost == 0, "packets were lost with loops on; is this machine overloaded?");
    Ok(())
}

fn time(time: Option<Duration>) -> String {
    time.map_or("never".into(), |time| format!("{:.1} ms", time.as_secs_f64() * 1e3))
}

fn try_out(ringway: &Path, miss: &str) -> Result<Outcome> {
    let lab = lab::up(ringway, TOPOLOGY, &[miss])?;
    let pairs = lab::opposite_pairs(&lab)?;
    let load = Load { gap: Duration::from_millis(40), ..Load::bursts(0..FLOWS_PER_PAIR) };
    let held_before = held_so_far(ringway, &lab)?;
    let arrivals = in_parallel(&pairs, |pair| pair.exchange(&load, QUIET)).concat();
    let held = held_so_far(ringway, &lab)? - held_before;

    let handshakes = in_parallel(&lab::opposite_hosts(&lab), |(from, to)| {
        let listener = lab.netns(&to.name)?.run(|| TcpListener::bind((to.ip, 0)))??;
        lab.netns(&from.name)?.run(|| {
            let start = Instant::now();
            TcpStream::connect_timeout(&listener.local_addr()?, PATIENCE)?;
            Ok(start.elapsed())
        })?
    });
    let first = arrivals.iter().filter(|arrival| arrival.place == 0);
    let sent = pairs.len() * load.count();
    Ok(Outcome {
        sent,
        held,
        lost: sent - arrivals.len(),
        first_packet: quantile(&Vec::from_iter(first.map(|arrival| arrival.latency)), 0.5),
        handshake: quantile(&handshakes.into_iter().collect::<Result<Vec<_>>>()?, 0.5),
    })
}

/// The packets that have entered a loop or a proxy, by the switches' own counters.
fn held_so_far(ringway: &Path, lab: &Lab) -> Result<u64> {
    let packets = &lab::status(ringway, lab)?["packets"];
    let count = |name| packets[name].as_u64().context("the status has no count of held packets");
    Ok(count("looped")? + count("proxied")?)
}
