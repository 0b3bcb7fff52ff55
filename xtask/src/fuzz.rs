//! Runs the targets of `fuzz/`.

use std::fs;

use anyhow::{Result, ensure};

use crate::install;
use crate::shell::{self, cargo};

pub(crate) const MANIFEST: &str = "fuzz/Cargo.toml";

/// Each target, and the folders besides its own in `fuzz/seeds` whose files it starts from.
const TARGETS: [(&str, &[&str]); 7] = [
    ("flows", &["examples/update/old"]),
    ("topologies", &["examples/topologies"]),
    ("tables", &["examples/update"]),
    ("profiles", &["control/target/profiles", "control/probe/patterns"]),
    ("mrt", &[]),
    ("frames", &[]),
    ("writes", &[]),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How long each target runs
    #[arg(long, default_value_t = 600, value_parser = clap::value_parser!(u32).range(1..))]
    seconds: u32,
    /// Only these targets
    #[arg(value_parser = TARGETS.map(|(name, _)| name))]
    targets: Vec<String>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    install::packages("Fuzzing", &["g++"])?;
    if !shell::succeeds(cargo().args(["fuzz", "--version"])) {
        eprintln!("Fuzzing needs cargo-fuzz, which is now installed.");
        shell::run(cargo().args(["install", "--locked", "cargo-fuzz"]))?;
    }
    let is_wanted =
        |name: &str| args.targets.is_empty() || args.targets.iter().any(|it| it == name);
    let mut failed = Vec::new();
    for (name, examples) in TARGETS.into_iter().filter(|(name, _)| is_wanted(name)) {
        let (corpus, seeds) = (format!("fuzz/corpus/{name}"), format!("fuzz/seeds/{name}"));
        fs::create_dir_all(shell::root().join(&corpus))?;
        let mut fuzz = cargo();
        // Sanitizers need a nightly compiler, and the readers are safe Rust.
        fuzz.args(["fuzz", "run", "--dev", "--sanitizer", "none", "--target-dir"]);
        fuzz.arg(shell::target_directory().join("fuzz")).args([name, &corpus]).args(examples);
        fuzz.args(shell::root().join(&seeds).exists().then_some(&seeds));
        fuzz.args(["--", "-timeout=30", "-rss_limit_mb=1024"]);
        if shell::run(fuzz.arg(format!("-max_total_time={}", args.seconds))).is_err() {
            failed.push(name);
        }
    }
    ensure!(failed.is_empty(), "{} failed; see above, and fuzz/artifacts", failed.join(", "));
    Ok(())
}
