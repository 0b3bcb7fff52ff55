//! The `ringway` command. Each subcommand has a file, with its `Args` and a `run`.

mod output;
mod process;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// A programmable switch fabric that loses no packet while its rules change.
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Example:
  sudo ringway lab up fattree:4
  sudo ringway lab exec h1 -- ping -c1 10.0.0.2
  sudo ringway status
  sudo ringway lab down"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {}

fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {}
}

fn main() -> ExitCode {
    process::log_to_stderr();
    match run(Cli::parse().command) {
        Ok(code) => code,
        Err(error) if error.is::<output::Closed>() => ExitCode::SUCCESS,
        Err(error) => {
            // With standard error closed too, the exit status is all that can be said.
            let _ = writeln!(std::io::stderr(), "ringway: {error:#}");
            ExitCode::FAILURE
        }
    }
}
