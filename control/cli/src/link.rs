//! `ringway link`: takes a link out of use by hand, and puts it back.

use std::fmt;

use anyhow::Result;
use ringway_controller::status::{Client, Reroute};
use serde::Serialize;

use crate::output::{Format, count};
use crate::process;
use crate::switch::WhichController;

/// Move loops and flows off a link without losing a packet, or back onto it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ringway link forbid s1 s2")]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Treat the links between two switches as failed, and return once their flows have moved
    #[command(after_help = "Example:\n  ringway link forbid s1 s2")]
    Forbid(Between),
    /// Use them again
    #[command(after_help = "Example:\n  ringway link allow s1 s2")]
    Allow(Between),
}

#[derive(clap::Args)]
struct Between {
    /// A switch
    switch: String,
    /// Its neighbour
    neighbour: String,
    #[command(flatten)]
    controller: WhichController,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let forbidden = matches!(args.command, Command::Forbid(_));
    let (Command::Forbid(link) | Command::Allow(link)) = args.command;
    let moved = process::block_on(async {
        let mut client = Client::connect(&link.controller.address().await?).await?;
        Ok(client.forbid(&link.switch, &link.neighbour, forbidden).await?)
    })?;
    link.format.print(&Moved(moved))
}

#[derive(Serialize)]
struct Moved(Reroute);

impl fmt::Display for Moved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flows = count(self.0.flows as usize, "flow", "flows");
        let writes = count(self.0.writes as usize, "write", "writes");
        writeln!(f, "Moved {flows} by {writes} in {:.1} ms.", self.0.ms)
    }
}
