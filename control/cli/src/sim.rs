//! `ringway sim`: the papers' experiments, on model switches in virtual time.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use ringway_sim::{Experiment, Options, Report, Timing};
use serde::Serialize;

use crate::output::{Format, Table};
use crate::progress;

/// Where a checkout's test data has real BGP updates.
const SHARED_BGP: &str = "../shared/data/bgp";

/// Run an experiment of the papers on model switches, in virtual time
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ringway sim list
  ringway sim hermes-install --seed 7 --json
  ringway sim hermes-bgp --mrt updates.20150401.0000.gz --profile vendor-b --latency 30ms
  ringway sim mazu-acl-offload --classbench acl1_1k
  ringway sim hermes-jobs --jobs FB2010-1Hr-150-0.txt --demands geant.xml abilene.xml")]
pub(crate) struct Args {
    /// The experiment, or `list` to see what each does
    #[arg(value_parser = PossibleValuesParser::new(Experiment::ALL.iter().map(|it| it.name).chain(["list"])))]
    experiment: String,
    /// Decides every random choice
    #[arg(long, value_name = "N", default_value_t = Options::default().seed)]
    seed: u64,
    /// A switch to model, in place of the paper's
    #[arg(long = "profile", value_name = "FILE|NAME")]
    profiles: Vec<PathBuf>,
    /// The guarantee [default: 5ms]
    #[arg(long, value_name = "TIME", value_parser = crate::values::latency)]
    latency: Option<Duration>,
    /// MRT update files or folders for hermes-bgp [default: ../shared/data/bgp, or else generated]
    #[arg(long, value_name = "PATH", num_args = 1..)]
    mrt: Vec<PathBuf>,
    /// ClassBench files for tango-acl and mazu-acl-offload [default: generated]
    #[arg(long, value_name = "FILE", num_args = 1..)]
    classbench: Vec<PathBuf>,
    /// A MapReduce trace for hermes-jobs, in the coflow benchmark's form [default: generated]
    #[arg(long, value_name = "FILE")]
    jobs: Option<PathBuf>,
    /// SNDlib files for hermes-jobs, or demands for reroute [default: generated]
    #[arg(long, value_name = "FILE", num_args = 1..)]
    demands: Vec<PathBuf>,
    /// The network for reroute [default: fattree:4]
    #[arg(long)]
    topology: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let Some(experiment) = Experiment::named(&args.experiment) else {
        return args.format.print(&List { experiments: Experiment::ALL });
    };
    let mut options = Options::default();
    (options.seed, options.mrt) = (args.seed, args.mrt);
    (options.classbench, options.jobs) = (args.classbench, args.jobs);
    (options.demands, options.topology) = (args.demands, args.topology);
    options.latency = args.latency.unwrap_or(options.latency);
    if !args.profiles.is_empty() {
        options.choose_profiles(args.profiles);
    }
    if options.mrt.is_empty() && Path::new(SHARED_BGP).is_dir() {
        options.mrt.push(SHARED_BGP.into());
    }
    progress::show(format!("simulating {}", experiment.name));
    args.format.print(&Results(experiment.run(&options)?))
}

fn times(speedup: Option<f64>) -> String {
    speedup.map_or("none".into(), |speedup| format!("{speedup:.1}x"))
}

#[derive(Serialize)]
struct List {
    experiments: &'static [Experiment],
}

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["EXPERIMENT", "PUBLISHED", "ABOUT"]);
        for experiment in self.experiments {
            table.row(&[&experiment.name, &times(experiment.published), &experiment.about]);
        }
        table.fmt(f)
    }
}

#[derive(Serialize)]
struct Results(Report);

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report { experiment, seed, speedup, published, runs, timings, notes, .. } = &self.0;
        writeln!(f, "{experiment}, seed {seed}. Every figure is simulated; times are in ms.")?;
        for runs in runs.chunk_by(|a, b| (&a.switch, &a.workload) == (&b.switch, &b.workload)) {
            let last = &runs[runs.len() - 1];
            write!(f, "\n{}, {}: {} inserts. ", last.switch, last.workload, last.inserts)?;
            let (rate, percent) = (last.rate, 100.0 * last.overhead);
            writeln!(
                f,
                "The guarantee admits {rate:.1} a second, for {percent:.1}% of the table."
            )?;
            let headings = "DESIGN MEDIAN MEAN MAX VIOLATIONS UNGUARANTEED MIGRATIONS MOVED";
            let mut table = Table::new(&headings.split(' ').collect::<Vec<_>>());
            for run in runs {
                let [median, mean, max] =
                    [run.median_ms, run.mean_ms, run.max_ms].map(|ms| format!("{ms:.2}"));
                let [late, excess, begun, moved] =
                    [run.violations, run.unguaranteed, run.migrations, run.migrated]
                        .map(|count| if run.rate > 0.0 { count.to_string() } else { "-".into() });
                table.row(&[&run.design, &median, &mean, &max, &late, &excess, &begun, &moved]);
            }
            table.fmt(f)?;
        }
        let settings =
            timings.chunk_by(|a, b| (&a.switch, &a.workload) == (&b.switch, &b.workload));
        settings.into_iter().try_for_each(|timings| setting(f, timings))?;
        writeln!(
            f,
            "\nLeast speed-up: {}. Published: {}.",
            times(Some(*speedup)),
            times(*published)
        )?;
        notes.iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}

/// The designs that were timed on one switch and workload.
fn setting(f: &mut fmt::Formatter<'_>, timings: &[Timing]) -> fmt::Result {
    let ours = &timings[timings.len() - 1];
    let published = ours.published.map(|it| format!(" (published: {})", times(Some(it))));
    writeln!(f, "\n{}, {}{}", ours.switch, ours.workload, published.unwrap_or_default())?;
    let names = ours.figures.keys().map(|name| name.trim_end_matches("_ms").to_uppercase());
    let headings: Vec<_> =
        ["DESIGN", "TIME", "SPEED-UP"].map(String::from).into_iter().chain(names).collect();
    let mut table = Table::new(&headings.iter().map(String::as_str).collect::<Vec<_>>());
    for timing in timings {
        let mut cells = vec![
            timing.design.clone(),
            format!("{:.1}", timing.time_ms),
            times(Some(timing.speedup)),
        ];
        cells.extend(
            timing.figures.values().map(|figure| ((figure * 10.0).round() / 10.0).to_string()),
        );
        table.row(&cells.iter().map(|cell| cell as &dyn fmt::Display).collect::<Vec<_>>());
    }
    write!(f, "{table}")
}
