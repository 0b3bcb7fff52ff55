//! Which tests run in the machine, and building them.

use std::path::PathBuf;
use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::shell::{cargo, command, output};

/// Each test program, and how the names begin of those tests that run unasked. Whole fabrics are
/// slow under emulation, so of those only the small ones that lean on the kernel are among them.
const SUITES: &[(&str, &[&str])] = &[
    ("kernel", &[""]),
    ("packets", &[""]),
    ("lab", &["doctor::", "hosts::", "lifecycle::", "unprivileged::without"]),
    (
        "fabric",
        &[
            "first_packet::line::",
            "first_packet::lone_switch::with_prompt",
            "first_packet::over_parallel_links",
            "first_packet::pod::",
            "frames::",
            "outages::an_agent_that_restarts",
            "outages::without_a_controller",
            "paths::a_miss_in_mid_path",
        ],
    ),
    ("mininet", &["xdp_switches_drop_nothing", "bmv2_"]),
];

#[derive(clap::Args)]
pub(super) struct Selection {
    /// Also run the tests on large fabrics, which are slow without KVM
    #[arg(long, conflicts_with = "filters")]
    all: bool,
    /// Run only the tests whose names contain one of these, such as `packets::xdp`
    filters: Vec<String>,
}

impl Selection {
    fn wants(&self, name: &str, usual: bool) -> bool {
        match self.filters.as_slice() {
            [] => usual || self.all,
            filters => filters.iter().any(|filter| name.contains(filter)),
        }
    }
}

pub(super) struct Test {
    pub(super) name: String,
    /// The folder to run in, the program, and its arguments.
    pub(super) words: Vec<String>,
    /// What it prints only if it has really run and passed.
    pub(super) proof: &'static str,
}

pub(super) struct Suites {
    pub(super) tests: Vec<Test>,
    /// The test programs, and those that they start.
    pub(super) programs: Vec<PathBuf>,
}

/// A program that cargo has built.
struct Artifact {
    name: String,
    package: String,
    path: String,
}

pub(super) fn build(selection: &Selection) -> Result<Suites> {
    let artifacts = compile()?;
    let mut tests = Vec::from_iter(Some(installed()).filter(|it| selection.wants(&it.name, true)));
    for (suite, usual) in SUITES {
        let artifact = artifacts.iter().find(|artifact| artifact.name == *suite);
        let artifact = artifact.with_context(|| format!("cargo built no test named {suite}"))?;
        tests.extend(select(artifact, usual, selection)?);
    }
    ensure!(!tests.is_empty(), "no test's name contains {}", selection.filters.join(" or "));
    Ok(Suites { tests, programs: artifacts.into_iter().map(|it| it.path.into()).collect() })
}

/// The one test of the image's own copy of Ringway. Emulation can outlast the usual hold time.
fn installed() -> Test {
    let line = "/home/ringway mn --custom p4/mininet/ringway.py --switch ringway-xdp \
                --controller ringway,opts=--hold=30000 --topo tree,2 --test pingall";
    Test {
        name: "image::the_installed_ringway_runs_under_mininet".into(),
        words: line.split(' ').map(String::from).collect(),
        proof: "Results: 0% dropped (12/12 received)",
    }
}

fn compile() -> Result<Vec<Artifact>> {
    let mut build = cargo();
    build.args(["test", "--locked", "--workspace", "--no-run"]);
    build.args(SUITES.iter().flat_map(|(suite, _)| ["--test", suite]));
    build.arg("--message-format=json-render-diagnostics").stderr(Stdio::inherit());
    let artifact = |line: &str| {
        let message: Value = serde_json::from_str(line).ok()?;
        Some(Artifact {
            name: message["target"]["name"].as_str()?.into(),
            package: message["manifest_path"].as_str()?.strip_suffix("/Cargo.toml")?.into(),
            path: message["executable"].as_str()?.into(),
        })
    };
    Ok(output(&mut build)?.lines().filter_map(artifact).collect())
}

fn select(suite: &Artifact, usual: &[&str], selection: &Selection) -> Result<Vec<Test>> {
    let listing = output(command(&suite.path).args(["--list", "--format=terse"]))?;
    let names: Vec<_> = listing.lines().filter_map(|line| line.strip_suffix(": test")).collect();
    for start in usual {
        let found = names.iter().any(|name| name.starts_with(start));
        ensure!(found, "no test of {} begins with {start:?}; update {}", suite.name, file!());
    }
    let test = |name: &str| {
        let words = [&suite.package, &suite.path, "--quiet", "--exact", name].map(String::from);
        let usual = usual.iter().any(|start| name.starts_with(start));
        let name = format!("{}::{name}", suite.name);
        let wanted = selection.wants(&name, usual);
        wanted.then(|| Test { name, words: words.into(), proof: "test result: ok. 1 passed" })
    };
    Ok(names.into_iter().filter_map(test).collect())
}
