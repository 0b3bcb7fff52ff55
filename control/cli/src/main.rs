//! The `ringway` command. Each subcommand has a file, with its `Args` and a `run`.

mod agent;
mod apply;
mod certs;
mod controller;
mod doctor;
mod flows;
mod generate;
mod lab;
mod link;
mod listener;
mod loops;
mod metrics;
mod monitor;
mod output;
mod palette;
mod plan;
mod policy_folder;
mod probe;
mod process;
mod progress;
mod qos;
mod route;
mod rule_file;
mod scores;
mod security;
mod sim;
mod status;
mod switch;
mod trace;
mod values;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// A programmable switch fabric that loses no packet while its rules change.
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Example:
  sudo ringway lab up fattree:4
  sudo ringway lab exec h1 -- ping -c1 h16
  sudo ringway status
  sudo ringway lab down"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    tls: security::Tls,
}

#[derive(Subcommand)]
enum Command {
    Lab(lab::Args),
    Status(status::Args),
    Monitor(monitor::Args),
    Flows(flows::Args),
    Link(link::Args),
    Qos(qos::Args),
    Probe(probe::Args),
    Loops(loops::Args),
    Plan(plan::Args),
    Apply(apply::Args),
    Trace(trace::Args),
    Route(route::Args),
    Sim(sim::Args),
    Agent(agent::Args),
    Controller(controller::Args),
    Certs(certs::Args),
    Doctor(doctor::Args),
    Generate(generate::Args),
}

fn run(Cli { command, tls }: Cli) -> anyhow::Result<ExitCode> {
    tls.adopt()?;
    match command {
        Command::Lab(args) => return lab::run(args),
        Command::Status(args) => status::run(args)?,
        Command::Monitor(args) => monitor::run(args)?,
        Command::Flows(args) => flows::run(args)?,
        Command::Link(args) => link::run(args)?,
        Command::Qos(args) => qos::run(args)?,
        Command::Probe(args) => probe::run(args)?,
        Command::Loops(args) => loops::run(args)?,
        Command::Plan(args) => plan::run(args)?,
        Command::Apply(args) => apply::run(args)?,
        Command::Trace(args) => trace::run(args)?,
        Command::Route(args) => route::run(args)?,
        Command::Sim(args) => sim::run(args)?,
        Command::Agent(args) => agent::run(args)?,
        Command::Controller(args) => controller::run(args)?,
        Command::Certs(args) => certs::run(args)?,
        Command::Doctor(args) => doctor::run(args)?,
        Command::Generate(args) => generate::run(args)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    process::log_to_stderr();
    let outcome = run(Cli::parse());
    progress::clear();
    match outcome {
        Ok(code) => code,
        Err(error) if error.is::<output::Closed>() => ExitCode::SUCCESS,
        Err(error) => {
            output::note(format_args!("{error:#}"));
            error.downcast_ref().map_or(1, ringway_lab::Error::exit_code).into()
        }
    }
}

/// A man page or `--help` is no use if its example is refused.
#[test]
fn every_example_in_the_help_is_a_valid_command_line() {
    let mut commands = vec![<Cli as clap::CommandFactory>::command()];
    while let Some(command) = commands.pop() {
        commands.extend(command.get_subcommands().filter(|it| !it.is_hide_set()).cloned());
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let examples: Vec<_> =
            help.lines().filter_map(|line| line.split_once("ringway ")).collect();
        assert!(help.starts_with("Example") && !examples.is_empty(), "{}", command.get_name());
        for (_, rest) in examples.iter().filter(|(before, _)| !before.contains(" mn ")) {
            let line = format!("ringway {}", rest.split(['|', '>', '&', ')']).next().unwrap());
            let parsed = Cli::try_parse_from(shlex::split(&line).unwrap());
            assert!(parsed.is_ok(), "{line}: {}", parsed.err().unwrap());
        }
    }
}
