//! `ringway loops`: the waiting loops that a controller would install.

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use ringway_loops::{Loop, Options, Plan};
use ringway_topology::Topology;
use serde::Serialize;

use crate::output::{self, Format, count};
use crate::progress;

/// Plan the waiting loops of a topology, and print them
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ringway loops fattree:4 --min-len 6 --max-len 12 --svg loops.svg"
)]
pub(crate) struct Args {
    /// A topology file, or a generator such as fattree:4
    topology: PathBuf,
    /// The fewest hops in a loop [default: 3]
    #[arg(long, value_name = "N")]
    min_len: Option<usize>,
    /// The most hops in a loop [default: 32]
    #[arg(long, value_name = "N")]
    max_len: Option<usize>,
    /// Also draw the network and its loops
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Result<()> {
    // A bound that is given moves the other's default out of its way.
    let mut options = Options::default();
    options.max_len = args.max_len.unwrap_or(options.max_len.max(args.min_len.unwrap_or(0)));
    options.min_len = args.min_len.unwrap_or(options.min_len.min(options.max_len));
    options.check()?;
    let topology = Topology::load(&args.topology)?;
    progress::show("planning loops");
    let plan = ringway_loops::plan(&topology, &options);
    if let Some(file) = &args.svg {
        progress::show("drawing");
        output::write_file(file, &ringway_loops::svg(&topology, &plan))?;
    }
    args.format.print(&Report::new(&topology, &plan))
}

#[derive(Serialize)]
struct Report<'a> {
    loops: Vec<Ring<'a>>,
    uncovered: Vec<&'a str>,
    entries_per_switch: f64,
}

#[derive(Serialize)]
struct Ring<'a> {
    path: Vec<&'a str>,
    r#virtual: bool,
}

impl<'a> Report<'a> {
    fn new(topology: &'a Topology, plan: &Plan) -> Self {
        let name = |id| topology.switch(id).name.as_str();
        let ring = |ring: &Loop| Ring {
            path: ring.path().map(name).collect(),
            r#virtual: ring.is_virtual,
        };
        Self {
            loops: plan.loops.iter().map(ring).collect(),
            uncovered: plan.uncovered.iter().copied().map(name).collect(),
            entries_per_switch: plan.entries_per_switch(),
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for ring in &self.loops {
            let kind = if ring.r#virtual { "virtual" } else { "cycle" };
            writeln!(f, "{kind:8} {}", ring.path.join(" "))?;
        }
        if !self.uncovered.is_empty() {
            writeln!(f, "{:8} {}", "no link", self.uncovered.join(" "))?;
        }
        let loops = count(self.loops.len(), "loop", "loops");
        writeln!(f, "{loops}, {:.2} entries per switch", self.entries_per_switch)
    }
}
