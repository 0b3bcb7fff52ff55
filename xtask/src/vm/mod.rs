//! A Debian 12 virtual machine that holds Ringway, and the tests on its kernel.

mod image;
mod plan;
mod program;
mod qemu;
mod report;
mod suites;

use std::fs;
use std::path::{self, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::{install, shell};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The disk image [default: target/vm/ringway.img]
    #[arg(long, global = true, value_name = "FILE")]
    image: Option<PathBuf>,
    #[command(subcommand)]
    task: Task,
}

#[derive(clap::Subcommand)]
enum Task {
    /// Make a bootable Debian 12 image that holds Ringway and Mininet
    Build(image::Args),
    /// Boot the image in QEMU, and run this checkout's data plane and lab tests on its kernel
    Test(TestArgs),
}

#[derive(clap::Args)]
struct TestArgs {
    #[command(flatten)]
    selection: suites::Selection,
    /// Use software emulation without trying KVM
    #[arg(long)]
    emulate: bool,
    /// Stop the machine and fail after this long
    #[arg(long, value_name = "MINUTES", default_value_t = 60)]
    timeout: u16,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    ensure!(
        cfg!(all(target_os = "linux", target_arch = "x86_64")),
        "the image runs programs that are built here, so this must be x86-64 Linux"
    );
    let usual = || shell::target_directory().join("vm/ringway.img");
    let image = path::absolute(args.image.clone().unwrap_or_else(usual))?;
    match &args.task {
        Task::Build(args) => image::build(&image, args),
        Task::Test(args) => test(&image, args),
    }
}

fn test(image: &path::Path, args: &TestArgs) -> Result<()> {
    ensure!(image.is_file(), "{} is missing; run `cargo xtask vm build`", image.display());
    install::packages("Testing in a virtual machine", &["e2fsprogs", "qemu-system-x86"])?;
    let suites = suites::build(&args.selection)?;

    let folder = shell::target_directory().join("vm");
    fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
    let scratch = tempfile::tempdir_in(&folder)?;
    let tests = plan::write_disk(&suites, scratch.path())?;
    let console = folder.join("console.log");
    let time = Duration::from_secs(60 * u64::from(args.timeout));

    let outcome = qemu::Setup { image, tests: &tests, console: &console, time }
        .boot(args.emulate)
        .and_then(|(machine, kernel)| {
            report::follow(&kernel, &suites.tests, machine, &mut std::io::stdout())
        });
    outcome.with_context(|| format!("the run failed; its console is in {}", console.display()))
}
