//! `ringway agent`: runs one switch.

use std::collections::BTreeMap;
use std::os::fd::RawFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use ringway_agent::{Agent, Settings};
use ringway_flow::Port;
use ringway_probe::{Database, Scores};
use ringway_table::{Costs, Overlap};
use ringway_target::bmv2::Bmv2;
use ringway_target::model::{self, Clock, Profile};
use ringway_target::xdp;
use tokio::net::TcpListener;

use crate::listener::{Socket, bind, cannot_listen, inherit};
use crate::metrics::Metrics;
use crate::security::Exposure;
use crate::{output, process};

/// The ports of a model switch that is given none.
const MODEL_PORTS: u64 = 48;

/// Run one switch, and serve P4Runtime for it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo ringway agent --port 1=eth1 --port 2=eth2 --listen 127.0.0.1:9559
  sudo ringway agent --port 1=eth1 --port 2=eth2 --state-dir /var/lib/ringway/agent
  ringway agent --target model --profile pica8-p3290")]
pub(crate) struct Args {
    /// Make an interface a port of the switch
    #[arg(long = "port", value_name = "NUMBER=INTERFACE", value_parser = port)]
    ports: Vec<(Port, String)>,
    /// Where to listen. Beyond loopback, that needs --tls or --insecure
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:9559")]
    listen: String,
    /// An inherited TCP listener, to use instead
    #[arg(long, hide = true, conflicts_with = "listen")]
    listen_fd: Option<RawFd>,
    /// The data plane
    #[arg(long, value_enum, default_value = "xdp")]
    target: Kind,
    /// The most rules, over all tables
    #[arg(long, value_name = "RULES", default_value_t = Settings::DEFAULT_CAPACITY as u32,
          value_parser = clap::value_parser!(u32).range(1..=Settings::MAX_CAPACITY as i64))]
    capacity: u32,
    /// How a shadow hit is kept from hiding a higher rule [default: arbitrate; partition on a model]
    #[arg(long, value_enum)]
    overlap: Option<Mode>,
    /// The switch to model: a TOML file, or the name of a shipped profile
    #[arg(long, value_name = "FILE|NAME")]
    profile: Option<PathBuf>,
    /// Take over the simple_switch_grpc that listens here, instead of starting one
    #[arg(long, value_name = "HOST:PORT")]
    bmv2_address: Option<String>,
    /// Keep the rules here for the next agent. An XDP switch then forwards even with no agent
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// Take down the switch of --state-dir, put its interfaces back, and forget its rules
    #[arg(long, requires = "state_dir")]
    detach_ports: bool,
    /// Size guarantees and tune writes by what `ringway probe` has stored in this score database
    #[arg(long, value_name = "FILE")]
    scores: Option<PathBuf>,
    /// Take the scores of this switch [default: the --listen address, or the only one of the target]
    #[arg(long, value_name = "SWITCH", requires = "scores")]
    scores_of: Option<String>,
    #[command(flatten)]
    metrics: Metrics,
    #[command(flatten)]
    exposure: Exposure,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Kind {
    /// A program in the kernel, on real interfaces
    Xdp,
    /// A P4 program in simple_switch_grpc, which the agent starts
    Bmv2,
    /// A hardware switch's timing, with no interfaces and no need for root
    Model,
}

#[derive(Clone, Copy, ValueEnum)]
enum Mode {
    /// Look in both tables, and let the higher priority win
    Arbitrate,
    /// Cut shadow rules around higher ones, so that a shadow hit is final
    Partition,
}

