//! Installing what a fresh Debian or Ubuntu machine lacks.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use ringway_testkit::find_program;

use crate::shell::{self, as_root, command, run, succeeds};

/// Installs what HiGHS, and so `ringway`, is built with.
pub(crate) fn build_tools() -> Result<()> {
    packages("Building the solver", &["cmake", "g++", "libclang-dev", "make"])
}

/// Installs those of these Debian packages that are missing, saying what they are for.
pub(crate) fn packages(purpose: &str, wanted: &[&str]) -> Result<()> {
    if find_program("dpkg-query").is_none() {
        eprintln!("This is not Debian or Ubuntu. {purpose} needs: {}", wanted.join(", "));
        return Ok(());
    }
    let missing: Vec<_> = wanted.iter().copied().filter(|name| !is_installed(name)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    eprintln!("{purpose} needs Debian packages; installing {}", missing.join(", "));
    run(as_root("apt-get").args(["update", "--quiet=2"]))?;
    let mut install = as_root("env");
    install.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "--yes", "--quiet=2"]);
    run(install.arg("--no-install-recommends").args(missing))
}

fn is_installed(package: &str) -> bool {
    let query = ["--show", "--showformat=${db:Status-Status}", package];
    shell::output(command("dpkg-query").args(query)).is_ok_and(|status| status == "installed")
}

/// Installs a cargo subcommand's rustup component, if the subcommand is missing.
pub(crate) fn component(subcommand: &str, component: &str) -> Result<()> {
    if succeeds(shell::cargo().args([subcommand, "--version"])) {
        return Ok(());
    }
    if find_program("rustup").is_none() {
        bail!("`cargo {subcommand}` is missing; install {component} as you installed Rust");
    }
    eprintln!("installing the Rust component {component}");
    run(command("rustup").args(["component", "add", component]))
}

/// Makes the Python environments of the tests and linters, and returns the outer one. The clients
/// under test need different versions of protobuf, so p4runtime-shell has its own, inside it.
pub(crate) fn python() -> Result<PathBuf> {
    let outer = std::env::var_os("RINGWAY_VENV").map(PathBuf::from);
    let outer = outer.unwrap_or_else(|| shell::root().join("target/venv"));
    environment(&outer, "tests/python/requirements.txt")?;
    environment(&outer.join("shell"), "tests/python/requirements-shell.txt")?;
    Ok(outer)
}

fn environment(directory: &Path, requirements: &str) -> Result<()> {
    let (wanted, record) =
        (fs::read(shell::root().join(requirements))?, directory.join("installed"));
    if fs::read(&record).is_ok_and(|installed| installed == wanted) {
        return Ok(());
    }
    eprintln!("installing {requirements} into {}", directory.display());
    if !directory.join("bin/pip").exists() {
        run(command("python3").args(["-m", "venv"]).arg(directory))?;
    }
    let pip = ["install", "--quiet", "--disable-pip-version-check", "--requirement", requirements];
    run(command(directory.join("bin/pip")).args(pip))?;
    Ok(fs::write(record, wanted)?)
}
