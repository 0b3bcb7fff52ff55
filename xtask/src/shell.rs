//! Running other programs.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tempfile::NamedTempFile;

/// The top of the checkout.
pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the checkout")
}

pub(crate) fn target_directory() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

/// A command that runs at the top of the checkout.
pub(crate) fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.current_dir(root());
    // `cargo run` describes xtask's package in these. Build scripts that watch them would run again
    // whenever cargo is started with and without them in turn.
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(name);
        }
    }
    command
}

pub(crate) fn cargo() -> Command {
    command("cargo")
}

pub(crate) fn is_root() -> bool {
    nix::unistd::geteuid().is_root()
}

/// The words that run a program as root with this `PATH` and Ringway's variables: none for root.
pub(crate) fn sudo() -> Vec<String> {
    if is_root() {
        return Vec::new();
    }
    let kept = std::env::vars().filter(|(name, _)| {
        name.starts_with("RINGWAY_") || name.starts_with("RUST_") || name == "CARGO_TARGET_DIR"
    });
    let path = format!("PATH={}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
    let kept = kept.map(|(name, value)| format!("{name}={value}"));
    ["sudo".into(), "env".into(), path].into_iter().chain(kept).collect()
}

/// A command that runs as root.
pub(crate) fn as_root(program: impl AsRef<OsStr>) -> Command {
    let words = sudo();
    let Some((first, rest)) = words.split_first() else { return command(program) };
    let mut command = command(first);
    command.args(rest).arg(program);
    command
}

/// Runs a command on our terminal, and fails if it does.
pub(crate) fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run {}", words(command)))?;
    ensure!(status.success(), "{} failed ({status})", words(command));
    Ok(())
}

/// Runs a command, and returns its standard output.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {}", words(command)))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{} failed ({}): {errors}", words(command), output.status);
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Runs a `ringway` command with `--json`, and returns what it prints.
pub(crate) fn json(command: &mut Command) -> Result<Value> {
    Ok(serde_json::from_str(&output(command.arg("--json"))?)?)
}

pub(crate) fn number(value: &Value) -> Result<f64> {
    value.as_f64().with_context(|| format!("ringway printed {value} in place of a number"))
}

/// A file to hand to a command. It is removed when it is dropped.
pub(crate) fn file_with(text: &str) -> Result<NamedTempFile> {
    let file = NamedTempFile::new()?;
    std::fs::write(&file, text)?;
    Ok(file)
}

/// Whether a command runs and succeeds. Its output is discarded.
pub(crate) fn succeeds(command: &mut Command) -> bool {
    let quiet = command.stdout(Stdio::null()).stderr(Stdio::null());
    quiet.status().is_ok_and(|status| status.success())
}

fn words(command: &Command) -> String {
    let all = std::iter::once(command.get_program()).chain(command.get_args());
    format!("`{}`", all.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(" "))
}
