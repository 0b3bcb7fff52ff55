//! The benchmarks. Each prints a Markdown table, in which every figure has a baseline from the
//! same run.

mod fabric;
mod failover;
mod memory;
pub(crate) mod misses;
pub(crate) mod planning;
mod processor;
pub(crate) mod rounds;
mod routing;
mod scale;
mod schedule;
mod switch;

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::{install, shell};

/// A benchmark's name, and the function that is given the `ringway` binary to run it.
type Benchmark = (&'static str, fn(&Path) -> Result<()>);

const ALL: &[Benchmark] = &[
    ("lookup", switch::lookup::run),
    ("throughput", switch::throughput::run),
    ("updates", switch::updates::run),
    ("probe", switch::probe::run),
    ("fabric", fabric::run),
    ("misses", misses::run),
    ("planning", planning::run),
    ("schedule", schedule::run),
    ("rounds", rounds::run),
    ("routing", routing::run),
    ("failover", failover::run),
    ("scale", scale::run),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The benchmarks to run [default: all]
    #[arg(value_parser = ALL.iter().map(|&(name, _)| name).collect::<Vec<_>>())]
    names: Vec<String>,
    /// Measure this binary from this process, and build nothing
    #[arg(long, hide = true)]
    ringway: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let Some(ringway) = &args.ringway else {
        install::packages("Benchmarking", &["iproute2", "nftables", "openvswitch-switch", "time"])?;
        // Part of what is measured runs inside xtask, so that must be optimised too.
        let (ringway, xtask) = (crate::release("ringway")?, crate::release("xtask")?);
        let mut again = shell::as_root(xtask);
        return shell::run(again.args(["bench", "--ringway"]).arg(ringway).args(&args.names));
    };
    for (name, benchmark) in ALL {
        if args.names.is_empty() || args.names.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            benchmark(ringway)?;
        }
    }
    Ok(())
}

/// Begins a table whose `columns` are parted by ` | `. The first `labels` of them hold words, and
/// the others figures.
fn heading(labels: usize, columns: &str) {
    let figures = columns.split('|').count() - labels;
    println!("| {columns} |\n|{}{}", " --- |".repeat(labels), " --: |".repeat(figures));
}
