//! Loop planning: Ringway's planner beside the paper's, on the networks of the paper's Table V.

use std::collections::HashSet;
use std::fmt::Write;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use ringway_input::Source;
use ringway_loops::{Options, Planner, plan};
use ringway_testkit::shared_data;
use ringway_topology::Topology;

use super::heading;

/// Generators, with the entries per switch that the paper gives.
const DATA_CENTRES: [(&str, f64); 7] = [
    ("fattree:4", 2.6),
    ("fattree:8", 2.3),
    ("fattree:32", 2.5),
    ("bcube:2,6", 2.4),
    ("bcube:3,8", 2.4),
    ("dcell:2,6", 2.3),
    ("dcell:2,8", 2.3),
];
const ZOO: [(&str, f64); 2] = [("Cernet", 2.7), ("Kdl", 3.3)];
/// The paper's AS graph is not to be had, so one of about its size is cut from a newer one.
const AS_SAMPLE: (usize, f64) = (10_000, 4.6);

pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) topology: Topology,
    pub(crate) options: Options,
    pub(crate) published: Option<f64>,
}

pub(super) fn run(_ringway: &Path) -> Result<()> {
    let cases = cases()?;
    // Ours go first: the allocator keeps much of what the paper's planner frees.
    let ours = cases.iter().map(|case| measure(case, Planner::LocalSearch));
    let ours = ours.collect::<Result<Vec<_>>>()?;
    heading(
        1,
        "Network | Switches | Links | Hops | Entries | Seconds | CPU seconds | MB \
         | Baseline entries | Seconds | CPU seconds | MB | Published entries",
    );
    for (case, ours) in cases.iter().zip(ours) {
        println!(
            "| {} | {} | {} | {}-{} | {ours} | {} | {} |",
            case.name,
            case.topology.switches().len(),
            case.topology.links().len(),
            case.options.min_len,
            case.options.max_len,
            measure(case, Planner::Paper)?,
            case.published.map_or("none".into(), |entries| entries.to_string()),
        );
    }
    Ok(())
}

pub(crate) fn cases() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    let mut add = |name: &str, topology, (min_len, max_len), published| {
        let mut options = Options::default();
        (options.min_len, options.max_len) = (min_len, max_len);
        cases.push(Case { name: name.into(), topology, options, published });
    };
    for (spec, published) in DATA_CENTRES {
        add(spec, Topology::load(spec)?, (6, 12), Some(published));
    }
    for (name, published) in ZOO {
        if let Some(file) = shared_data(&format!("zoo/{name}.graphml")) {
            add(name, Topology::load(file)?, (3, 32), Some(published));
        }
    }
    if let Some(file) = shared_data("graphs/caida-as-rel.txt") {
        let whole = Topology::load(file)?;
        add(
            "CAIDA, lowest numbers",
            lowest_numbered(&whole, AS_SAMPLE.0)?,
            (3, 32),
            Some(AS_SAMPLE.1),
        );
        add("CAIDA, whole", whole, (3, 32), None);
    }
    Ok(cases)
}

/// The links among the lowest AS numbers, which are roughly the oldest, until `count` have one.
fn lowest_numbered(whole: &Topology, count: usize) -> Result<Topology> {
    let mut links = Vec::new();
    for link in whole.links() {
        let [a, b] = [link.a, link.b].map(|end| whole.switch(end.switch).name.parse::<u32>());
        links.push([a?, b?]);
    }
    links.sort_by_key(|&[a, b]| a.max(b));
    let (mut kept, mut text) = (HashSet::new(), String::new());
    for [a, b] in links {
        kept.extend([a, b]);
        if kept.len() > count {
            break;
        }
        writeln!(text, "{a} {b}")?;
    }
    Ok(Topology::parse(&Source::decode("sample", text.as_bytes()))?)
}

/// Four cells: entries per switch, seconds, CPU seconds, and the whole process's peak memory.
fn measure(case: &Case, planner: Planner) -> Result<String> {
    let mut options = case.options.clone();
    options.planner = planner;
    std::fs::write("/proc/self/clear_refs", "5").context("cannot reset the peak memory")?;
    let (start, cpu_before) = (Instant::now(), cpu_seconds()?);
    let entries = plan(&case.topology, &options).entries_per_switch();
    let (seconds, cpu) = (start.elapsed().as_secs_f64(), cpu_seconds()? - cpu_before);
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    let kibibytes: f64 = peak.context("the kernel reports no peak memory")?.trim().parse()?;
    Ok(format!("{entries:.2} | {seconds:.2} | {cpu:.2} | {:.0}", kibibytes * 1024.0 / 1e6))
}

fn cpu_seconds() -> Result<f64> {
    Ok(super::processor::of(std::process::id())?.as_secs_f64())
}
