//! Flow engineering at full size, and the simulator's prediction of a failover beside a real one.

mod life;

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use ringway_testkit::random::Random;
use ringway_topology::Topology;
use serde_json::Value;

use super::heading;
use crate::lab;
use crate::shell::{self, number};

const NETWORK: &str = "fattree:16";
const FLOWS: usize = 10_000;

/// With the first, the flows fill the links to about 30% on average. With the second, to 80%.
const LINK_MBPS: [u32; 2] = [1600, 600];

pub(super) fn run(ringway: &Path) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let [a, b] = ["vendor-a", "vendor-b"].map(|profile| Probed::new(ringway, profile));
    let (a, b) = (a?, b?);
    engineering(ringway, scratch.path(), [&a, &b])?;
    life::run(ringway, scratch.path(), [(&a, 400), (&a, 1000), (&b, 3000)])
}

/// What `ringway probe` has learnt of a model switch.
struct Probed {
    profile: &'static str,
    database: Value,
}

impl Probed {
    fn new(ringway: &Path, profile: &'static str) -> Result<Self> {
        let lab = lab::up_models(ringway, &Topology::load("linear:1")?, Some(profile), &[])?;
        let file = tempfile::NamedTempFile::new()?;
        let mut probe = shell::command(ringway);
        probe.args([
            "probe",
            "s1",
            "--max-rules=50",
            "--name",
            &lab.name().to_string(),
            "--scores",
        ]);
        shell::output(probe.arg(file.path()))?;
        Ok(Self { profile, database: serde_json::from_slice(&fs::read(file.path())?)? })
    }

    /// Writes a database in which the switches of `topology` are of these makes in turn.
    fn write_for(makes: &[&Self], topology: &Topology, file: &Path) -> Result<()> {
        let records = topology.switches().iter().zip(makes.iter().cycle()).map(|(switch, make)| {
            let mut record = make.database["switches"][0].clone();
            record["switch"] = switch.name.clone().into();
            record
        });
        let mut database = makes[0].database.clone();
        database["switches"] = records.collect();
        Ok(fs::write(file, database.to_string())?)
    }
}

/// UDP flows of 1 to 100 Mbit/s between random hosts.
fn write_demands(topology: &Topology, flows: usize, file: &Path) -> Result<()> {
    let (hosts, mut random) = (topology.hosts(), Random::new(1));
    let mut text = String::from("source,target,mbps,protocol,source_port,target_port\n");
    for port in 1..=flows {
        let from = random.below(hosts.len());
        let to = (from + 1 + random.below(hosts.len() - 1)) % hosts.len();
        writeln!(
            text,
            "{},{},{},udp,{port},9",
            hosts[from].name,
            hosts[to].name,
            1 + random.below(100)
        )?;
    }
    Ok(fs::write(file, text)?)
}

fn engineering(ringway: &Path, scratch: &Path, [a, b]: [&Probed; 2]) -> Result<()> {
    let topology = Topology::load(NETWORK)?;
    write_demands(&topology, FLOWS, &scratch.join("demands.csv"))?;
    // The edge switches come first, and are fast. Above them, every third is slow.
    let makes = [vec![b; 128], [b, b, a].repeat(64)].concat();
    Probed::write_for(&makes, &topology, &scratch.join("scores.json"))?;
    println!("Whole runs of `ringway route` for {FLOWS} flows on the 320 switches of {NETWORK}:\n");
    heading(
        0,
        "Links, Mbit/s | Paths | Seconds | Slowest switch | Lower bound | Demands that do not fit",
    );
    for (mbps, paths) in LINK_MBPS.into_iter().flat_map(|mbps| [(mbps, 1), (mbps, 8)]) {
        let mut route = shell::command(std::path::absolute(ringway)?);
        route.current_dir(scratch).args(["route", NETWORK, "demands.csv", "--scores=scores.json"]);
        let began = Instant::now();
        let report =
            shell::json(route.args([format!("--link-mbps={mbps}"), format!("--paths={paths}")]))?;
        println!(
            "| {mbps} | {paths} | {:.2} | {:.0} ms | {:.0} ms | {} |",
            began.elapsed().as_secs_f64(),
            number(&report["slowest_ms"])?,
            number(&report["lower_bound_ms"])?,
            report["unrouted"].as_array().context("no list of unrouted demands")?.len(),
        );
    }
    Ok(())
}
