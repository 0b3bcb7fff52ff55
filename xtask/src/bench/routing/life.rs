//! A link fails among model agents that run in real time, under the real controller.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use ringway_flow::{Field, Priority, Rule, TableId, text};
use ringway_lab::Lab;
use ringway_topology::Topology;
use serde_json::Value;

use super::{Probed, write_demands};
use crate::bench::heading;
use crate::lab::{self, in_parallel};
use crate::shell::{self, number};

const NETWORK: &str = "fattree:4";

/// The folder in which the commands run, and leave their files for each other.
struct Trial<'a> {
    ringway: &'a Path,
    scratch: &'a Path,
    topology: Topology,
}

pub(super) fn run(ringway: &Path, scratch: &Path, cases: [(&Probed, usize); 3]) -> Result<()> {
    let ringway = &std::path::absolute(ringway)?;
    let trial = Trial { ringway, scratch, topology: Topology::load(NETWORK)? };
    println!("\nThe busiest link of {NETWORK} fails, in `ringway sim reroute` and in a lab:\n");
    heading(
        1,
        "Switches | Flows | Moved | Writes predicted | Made | Time predicted | Taken | Error \
         | Taken if writes cost nothing",
    );
    cases.into_iter().try_for_each(|(make, flows)| trial.row(make, flows))
}

impl Trial<'_> {
    fn row(&self, make: &Probed, flows: usize) -> Result<()> {
        let predicted = self.predict(make, flows)?;
        let link =
            predicted["workload"].as_str().and_then(|it| it.strip_prefix("link ")?.split_once(' '));
        let link = link.context("the simulator names no link")?;
        // The simulator starts from the paths that `route` gives without scores.
        fs::write(self.scores(), "")?;
        let flags = ["--scores=scores.json", "--time-limit=0", "--out=before"];
        shell::json(self.command(["route", NETWORK, "demands.csv"]).args(flags))?;
        Probed::write_for(&[make], &self.topology, &self.scores())?;
        let (real, instant) = (self.fail(link, Some(make.profile))?, self.fail(link, None)?);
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
        Ok(())
    }

    /// The simulator's timing of the design with scores.
    fn predict(&self, make: &Probed, flows: usize) -> Result<Value> {
        write_demands(&self.topology, flows, &self.scratch.join("demands.csv"))?;
        let mut sim = self.command(["sim", "reroute", "--demands=demands.csv"]);
        let mut report = shell::json(sim.args(["--topology", NETWORK, "--profile", make.profile]))?;
        Ok(report["timings"][1].take())
    }

    /// What the controller of a fresh lab reports when the link between two switches is forbidden.
    fn fail(&self, (a, b): (&str, &str), profile: Option<&str>) -> Result<Value> {
        let scores = format!("--scores={}", self.scores().display());
        let lab = lab::up_models(self.ringway, &self.topology, profile, &[&scores])?;
        install(self.ringway, &lab, &self.topology, &self.scratch.join("before"))?;
        shell::json(self.command(["link", "forbid", a, b, "--name"]).arg(lab.name().to_string()))
    }

    fn scores(&self) -> PathBuf {
        self.scratch.join("scores.json")
    }

    fn command<const N: usize>(&self, words: [&str; N]) -> Command {
        let mut command = shell::command(self.ringway);
        command.current_dir(self.scratch).args(words);
        command
    }
}

/// Gives each switch its part of a policy, as the rules that the controller would have made.
fn install(ringway: &Path, lab: &Lab, topology: &Topology, folder: &Path) -> Result<()> {
    let names: Vec<_> = topology.switches().iter().map(|switch| switch.name.as_str()).collect();
    let policy = Vec::from_iter(text::read_policy(folder, &names)?);
    let added = in_parallel(&policy, |(switch, rules)| {
        let rules = rules.iter().map(|&(_, rule)| Ok(format!("{}\n", reactive(rule, topology)?)));
        let file = shell::file_with(&rules.collect::<Result<String>>()?)?;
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
    let mac = host.context("a rule for no host")?.mac;
    rule.key.matches.set(Field::EthDst, mac.to_bits().into())?;
    (rule.key.table, rule.key.priority) = (TableId::REACTIVE, Priority(2));
    Ok(rule)
}
