//! How long a fabric is without a working controller.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use ringway_faults::{Keeping, Signal, Site};

use super::heading;
use crate::stats::quantile;
use crate::{install, lab};

const TRIALS: usize = 5;

const CASES: [(&str, Keeping, Option<Signal>); 5] = [
    ("Nothing fails (the baseline)", Keeping::Etcd, None),
    ("The leader is killed", Keeping::Etcd, Some(Signal::SIGKILL)),
    ("The leader hangs", Keeping::Etcd, Some(Signal::SIGSTOP)),
    ("The leader is ended with SIGTERM", Keeping::Etcd, Some(Signal::SIGTERM)),
    ("A lone controller is killed, and started at once", Keeping::Disk, Some(Signal::SIGKILL)),
];

pub(super) fn run(ringway: &Path) -> Result<()> {
    install::packages("This benchmark", &["etcd-server"])?;
    heading(1, &format!("Until a whole update has been made | Median | Slowest of {TRIALS}"));
    for (name, keeping, signal) in CASES {
        // A site takes its thread's mounts with it.
        let measure = |_: &()| {
            let mut site = Site::up(ringway, keeping);
            (1..=TRIALS).map(|it| trial(&mut site, signal, it % 2)).collect::<Result<Vec<_>>>()
        };
        let times = lab::in_parallel(&[()], measure).remove(0)?;
        let [median, slowest] =
            [0.5, 1.0].map(|it| quantile(&times, it).unwrap_or_default().as_secs_f64());
        println!("| {name} | {median:.2} s | {slowest:.2} s |");
    }
    Ok(())
}

/// The time from the signal until a single `ringway apply`, started just after it, has returned.
fn trial(site: &mut Site, signal: Option<Signal>, policy: usize) -> Result<Duration> {
    let (place, is_alone, began) = (site.leader(), site.etcd.is_none(), Instant::now());
    let leader = &mut site.controllers[place];
    match signal {
        Some(Signal::SIGSTOP) => leader.signal(Signal::SIGSTOP),
        Some(signal) => leader.end(signal),
        None => {}
    }
    if is_alone {
        leader.revive();
        leader.await_start();
    }
    site.console.apply(policy, "").map_err(|complaint| anyhow!(complaint))?;
    let time = began.elapsed();
    match signal {
        Some(Signal::SIGSTOP) => leader.signal(Signal::SIGCONT),
        Some(_) if !is_alone => leader.revive(),
        _ => {}
    }
    leader.await_start();
    Ok(time)
}