fn port(text: &str) -> Result<(Port, String)> {
    match text.split_once('=') {
        Some((number, name)) if !name.is_empty() => Ok((number.parse()?, name.into())),
        _ => bail!("write NUMBER=INTERFACE, such as 1=eth1"),
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    if let (Some(directory), true) = (&args.state_dir, args.detach_ports) {
        return Ok(ringway_agent::detach(directory)?);
    }
    // Before any other descriptor is opened, so that a wrong number cannot name one of ours.
    let inherited = args.listen_fd.map(inherit).transpose()?;
    let (mut settings, profile, clock) = (args.settings()?, args.profile()?, Clock::real());
    let scores = args.scores.as_deref().map(|file| args.scores(file)).transpose()?;
    settings.costs = scores.as_ref().map(|scores| args.costs(scores, &profile));
    return_large_blocks();
    process::block_on(async {
        let termination = process::termination()?;
        // A busy address is found before any interface is touched.
        let socket =
            inherited.map_or_else(|| bind(&args.listen), |it| Ok(Socket::Listening(it)))?;
        args.exposure.check(socket.address()?)?;
        let metrics = args.metrics.bind(args.exposure)?.map(TcpListener::from_std).transpose()?;
        let agent = Agent::start(settings, |config| match args.target {
            Kind::Xdp => match &args.state_dir {
                Some(directory) => xdp::open_lasting(config, directory),
                None => xdp::open(config),
            },
            Kind::Bmv2 => match &args.bmv2_address {
                Some(address) => Ok(Box::new(Bmv2::attach(config, address)?)),
                None => Ok(Box::new(Bmv2::start(config)?)),
            },
            Kind::Model => model::open(config, profile, clock.clone()).map(|model| match &scores {
                Some(scores) => ringway_agent::tuned(model, scores.schedule_costs()),
                None => model,
            }),
        })?;
        let listener = socket.listen().with_context(|| cannot_listen(&args.listen))?;
        metrics.map(|listener| tokio::spawn(agent.serve_metrics(listener)));
        let address = listener.local_addr()?;
        tracing::info!(%address, "listening on {address}");
        // The switch goes on even if nobody reads this.
        let _ = output::print("ready\n");
        let served = tokio::select! {
            served = agent.serve(listener) => served.context("the server failed"),
            () = termination => Ok(()),
        };
        clock.stop_waiting();
        served
    })
}

impl Args {
    fn settings(&self) -> Result<Settings> {
        let mut ports = BTreeMap::new();
        for (port, name) in &self.ports {
            ensure!(!ports.contains_key(port), "port {port} is given twice");
            if let Some((other, _)) = ports.iter().find(|&(_, other)| other == name) {
                bail!("the interface {name} is given twice, as ports {other} and {port}");
            }
            ports.insert(*port, name.clone());
        }
        ensure!(
            self.bmv2_address.is_none() || self.target == Kind::Bmv2,
            "--bmv2-address names a BMv2; add --target bmv2"
        );
        let is_model = self.target == Kind::Model;
        if is_model && ports.is_empty() {
            let numbers = (1..=MODEL_PORTS).flat_map(Port::new);
            ports.extend(numbers.map(|port| (port, String::new())));
        }
        let mut settings = Settings::new(ports);
        settings.capacity = self.capacity as usize;
        if let Some(directory) = self.state_dir.as_ref().filter(|it| xdp::lasts_in(it)) {
            let way_out = "keep --target xdp, or first take it down with --detach-ports";
            ensure!(
                self.target == Kind::Xdp,
                "{} holds an XDP switch; {way_out}",
                directory.display()
            );
        }
        settings.state_dir = self.state_dir.clone();
        settings.overlap = match (self.overlap, is_model) {
            (Some(Mode::Partition), _) | (None, true) => Overlap::Partition,
            (Some(Mode::Arbitrate), _) | (None, false) => Overlap::Arbitrate,
        };
        Ok(settings)
    }

    fn profile(&self) -> Result<Profile> {
        let Some(path) = &self.profile else { return Ok(Profile::ideal(self.capacity as usize)) };
        ensure!(self.target == Kind::Model, "--profile describes a model; add --target model");
        Ok(Profile::load(path)?)
    }

    fn scores(&self, file: &Path) -> Result<Scores> {
        let target = self.target.to_possible_value().map(|it| it.get_name().to_owned());
        let (database, target) = (Database::read(file)?, target.unwrap_or_default());
        let known: Vec<_> = database.records().iter().filter(|it| it.target == target).collect();
        let wanted = self.scores_of.as_ref().unwrap_or(&self.listen);
        let only = known.first().filter(|_| known.len() == 1 && self.scores_of.is_none());
        if let Some(record) = known.iter().find(|it| &it.switch == wanted).or(only) {
            return Ok(record.scores.clone());
        }
        let names: Vec<_> = known.iter().map(|record| record.switch.as_str()).collect();
        let hint = ringway_input::suggestion(wanted, names.iter().copied());
        let way_out = match names.join(", ") {
            names if names.is_empty() => "run ringway probe with the same --scores first".into(),
            names => format!("choose among {names} with --scores-of{hint}"),
        };
        bail!("{}: there are no scores of the {target} switch {wanted}; {way_out}", file.display())
    }

    fn costs(&self, scores: &Scores, profile: &Profile) -> Costs {
        let capacity = profile.size().min(self.capacity as usize);
        let mut costs = scores.hermes_costs(capacity, self.target == Kind::Model);
        // That is up to the switch's driver, and no probe can see it.
        if !profile.migration_delays_writes {
            costs.stall = Duration::ZERO;
        }
        costs
    }
}

/// Once glibc has freed a large block, it keeps blocks of up to that size for itself, so a few
/// bulk loads would double the agent's memory for good. Setting its limits turns that off.
#[cfg_attr(target_env = "gnu", expect(unsafe_code, reason = "mallopt has no safe wrapper"))]
fn return_large_blocks() {
    #[cfg(target_env = "gnu")]
    for limit in [libc::M_MMAP_THRESHOLD, libc::M_TRIM_THRESHOLD] {
        // SAFETY: it takes no pointers, and no other thread is allocating yet.
        unsafe { libc::mallopt(limit, 1 << 20) };
    }
}
