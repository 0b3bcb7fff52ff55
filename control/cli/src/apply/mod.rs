//! `ringway apply`: moves the running fabric to a new policy, through its controller.

mod display;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::{ArgGroup, value_parser};
use ringway_controller::policy::{
    ApplyRequest, Client, Events, Goal, News, Offload, Table, Volume,
};
use ringway_rounds::Objective;
use ringway_topology::Topology;

use self::display::{Display, Outcome};
use crate::output::Format;
use crate::plan::PlanOptions;
use crate::policy_folder::PolicyFolder;
use crate::process;
use crate::switch::WhichController;

/// Move the running fabric to a new policy, so that each packet sees the old one or the new
///
/// The old policy, the free space and the traffic are read from the switches. The command returns
/// once the fabric holds POLICY. If a switch refuses a write, the update is rolled back.
#[derive(clap::Args)]
#[command(group = ArgGroup::new("goal").required(true), after_help = "\
Example:
  cd examples/update
  sudo ringway lab up topology.json --policy old
  sudo ringway apply new --max-overhead 20% --dry-run
  sudo ringway apply new --max-overhead 20%")]
pub(crate) struct Args {
    /// The policy to move to: a folder of SWITCH.flows
    #[arg(group = "goal")]
    policy: Option<PathBuf>,
    /// Check and plan, and write nothing
    #[arg(long, conflicts_with_all = ["finish", "roll_back"])]
    dry_run: bool,
    #[command(flatten)]
    options: PlanOptions,
    /// Move the most traffic earliest, by the rules' byte counters
    #[arg(long, conflicts_with = "rounds")]
    traffic_first: bool,
    /// The longest that a packet takes to cross the fabric [default: estimated]
    #[arg(long, value_name = "MS", value_parser = value_parser!(u32).range(..=600_000))]
    drain: Option<u32>,
    #[command(flatten)]
    controller: WhichController,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    failures: Failures,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Failures")]
struct Failures {
    /// Finish an update that has stopped
    #[arg(long, group = "goal")]
    finish: bool,
    /// Undo an update that has stopped
    #[arg(long, group = "goal", alias = "rollback")]
    roll_back: bool,
    /// If a switch refuses a write, stop there
    #[arg(long)]
    no_rollback: bool,
    /// Seconds to wait for a switch that is away [default: 10]
    #[arg(long, value_name = "S", value_parser = value_parser!(u32).range(..=86_400))]
    patience: Option<u32>,
    /// Leave out a switch that is down and forwards nothing
    #[arg(long, value_name = "SWITCH")]
    without: Vec<String>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut request = args.request()?;
    let outcome = process::block_on(async {
        let mut client = Client::connect(&args.controller.address().await?).await?;
        let topology = client.topology().clone();
        let read = |folder: &Path| PolicyFolder::read(folder, &topology);
        let folder = args.policy.as_deref().map(read).transpose()?;
        request.tables = folder.as_ref().map(|it| tables(it, &topology)).unwrap_or_default();
        let mut display = Display::new(&args, &topology, folder.as_ref());
        let termination = process::termination()?;
        let apply = async { follow(client.apply(request).await?, &mut display).await };
        tokio::select! {
            outcome = apply => outcome,
            () = termination => bail!(
                "interrupted; if the controller had begun to write, it finishes by itself"
            ),
        }
    })?;
    args.format.print(&outcome)
}

impl Args {
    /// All of the request but the policy, which can be read only once the switches are known.
    fn request(&self) -> Result<ApplyRequest> {
        let Failures { finish, roll_back, no_rollback, patience, without } = &self.failures;
        let goal = match (finish, roll_back) {
            (true, _) => Goal::Finish,
            (_, true) => Goal::RollBack,
            _ => Goal::Policy,
        };
        let mut planning = self.options.request()?;
        if self.traffic_first {
            planning.objective = Objective::TrafficFirst;
        }
        let volumes = self.options.volumes()?.into_iter().flatten();
        let offload = &self.options.offload;
        let mut request = ApplyRequest::default();
        request.set_goal(goal);
        request.planning = serde_json::to_string(&planning)?;
        request.volumes =
            volumes.map(|(it, volume)| Volume { flow: it.to_string(), volume }).collect();
        request.offload = offload.offload.then_some(Offload { budget: offload.offload_budget });
        request.patience_ms = patience.map(|seconds| seconds * 1000);
        request.without.clone_from(without);
        (request.dry_run, request.no_rollback) = (self.dry_run, *no_rollback);
        request.drain_ms = self.drain;
        Ok(request)
    }
}

fn tables(folder: &PolicyFolder, topology: &Topology) -> Vec<Table> {
    let table = |id| Table {
        switch: topology.switch(id).name.clone(),
        flows: folder.policy.rules(id).iter().map(|rule| format!("{rule}\n")).collect(),
    };
    topology.switch_ids().map(table).collect()
}

async fn follow(mut events: Events, display: &mut Display<'_>) -> Result<Outcome> {
    loop {
        match events.next().await? {
            News::Done(done) => return display.end(done),
            news => display.show(news)?,
        }
    }
}
