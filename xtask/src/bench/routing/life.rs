//! A link fails among model agents that run in real time, under the real controller.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use ringway_flow::{Field, Priority, Rule, TableId, text};
use ringway_lab::Lab;
use ringway_topology::Topology;

use super::{Probed, model_lab, write_demands};
use crate::lab::in_parallel;
use crate::shell::{self, number};

const NETWORK: &str = "fattree:4";

pub(super) fn run(ringway: &Path, scratch: &Path, cases: [(&Probed, usize); 3]) -> Result<()> {
    let (ringway, topology) = (std::path::absolute(ringway)?, Topology::load(NETWORK)?);
    let command =
        |words: &[&str]| shell::json(shell::command(&ringway).current_dir(scratch).args(words));
    println!("\nThe busiest link of {NETWORK} fails, in `ringway sim reroute` and in a lab:\n");
    println!(
        "| Switches | Flows | Moved | Writes predicted | Made | Time predicted | Taken | Error \
         | Taken if writes cost nothing |"
    );
    println!("| --- |{}", " --: |".repeat(8));
    for (make, flows) in cases {
        write_demands(&topology, flows, &scratch.join("demands.csv"))?;
        let simulated = command(&[
            "sim",
            "reroute",
            "--topology",
            NETWORK,
            "--demands=demands.csv",
            "--profile",
            make.profile,
        ])?;
        let predicted = &simulated["timings"][1];
        let ends =
            predicted["workload"].as_str().and_then(|it| it.strip_prefix("link ")?.split_once(' '));
        let (a, b) = ends.context("the simulator names no link")?;

        // The simulator starts from the paths that `route` gives without scores.
        let scores = scratch.join("scores.json");
        fs::write(&scores, "")?;
        command(&[
            "route",
            NETWORK,
            "demands.csv",
            "--scores=scores.json",
            "--time-limit=0",
            "--out=before",
        ])?;
        Probed::write_for(&[make], &topology, &scores)?;
        let fail = |profile| {
            let lab = model_lab(
                &ringway,
                &topology,
                profile,
                &[format!("--scores={}", scores.display())],
            )?;
            install(&ringway, &lab, &topology, &scratch.join("before"))?;
            command(&["link", "forbid", a, b, "--name", &lab.name().to_string()])
        };
        let (real, instant) = (fail(Some(make.profile))?, fail(None)?);

        let (expected, taken) = (number(&predicted["time_ms"])?, number(&real["ms"])?);
        println!(
            "| {} | {flows} | {} | {} | {} | {expected:.0} ms | {taken:.0} ms | {:+.1}% | {:.0} ms |",
            make.profile,
            real["flows"],
            number(&predicted["figures"]["writes"])?,
            real["writes"],
            100.0 * (taken / expected - 1.0),
            number(&instant["ms"])?,
        );
    }
    Ok(())
}

/// Gives each switch its part of a policy, as the rules that the controller would have made.
fn install(ringway: &Path, lab: &Lab, topology: &Topology, folder: &Path) -> Result<()> {
    let names: Vec<_> = topology.switches().iter().map(|switch| switch.name.as_str()).collect();
    let policy = Vec::from_iter(text::read_policy(folder, &names)?);
    let added = in_parallel(&policy, |(switch, rules)| {
        let rules = rules.iter().map(|&(_, rule)| Ok(format!("{}\n", reactive(rule, topology)?)));
        let file = tempfile::NamedTempFile::new()?;
        fs::write(file.path(), rules.collect::<Result<String>>()?)?;
        let mut add = shell::command(ringway);
        shell::output(
            add.args(["flows", "add", "--name", &lab.name().to_string(), switch]).arg(file.path()),
        )
    });
    added.into_iter().try_for_each(|output| output.map(drop))
}

fn reactive(mut rule: Rule, topology: &Topology) -> Result<Rule> {
    let address = rule.key.matches.value().get(Field::Ipv4Dst);
    let host = topology.hosts().iter().find(|host| u128::from(host.ip.to_bits()) == address);
    rule.key
        .matches
        .set(Field::EthDst, host.context("a rule for no host")?.mac.to_bits().into())?;
    (rule.key.table, rule.key.priority) = (TableId::REACTIVE, Priority(2));
    Ok(rule)
}
