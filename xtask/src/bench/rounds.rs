//! Update planning: whole runs of `ringway plan`, from reading the files to printing the plan.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use ringway_testkit::random::Random;
use ringway_testkit::shared_data;
use ringway_testkit::updates::Workload;
use serde_json::Value;

use super::heading;
use crate::shell;

/// The paper's topologies, and the generators that stand in where its workloads are missing.
pub(crate) const PAPER: [(&str, &str); 3] =
    [("fattree", "fattree:4"), ("smallworld", "smallworld:24"), ("waxman", "waxman:24")];
pub(crate) const PAPER_CLIENTS: usize = 564;

/// On `fattree:16` these come to about 25,000, 50,000 and 100,000 rules.
const CLIENTS: [usize; 3] = [5_150, 10_300, 20_600];
const PREFIXES: usize = 850;

/// A name, and a folder with `topology.json`, `old`, `new` and `volumes.csv`.
type Case = (String, PathBuf);

struct Run {
    plan: Value,
    seconds: f64,
    cpu_seconds: f64,
    megabytes: f64,
}

pub(super) fn run(ringway: &Path) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let save = |name: String, workload: &Workload| {
        let folder = scratch.path().join(&name);
        workload.write(&folder);
        (name, folder)
    };
    let paper = PAPER.map(|(name, spec)| match shared_data(&format!("updates/{name}")) {
        Some(folder) => (name.into(), folder),
        None => save(spec.into(), &Workload::load_balancer(spec, PAPER_CLIENTS, 1)),
    });
    let mut cases = paper.to_vec();
    let balancers = CLIENTS.map(|clients| Workload::load_balancer("fattree:16", clients, 1));
    for (clients, workload) in CLIENTS.iter().zip(&balancers) {
        cases.push(save(format!("fattree:16, {clients} clients"), workload));
    }
    let [.., largest] = balancers;
    cases.push(save("fattree:16, one rule changes".into(), &largest.with_one_change()));
    let acl = shared_data("classbench/acl1_1k").map(fs::read_to_string).transpose()?;
    let acl = acl.unwrap_or_else(|| Random::new(1).classbench(1000));
    let nested = Workload::nested_prefixes("fattree:8", PREFIXES, &acl, 1);
    cases.push(save("fattree:8, ACL and nested prefixes".into(), &nested));
    speed(ringway, &cases)?;
    quality(ringway, &paper)
}

fn speed(ringway: &Path, cases: &[Case]) -> Result<()> {
    println!("Analysis and a heuristic plan of six rounds, beside those of a two-phase commit:\n");
    heading(
        1,
        "Workload | Rules | Slices | Seconds | CPU seconds | MB | us a rule | Overhead \
         | Two-phase seconds | Two-phase overhead",
    );
    for (name, folder) in cases {
        let Run { plan: ours, seconds, cpu_seconds, megabytes } =
            plan(ringway, folder, "--rounds 6 --time-limit 0")?;
        let two_phase = plan(ringway, folder, "--baseline two-phase")?;
        let switches = ours["switches"].as_array().context("the plan lists no switches")?;
        let rules: f64 = switches.iter().filter_map(|switch| switch["old"].as_f64()).sum();
        println!(
            "| {name} | {rules} | {} | {seconds:.2} | {cpu_seconds:.2} | {megabytes:.0} | {:.0} | {} | {:.2} | {} |",
            ours["slices"],
            seconds * 1e6 / rules,
            percent(&ours["overhead"]),
            two_phase.seconds,
            percent(&two_phase.plan["overhead"]),
        );
    }
    Ok(())
}

fn quality(ringway: &Path, cases: &[Case]) -> Result<()> {
    println!("\nWith 5 s: the overhead in six rounds, and the traffic moved under a cap of 5%:\n");
    heading(
        1,
        "Workload | Overhead | Lower bound | Random slices | Both policies | Seconds \
         | After 1 round | After 3 | Rounds | Seconds",
    );
    for (name, folder) in cases {
        let six = plan(ringway, folder, "--rounds 6 --time-limit 5")?;
        let capped =
            plan(ringway, folder, "--max-overhead 0.05 --volumes volumes.csv --time-limit 5")?;
        let rounds = capped.plan["rounds"].as_array().context("the plan lists no rounds")?;
        let after = |count| percent(moved_after(&capped.plan, count));
        let overheads = ["/overhead", "/lower_bound", "/baselines/random", "/baselines/two_phase"]
            .map(|path| percent(six.plan.pointer(path).unwrap_or(&Value::Null)));
        println!(
            "| {name} | {} | {:.2} | {} | {} | {} | {:.2} |",
            overheads.join(" | "),
            six.seconds,
            after(1),
            after(3),
            rounds.len(),
            capped.seconds,
        );
    }
    Ok(())
}

/// Runs under GNU time: a child of ours would count our own memory in its peak.
fn plan(ringway: &Path, folder: &Path, flags: &str) -> Result<Run> {
    let usage = tempfile::NamedTempFile::new()?;
    let mut command = shell::command("time");
    command.current_dir(folder).args(["-f", "%U %S %M", "-o"]).arg(usage.path());
    command.arg(std::path::absolute(ringway)?).args([
        "plan",
        "topology.json",
        "old",
        "new",
        "--json",
    ]);
    let start = Instant::now();
    let printed = shell::output(command.args(flags.split(' ')))?;
    let seconds = start.elapsed().as_secs_f64();
    let usage = fs::read_to_string(usage.path())?;
    let figures: Vec<f64> = usage.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
    let &[user, system, kibibytes] = figures.first_chunk().context("time printed no usage")?;
    let megabytes = kibibytes * 1024.0 / 1e6;
    Ok(Run {
        plan: serde_json::from_str(&printed)?,
        seconds,
        cpu_seconds: user + system,
        megabytes,
    })
}

/// The share of traffic that the first `count` rounds of a plan move.
pub(crate) fn moved_after(plan: &Value, count: usize) -> &Value {
    let rounds = plan["rounds"].as_array().into_iter().flatten();
    rounds.take(count).last().map_or(&Value::Null, |round| &round["traffic_moved"])
}

fn percent(fraction: &Value) -> String {
    fraction.as_f64().map_or("none".into(), |fraction| format!("{:.1}%", fraction * 100.0))
}
