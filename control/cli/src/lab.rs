//! `ringway lab`: a whole fabric on this machine.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use ringway_flow::{Rule, text};
use ringway_lab::{Lab, Options, Switch};
use ringway_p4runtime::Client;
use ringway_target::model::Profile;
use ringway_topology::Topology;

use crate::output::{self, Format, count};
use crate::rule_file::RuleFile;
use crate::status::Status;
use crate::switch::WhichLab;
use crate::{controller, process, progress};

/// Run a whole fabric on this machine, in network namespaces
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  sudo ringway lab up fattree:4
  sudo ringway lab exec h1 -- ping -c1 h16
  sudo ringway lab down")]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Start hosts, switches and a controller, and return once the fabric forwards
    #[command(after_help = "\
Examples:
  sudo ringway lab up Geant2012.graphml --policy rules/
  ringway lab up fattree:4 --target model --profile pica8-p3290")]
    Up(Box<Up>),
    /// Run a command in a host, with the command's own output and exit status
    #[command(after_help = "Example:\n  sudo ringway lab exec h1 -- ping -c1 h2")]
    Exec {
        /// A host, whose interface is eth0, or a switch, whose port N is pN
        host: String,
        /// The program and its arguments
        #[arg(required = true, trailing_var_arg = true)]
        command: Vec<OsString>,
        #[command(flatten)]
        lab: WhichLab,
    },
    /// Stop a lab and all that runs in it
    #[command(after_help = "Example:\n  sudo ringway lab down")]
    Down(WhichLab),
    /// Hold a lab's namespaces and processes, for `lab up`
    #[command(hide = true)]
    Supervise { directory: PathBuf },
}

#[derive(clap::Args)]
struct Up {
    /// A topology file, or a generator such as fattree:4
    topology: PathBuf,
    /// The data plane of each switch that does not name its own. Models need no root
    #[arg(long, default_value = "xdp", value_parser = ["xdp", "bmv2", "model"])]
    target: String,
    /// What each model switch without its own is: a TOML file, or the name of a shipped profile
    #[arg(long, value_name = "FILE|NAME")]
    profile: Option<PathBuf>,
    /// A folder of SWITCH.flows files, loaded before the first packet
    #[arg(long, value_name = "DIR")]
    policy: Option<PathBuf>,
    /// The rules that each switch holds [default: 16384, or 4096 with over 64 switches]
    #[arg(long, value_name = "RULES")]
    capacity: Option<usize>,
    /// Run the shell commands that the topology lists for its hosts, as root
    #[arg(long)]
    run_host_commands: bool,
    #[command(flatten)]
    lab: WhichLab,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    controller: controller::Flags,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    match args.command {
        Command::Up(up) => up.run()?,
        Command::Exec { host, command, lab } => {
            return Err(ringway_lab::open(&lab.name)?
                .exec(&host, &command[0], &command[1..])
                .into());
        }
        Command::Down(WhichLab { name }) => {
            progress::show("stopping the lab");
            if !ringway_lab::down(&name)? {
                output::note(format_args!("the lab \"{name}\" was not up"));
            }
        }
        Command::Supervise { directory } => return Ok(ringway_lab::supervise(&directory)),
    }
    Ok(ExitCode::SUCCESS)
}

impl Up {
    fn run(self) -> Result<()> {
        let mut topology = Topology::load(&self.topology)?;
        self.profile.iter().try_for_each(|profile| self.give_profile(profile, &mut topology))?;
        let policy =
            self.policy.as_ref().map(|folder| read_policy(folder, &topology)).transpose()?;
        progress::show("making the network");
        let started = |count| progress::measure("switches", count, topology.switches().len());
        let starting = ringway_lab::start_watched(&topology, &self.options()?, started)?;
        if let Some(policy) = policy {
            progress::show("loading the policy");
            process::block_on(load_policy(starting.switches(), policy))?;
        }
        progress::show("starting the controller");
        let lab = starting.finish()?.keep()?;
        if !self.format.is_json() && lab.switches().iter().all(|it| it.target == "model") {
            output::note("model switches take rules, but carry no host's packets");
        }
        if self.format.is_json() {
            self.format.print(&Status::read(&lab)?)
        } else {
            output::print(summary(&lab) + &crate::status::page_of(&lab)?)
        }
    }

    fn give_profile(&self, profile: &Path, topology: &mut Topology) -> Result<()> {
        let is_model = |target: &Option<String>| target.as_ref().unwrap_or(&self.target) == "model";
        let has_model = topology.switches().iter().any(|switch| is_model(&switch.target));
        ensure!(has_model, "--profile describes a model; add --target model");
        Profile::load(profile)?;
        for model in topology.switches_mut().iter_mut().filter(|it| is_model(&it.target)) {
            model.profile.get_or_insert_with(|| profile.into());
        }
        Ok(())
    }

    fn options(&self) -> Result<Options> {
        let program = std::env::current_exe().context("cannot find the ringway program")?;
        let mut options = Options::new(program);
        options.name = self.lab.name.clone();
        options.target = self.target.clone();
        options.capacity = self.capacity;
        // Flags that contradict each other are refused before anything is built.
        self.controller.options()?;
        options.controller_args = self.controller.to_args();
        options.run_host_commands = self.run_host_commands;
        options.catch_signals = true;
        Ok(options)
    }
}

/// Each switch's file, in the topology's order. One that is missing reads as empty.
fn read_policy(folder: &Path, topology: &Topology) -> Result<Vec<RuleFile<Rule>>> {
    let names: Vec<_> = topology.switches().iter().map(|switch| switch.name.as_str()).collect();
    let mut policy = text::read_policy(folder, &names)?;
    let file = |switch: &str| RuleFile {
        name: folder.join(format!("{switch}.flows")).display().to_string(),
        lines: policy.remove(switch).unwrap_or_default(),
    };
    Ok(names.into_iter().map(file).collect())
}

async fn load_policy(switches: &[Switch], policy: Vec<RuleFile<Rule>>) -> Result<()> {
    for (switch, file) in switches.iter().zip(policy).filter(|(_, file)| !file.lines.is_empty()) {
        file.add(&Client::connect(&switch.address.to_string()).await?).await?;
    }
    Ok(())
}

fn summary(lab: &Lab) -> String {
    let switches = count(lab.switches().len(), "switch", "switches");
    let hosts = count(lab.hosts().len(), "host", "hosts");
    format!("The lab \"{}\" is up: {switches}, {hosts}.\n", lab.name())
}
