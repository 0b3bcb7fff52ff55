//! The experiments that need no model: the planners' results, and real packets.

use std::path::{Path, PathBuf};

use anyhow::Result;
use ringway_testkit::shared_data;
use ringway_testkit::updates::Workload;

use super::figure::{Experiment, Figure, Unit};
use super::on_each;
use crate::bench::{misses, planning, rounds};
use crate::shell::{self, number};

const SOFTRING: &str = "SoftRing";
const UPDATES: &str = "Incremental updates";

/// SoftRing's Table V.
pub(super) fn loops(ringway: &Path) -> Result<Experiment> {
    eprintln!("planning loops");
    let mut cases = planning::cases()?;
    cases.retain(|case| case.published.is_some());
    let figures = on_each(&cases, |case| {
        let file = shell::file_with(&case.topology.to_json())?;
        let lengths = [
            format!("--min-len={}", case.options.min_len),
            format!("--max-len={}", case.options.max_len),
        ];
        let plan =
            shell::json(shell::command(ringway).arg("loops").arg(file.path()).args(lengths))?;
        Ok(Figure::new(&case.name, case.published, vec![number(&plan["entries_per_switch"])?]))
    })?;
    let note = "Table V, by ringway loops, which gives one plan for a network. The Topology Zoo's \
                networks and the AS graph are run only where ../shared/data has them, and that \
                graph is not the paper's.";
    Ok(Experiment::measured(SOFTRING, "Waiting loops", Unit::Entries, figures, note))
}

/// The bytes that SoftRing saves on the control channel. A machine that cannot run a lab says so.
pub(super) fn control_channel(ringway: &Path, repeats: usize) -> Experiment {
    let experiment = |figures, note: &str| {
        Experiment::measured(SOFTRING, "Control channel", Unit::Times, figures, note)
    };
    if !shell::is_root() {
        return experiment(Vec::new(), "Not run: it needs a lab, and so root.");
    }
    eprintln!("measuring the control channel");
    match (0..repeats).map(|_| misses::control_channel_ratio(ringway)).collect() {
        Ok(ratios) => experiment(
            vec![Figure::new("1,500-byte packets", Some(5.0), ratios)],
            "The bytes on the entrance switch's control channel when whole packets go to the \
             controller, over those when they wait in a loop. Real packets in an XDP lab.",
        ),
        Err(error) => experiment(Vec::new(), &format!("Not run: {error:#}")),
    }
}

/// The incremental-update paper's overhead in six rounds, and its traffic under a cap of 5%.
pub(super) fn updates(ringway: &Path, seeds: &[u64]) -> Result<[Experiment; 2]> {
    eprintln!("planning updates");
    let (scratch, mut overheads, mut traffic) = (tempfile::tempdir()?, Vec::new(), Vec::new());
    for (name, folders) in workloads(scratch.path(), seeds) {
        let runs = on_each(&folders, |folder| plan(ringway, folder))?;
        let [overhead, first, third] =
            [0, 1, 2].map(|place| runs.iter().map(|run| run[place]).collect());
        overheads.push(Figure::new(&name, Some(0.1), overhead));
        traffic.push(Figure::new(format!("{name}, 1 round"), Some(0.8), first));
        traffic.push(Figure::new(format!("{name}, 3 rounds"), Some(0.99), third));
    }
    let about = "A load balancer loses two replicas, and ringway plan has 5 s. The seed decides a \
                 generated workload.";
    Ok([
        Experiment::measured(UPDATES, "Overhead in six rounds", Unit::Overhead, overheads, about),
        Experiment::measured(
            UPDATES,
            "Traffic moved under a 5% cap",
            Unit::Traffic,
            traffic,
            about,
        ),
    ])
}

/// Each workload's name and folders: those of the shared data, and one generated for each seed.
fn workloads(scratch: &Path, seeds: &[u64]) -> Vec<(String, Vec<PathBuf>)> {
    let shared = |(name, _)| {
        Some((format!("shared {name}"), vec![shared_data(&format!("updates/{name}"))?]))
    };
    let generate = |&seed: &u64| {
        let folder = scratch.join(seed.to_string());
        Workload::load_balancer(&format!("waxman:24,{seed}"), rounds::PAPER_CLIENTS, seed)
            .write(&folder);
        folder
    };
    let generated = ("generated waxman".into(), seeds.iter().map(generate).collect());
    rounds::PAPER.into_iter().filter_map(shared).chain([generated]).collect()
}

/// The overhead in six rounds, and under the cap, the traffic moved by one round and by three.
fn plan(ringway: &Path, folder: &Path) -> Result<[f64; 3]> {
    let plan = |flags: &[&str]| {
        let mut command = shell::command(ringway);
        command.current_dir(folder).args(["plan", "topology.json", "old", "new", "--time-limit=5"]);
        shell::json(command.args(flags))
    };
    let capped = plan(&["--max-overhead=0.05", "--volumes=volumes.csv"])?;
    let after = |count| number(rounds::moved_after(&capped, count));
    Ok([number(&plan(&["--rounds=6"])?["overhead"])?, after(1)?, after(3)?])
}
