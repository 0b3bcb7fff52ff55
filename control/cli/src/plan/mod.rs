//! `ringway plan`: the rounds in which a fabric would go from one policy to another.

mod offload;
mod options;
mod plot;
mod report;

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use ringway_topology::Topology;
use ringway_update::{Change, Error, Traffic};

pub(crate) use self::options::PlanOptions;
pub(crate) use self::report::Report;
use crate::output::{self, Format};
use crate::policy_folder::PolicyFolder;
use crate::progress;

/// Check a new policy, and plan a consistent update to it in little spare rule space
///
/// Without --rounds or --volumes, the plan has the fewest rounds that fit each switch's capacity,
/// as the topology gives it. No switch is touched.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  cd examples/update
  ringway plan topology.json old new --rounds 3 --svg rounds.svg
  ringway plan topology.json old new --max-overhead 20% --volumes volumes.csv")]
pub(crate) struct Args {
    /// A topology file, or a generator such as fattree:4
    topology: PathBuf,
    /// The present policy: a folder of SWITCH.flows
    old: PathBuf,
    /// The policy to move to
    new: PathBuf,
    #[command(flatten)]
    options: PlanOptions,
    /// The costs of writes that `ringway probe` has learnt [default: its own database]
    #[arg(long, value_name = "FILE", requires = "offload")]
    scores: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let request = args.options.request()?;
    let topology = Topology::load(&args.topology)?;
    progress::show("reading the policies");
    let [old, new] = read_both(&args, &topology)?;
    let volumes = args.options.volumes()?;
    progress::show("checking the new policy");
    let change = check(&topology, &old, &new)?;
    let warnings = change.warnings().iter().map(|warning| new.explain(warning)).collect();
    let policies = [&old.policy, &new.policy];
    let mut offloaded = args.options.offload.run(&topology, policies, args.scores.as_deref())?;
    let capacities: Vec<_> = topology.switches().iter().map(|switch| switch.capacity).collect();
    progress::show("planning rounds");
    let plan = |change: &Change| {
        let traffic = volumes.as_ref().map(|it| change.traffic_from_volumes(it)).transpose()?;
        let planned =
            ringway_rounds::plan(&topology, change, traffic.as_ref(), &capacities, &request);
        planned.inspect(|_| traffic.iter().for_each(warn_if_unaffected))
    };
    let spread = offloaded.as_mut().filter(|(policy, _)| *policy != new.policy);
    let planned = spread.and_then(|(policy, gain)| {
        let change = Change::new(&topology, &old.policy, policy).map_err(Into::into);
        change.and_then(|change| plan(&change)).map_err(|cause| gain.give_up(cause)).ok()
    });
    let mut summary = planned.map_or_else(|| plan(&change), Ok)?.summary;
    summary.warnings = warnings;
    args.options.draw(&summary)?;
    let report = Report { summary: &summary, offload: offloaded.as_ref().map(|(_, gain)| gain) };
    report.warn();
    args.format.print(&report)
}

fn read_both(args: &Args, topology: &Topology) -> Result<[PolicyFolder; 2]> {
    std::thread::scope(|scope| {
        let old = scope.spawn(|| PolicyFolder::read(&args.old, topology));
        let new = PolicyFolder::read(&args.new, topology);
        Ok([old.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?, new?])
    })
}

/// Errors are given with their files and lines.
fn check(topology: &Topology, old: &PolicyFolder, new: &PolicyFolder) -> Result<Change> {
    Change::new(topology, &old.policy, &new.policy).map_err(|error| match error {
        Error::Refused(findings) => {
            anyhow!(findings.iter().map(|it| new.explain(it)).collect::<Vec<_>>().join("\n"))
        }
        other => other.into(),
    })
}

fn warn_if_unaffected(traffic: &Traffic) {
    if !traffic.slices.is_empty() && traffic.slices.iter().all(|&it| it == 0.0) {
        output::note("warning: the change affects none of the traffic in --volumes");
    }
}
