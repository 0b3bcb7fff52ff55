//! `ringway controller`, and the flags that `lab up` passes on to it.

use std::num::{NonZeroU16, NonZeroU32};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{ValueEnum, value_parser};
use ringway_controller::{Controller, Options};
use ringway_flow::fabric::Entrance;
use ringway_topology::Topology;

use crate::{output, process};

const MAX_MILLIS: u64 = Entrance::MAX_HOLD.as_millis() as u64;

/// Drive agents that already run: install waiting loops, then a path for each new flow
///
/// Prints `ready` once the fabric forwards. SIGTERM ends it, and leaves every rule in place.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ringway controller topology.json --hold 1000")]
pub(crate) struct Args {
    /// A topology file that gives each switch's address
    topology: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Controller")]
pub(crate) struct Flags {
    /// What becomes of a packet while its path is installed
    #[arg(long, value_enum, default_value_t = Miss::Loop)]
    miss: Miss,
    /// Delay every answer, as a distant controller would
    #[arg(long, value_name = "MS", default_value_t = 0)]
    #[arg(value_parser = value_parser!(u64).range(..=MAX_MILLIS))]
    answer_delay: u64,
    /// How long a packet waits in a loop for its rule
    #[arg(long, value_name = "MS", default_value_t = Options::default().hold.as_millis() as u64)]
    #[arg(value_parser = value_parser!(u64).range(1..=MAX_MILLIS))]
    hold: u64,
    /// The Mbit/s of each link that waiting packets may use [default: 50; less in a large lab]
    #[arg(long, value_name = "MBITS")]
    #[arg(value_parser = value_parser!(u32).range(1..=1_000_000))]
    loop_rate: Option<u32>,
    /// Remove a flow's rules after this long without a packet
    #[arg(long, value_name = "SECONDS", default_value_t = Options::default().idle_timeout.get())]
    #[arg(value_parser = value_parser!(u16).range(1..))]
    idle_timeout: u16,
}

#[derive(Clone, Copy, ValueEnum)]
enum Miss {
    /// It circles a waiting loop
    Loop,
    /// It goes to the controller, which sends it on
    Controller,
    /// It is dropped, and only reported
    Drop,
}

impl Flags {
    /// The flags as a command line, for another process.
    pub(crate) fn to_args(&self) -> Vec<String> {
        let miss = self.miss.to_possible_value().map(|miss| format!("--miss={}", miss.get_name()));
        let numbers = [
            format!("--answer-delay={}", self.answer_delay),
            format!("--hold={}", self.hold),
            format!("--idle-timeout={}", self.idle_timeout),
        ];
        let rate = self.loop_rate.map(|rate| format!("--loop-rate={rate}"));
        miss.into_iter().chain(numbers).chain(rate).collect()
    }

    fn options(&self) -> Result<Options> {
        let mut options = Options::default();
        options.miss = match self.miss {
            Miss::Loop => ringway_controller::Miss::Loop,
            Miss::Controller => ringway_controller::Miss::Controller,
            Miss::Drop => ringway_controller::Miss::Drop,
        };
        options.answer_delay = Duration::from_millis(self.answer_delay);
        options.hold = Duration::from_millis(self.hold);
        options.loop_kbps = self.loop_rate.and_then(|mbits| NonZeroU32::new(mbits * 1000));
        options.idle_timeout = NonZeroU16::try_from(self.idle_timeout)?;
        Ok(options)
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    let (topology, options) = (Topology::load(&args.topology)?, args.flags.options()?);
    let file = || args.topology.display().to_string();
    process::block_on(async {
        let termination = process::termination()?;
        let mut controller = Controller::start(topology, &options).with_context(file)?;
        let serve = async {
            controller.ready().await.with_context(file)?;
            // The fabric needs its controller whether or not anybody reads this.
            let _ = output::print("ready\n");
            match controller.run().await {}
        };
        tokio::select! {
            failure = serve => failure,
            () = termination => Ok(()),
        }
    })
}
