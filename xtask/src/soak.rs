//! The long form of the fault test.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use ringway_faults::{Keeping, soak};

use crate::{install, shell};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How long to run
    #[arg(long, default_value_t = 30.0)]
    minutes: f64,
    /// Repeat the faults of an earlier run [default: a new seed]
    #[arg(long)]
    seed: Option<u64>,
    /// Test this binary from this process, and build nothing
    #[arg(long, hide = true)]
    ringway: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let length = Duration::try_from_secs_f64(args.minutes * 60.0)
        .context("--minutes must be a number from 0")?;
    let seed = args.seed.unwrap_or(SystemTime::UNIX_EPOCH.elapsed()?.as_secs());
    let Some(ringway) = &args.ringway else {
        install::packages("The fault test", &["etcd-server"])?;
        let (ringway, mut again) =
            (crate::release("ringway")?, shell::as_root(crate::release("xtask")?));
        again.args([
            "soak".into(),
            format!("--minutes={}", args.minutes),
            format!("--seed={seed}"),
        ]);
        return shell::run(again.arg("--ringway").arg(ringway));
    };
    println!(
        "Two fabrics are tested side by side for {} minutes, with --seed {seed}.",
        args.minutes
    );
    let reports = std::thread::scope(|scope| {
        let start = |keeping| scope.spawn(move || soak(ringway, keeping, seed, length));
        [Keeping::Disk, Keeping::Etcd].map(start).map(|run| run.join().ok())
    });
    for (flag, report) in ["--state-dir", "--etcd"].into_iter().zip(&reports) {
        let text =
            report.as_ref().map_or("It failed, as told above.\n".into(), ToString::to_string);
        print!("\n## With {flag}\n\n{text}");
    }
    ensure!(reports.iter().all(Option::is_some), "the fault test failed with --seed {seed}");
    Ok(())
}
