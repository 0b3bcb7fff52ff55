//! `ringway doctor`: what this machine lacks for Ringway, and how to mend it.

mod interface;
mod kernel;
mod report;
mod tools;

use anyhow::{Result, ensure};

use self::report::{Report, Status};
use crate::agent::Kind;
use crate::output::{Format, count};
use crate::progress;

/// Check that this machine can run Ringway, and say how to mend what is missing
///
/// It changes nothing: the XDP program and the qdiscs are tried in a namespace of its own. It fails
/// if something is missing that --target needs, and only warns of the rest.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo ringway doctor
  sudo ringway doctor eth1 eth2
  ringway doctor --target model")]
pub(crate) struct Args {
    /// Interfaces that are to be a switch's ports
    #[arg(value_name = "INTERFACE")]
    interfaces: Vec<String>,
    /// The data plane that has to work
    #[arg(long, value_enum, default_value = "xdp")]
    target: Kind,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(Args { interfaces, target, format }: Args) -> Result<()> {
    progress::show("checking");
    let mut checks = kernel::check(target);
    checks.extend(interfaces.iter().flat_map(|name| interface::check(name, target)));
    checks.extend(tools::check(target));
    let problems = checks.iter().filter(|check| check.status == Status::Problem).count();
    format.print(&Report { ok: problems == 0, checks })?;
    ensure!(problems == 0, "{} to mend", count(problems, "problem", "problems"));
    Ok(())
}
