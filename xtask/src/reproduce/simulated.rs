//! Every experiment of `ringway sim`, over the seeds.

use std::ffi::OsString;
use std::path::Path;

use anyhow::Result;
use ringway_testkit::shared_data;
use serde_json::Value;

use super::figure::{Experiment, Figure, Unit};
use super::on_each;
use crate::shell::{self, number};
use crate::stats::median;

const PAPERS: [(&str, &str); 3] = [("hermes-", "Hermes"), ("tango-", "Tango"), ("mazu-", "Mazu")];

const ACLS: [&str; 4] =
    ["--classbench", "classbench/acl1_1k", "classbench/acl3_1k", "classbench/ipc1_1k"];

/// The experiments that are run again on the shared data, where that is at hand.
const ON_FILES: [(&str, &str, &[&str]); 3] = [
    ("tango-acl", "ClassBench", &ACLS),
    ("mazu-acl-offload", "ClassBench", &ACLS),
    (
        "hermes-jobs",
        "Facebook, GEANT, Abilene",
        &[
            "--jobs",
            "traffic/FB2010-1Hr-150-0.txt",
            "--demands",
            "traffic/geant.xml",
            "traffic/abilene.xml",
        ],
    ),
];

struct Variant {
    name: String,
    about: String,
    /// What it is run on, and the flags for that.
    inputs: &'static str,
    flags: Vec<OsString>,
}

pub(super) fn all(ringway: &Path, seeds: &[u64]) -> Result<Vec<Experiment>> {
    let variants = variants(&shell::json(shell::command(ringway).args(["sim", "list"]))?);
    let runs: Vec<_> =
        variants.iter().flat_map(|it| seeds.iter().map(move |seed| (it, seed))).collect();
    let reports = on_each(&runs, |(variant, seed)| {
        eprintln!("simulating {}, seed {seed}", variant.name);
        let mut command = shell::command(ringway);
        shell::json(
            command.args(["sim", &variant.name, &format!("--seed={seed}")]).args(&variant.flags),
        )
    })?;
    let experiments = variants.iter().zip(reports.chunks(seeds.len())).map(experiment);
    let mut experiments = experiments.collect::<Result<Vec<_>>>()?;
    experiments.sort_by_key(|it| {
        PAPERS.iter().position(|(_, paper)| *paper == it.paper).unwrap_or(usize::MAX)
    });
    Ok(experiments)
}

fn variants(list: &Value) -> Vec<Variant> {
    let mut variants = Vec::new();
    for listed in items(&list["experiments"]) {
        let (name, about) = (text(&listed["name"]), text(&listed["about"]));
        let variant =
            |inputs, flags| Variant { name: name.into(), about: about.into(), inputs, flags };
        variants.push(variant("", Vec::new()));
        for (_, inputs, words) in ON_FILES.into_iter().filter(|it| it.0 == name) {
            let word = |word: &&str| {
                if word.starts_with('-') {
                    Some(word.into())
                } else {
                    shared_data(word).map(Into::into)
                }
            };
            variants.extend(
                words.iter().map(word).collect::<Option<_>>().map(|flags| variant(inputs, flags)),
            );
        }
    }
    variants
}

fn experiment((variant, reports): (&Variant, &[Value])) -> Result<Experiment> {
    let first = &reports[0];
    let speedups =
        reports.iter().map(|report| number(&report["speedup"])).collect::<Result<_>>()?;
    let mut figures = compare(reports, "timings", "time_ms")?;
    figures.extend(compare(reports, "runs", "median_ms")?);
    let notes = items(&first["notes"]).iter().map(|note| text(note).into());
    let inputs =
        if variant.inputs.is_empty() { String::new() } else { format!(" ({})", variant.inputs) };
    Ok(Experiment {
        paper: PAPERS
            .iter()
            .find(|it| variant.name.starts_with(it.0))
            .map_or("No paper", |it| it.1),
        name: format!("{}{inputs}", variant.name),
        is_simulated: true,
        unit: Unit::Times,
        headlines: vec![Figure::new("worst that counts", first["published"].as_f64(), speedups)],
        figures,
        notes: [format!("{}.", variant.about)].into_iter().chain(notes).collect(),
    })
}

/// Compares each row of a `list` with the first that has the same switch and workload.
fn compare(reports: &[Value], list: &str, time: &str) -> Result<Vec<Figure>> {
    let (rows, mut figures, mut baseline) = (items(&reports[0][list]), Vec::new(), 0);
    let times = |place: usize| {
        reports.iter().map(|it| number(&it[list][place][time])).collect::<Result<Vec<_>>>()
    };
    for (place, row) in rows.iter().enumerate() {
        if place == 0 || setting(row) != setting(&rows[baseline]) {
            baseline = place;
            continue;
        }
        let (theirs, ours) = (times(baseline)?, times(place)?);
        let ratios =
            theirs.iter().zip(&ours).map(|(a, b)| if a == b { 1.0 } else { a / b }).collect();
        let name = format!("{}: {}", setting(row), text(&row["design"]));
        let mut figure = Figure::new(name, row["published"].as_f64(), ratios);
        let [theirs, ours] = [theirs, ours].map(median);
        figure.detail =
            format!("{ours:.1} ms; {}: {theirs:.1} ms", text(&rows[baseline]["design"]));
        figures.push(figure);
    }
    Ok(figures)
}

/// A workload that is a file goes by its name alone.
fn setting(row: &Value) -> String {
    let workload = text(&row["workload"]);
    format!("{}, {}", text(&row["switch"]), workload.rsplit('/').next().unwrap_or(workload))
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
