//! `cargo xtask`: everything that a checkout is used for, each in one command.

mod bench;
mod bpf;
mod demo;
mod digest;
mod fuzz;
mod install;
mod lab;
mod p4;
mod package;
mod reproduce;
mod shell;
mod soak;
mod stats;
mod test;
mod vm;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

/// Builds, tests, demonstrates and measures Ringway. Each task says what it installs, and uses sudo
/// only for that and for network namespaces.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Send traffic over a fat tree, with waiting loops and without, and print what happened
    Demo(demo::Args),
    /// Run the linters and all tests
    Test(test::Args),
    /// Feed the readers of files, frames and writes with generated input
    Fuzz(fuzz::Args),
    /// Regenerate the committed BPF objects and P4 output, and build `ringway`
    Build {
        /// Only this part
        part: Option<Part>,
    },
    /// Make a Debian package
    Package(package::Args),
    /// Measure, each figure beside a baseline from the same run
    Bench(bench::Args),
    /// Kill, pause and cut off agents and controllers under traffic and updates, for 30 minutes
    Soak(soak::Args),
    /// Run the five papers' experiments, and write a report with their figures beside ours
    Reproduce(reproduce::Args),
    /// Make a Debian 12 virtual machine, or run the tests on its kernel
    Vm(vm::Args),
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    Bpf,
    P4,
    Ringway,
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Demo(args) => demo::run(&args),
        Task::Test(args) => test::run(&args),
        Task::Fuzz(args) => fuzz::run(&args),
        Task::Build { part } => build(part),
        Task::Package(args) => package::run(&args),
        Task::Bench(args) => bench::run(&args),
        Task::Soak(args) => soak::run(&args),
        Task::Reproduce(args) => reproduce::run(&args),
        Task::Vm(args) => vm::run(&args),
    }
}

fn build(only: Option<Part>) -> Result<()> {
    let wanted = |part| only.is_none_or(|only| only == part);
    if wanted(Part::Bpf) {
        bpf::build()?;
    }
    if wanted(Part::P4) {
        p4::build()?;
    }
    if wanted(Part::Ringway) {
        println!("built {}", release("ringway")?.display());
    }
    Ok(())
}

/// Builds a package's binary with optimisation, and returns its path.
fn release(package: &str) -> Result<PathBuf> {
    install::build_tools()?;
    shell::run(shell::cargo().args(["build", "--locked", "--release", "--package", package]))?;
    Ok(shell::target_directory().join("release").join(package))
}
