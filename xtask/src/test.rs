//! The linters and the tests.

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::shell::{self, cargo, command, run as execute};
use crate::{bpf, fuzz, install};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Run only the linters
    #[arg(long)]
    lint_only: bool,
    /// Run only the tests whose names contain this, and no linters
    filter: Option<String>,
}

const PACKAGES: &[&str] = &[
    "chromium",
    "dpkg-dev",
    "etcd-server",
    "ethtool",
    "iproute2",
    "iputils-ping",
    "mininet",
    "net-tools",
    "openvswitch-switch",
    "procps",
    "python3-venv",
];

pub(crate) fn run(args: &Args) -> Result<()> {
    install::build_tools()?;
    install::packages("Testing", PACKAGES)?;
    let python = install::python()?;
    if args.filter.is_none() {
        lint(&python)?;
    }
    if args.lint_only {
        return Ok(());
    }

    let mut test = cargo();
    test.args(["test", "--locked", "--workspace", "--no-fail-fast"]);
    if !shell::is_root() {
        eprintln!(
            "The tests make network namespaces, so they run through sudo; the build does not."
        );
        test.arg("--config").arg(format!("target.'cfg(all())'.runner={:?}", shell::sudo()));
    }
    execute(test.args(&args.filter))
}

fn lint(python: &Path) -> Result<()> {
    install::component("fmt", "rustfmt")?;
    install::component("clippy", "clippy")?;
    execute(cargo().args(["fmt", "--all", "--check"]))?;
    execute(cargo().args(["fmt", "--check", "--manifest-path", bpf::MANIFEST]))?;
    execute(cargo().args(["fmt", "--check", "--manifest-path", fuzz::MANIFEST]))?;
    let strictly = ["--", "--deny", "warnings"];
    execute(cargo().args(["clippy", "--locked", "--workspace", "--all-targets"]).args(strictly))?;
    // Checked as if for this machine, so that linting needs no BPF toolchain.
    execute(clippy_apart(bpf::MANIFEST, "bpf").args(strictly))?;
    // Nothing is linked, so libFuzzer need not be compiled.
    let as_fuzzed =
        [("RUSTFLAGS", "--cfg fuzzing"), ("CUSTOM_LIBFUZZER_PATH", "unused/libFuzzer.a")];
    execute(clippy_apart(fuzz::MANIFEST, "fuzz").envs(as_fuzzed).args(strictly))?;

    execute(command(python.join("bin/ruff")).arg("check"))?;
    execute(command(python.join("bin/ruff")).args(["format", "--check"]))?;
    execute(&mut command(python.join("bin/mypy")))
}

/// Clippy for a package outside the workspace, with a folder of its own in `target`.
fn clippy_apart(manifest: &str, folder: &str) -> Command {
    let mut clippy = cargo();
    clippy.args(["clippy", "--locked", "--manifest-path", manifest, "--target-dir"]);
    clippy.arg(shell::target_directory().join(folder));
    clippy
}
