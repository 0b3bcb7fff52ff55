//! The papers' experiments, run by the product's own table code on model switches in virtual time.
//!
//! Every figure is simulated, and the same seed gives the same figures. The models are calibrated
//! from what the papers measured on switches, never from their results. The `hermes-` experiments
//! follow section 8 of the Hermes paper.

mod bgp;
mod install;
mod mrt;
mod predictors;
mod replay;
mod report;
mod workload;

use std::path::PathBuf;

use ringway_target::model::Profile;

pub use report::{Report, Run};

/// Why an experiment cannot be run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A profile or a trace is not sound.
    #[error(transparent)]
    Input(#[from] ringway_input::Error),
    /// The switch cannot give the guarantee.
    #[error("{0}: {1}")]
    Guarantee(String, ringway_table::Impossible),
    /// The switch failed.
    #[error(transparent)]
    Target(#[from] ringway_target::Error),
    /// The workload does not fit the switch.
    #[error("the workload does not fit the switch: {0}; use a profile with more entries")]
    Refused(#[from] ringway_table::Refusal),
}

/// What an experiment is run with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Decides every random choice.
    pub seed: u64,
    /// The switches to model, as files or shipped names. The default is the paper's.
    pub profiles: Vec<PathBuf>,
    /// The guarantee. The default is the paper's 5 ms.
    pub latency: std::time::Duration,
    /// MRT update files, or folders of them. With none, updates are generated.
    pub mrt: Vec<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        let profiles = vec!["pica8-p3290".into(), "dell-8132f".into()];
        Self { seed: 1, profiles, latency: std::time::Duration::from_millis(5), mrt: Vec::new() }
    }
}

impl Options {
    fn switches(&self) -> Result<Vec<(String, Profile)>, Error> {
        let load = |path: &PathBuf| Ok((path.display().to_string(), Profile::load(path)?));
        self.profiles.iter().map(load).collect()
    }
}

/// One experiment.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Experiment {
    /// Its name on the command line.
    pub name: &'static str,
    /// What it does, in a line.
    pub about: &'static str,
    /// The speed-up that its paper reports, if it gives one.
    pub published: Option<f64>,
    #[serde(skip)]
    run: fn(&Options) -> Result<Outcome, Error>,
}

/// What an experiment finds.
#[derive(Default)]
struct Outcome {
    /// The speed-up in each of its settings.
    speedups: Vec<f64>,
    runs: Vec<Run>,
    notes: Vec<String>,
}

impl Experiment {
    /// Every experiment. Hermes's improvements of "80% to 94%" are speed-ups of 5 and more.
    pub const ALL: &[Self] = &[
        Self {
            name: "hermes-install",
            about: "Install times with a guarantee, against a single table",
            published: Some(5.0),
            run: install::run,
        },
        Self {
            name: "hermes-bgp",
            about: "The same, replaying BGP updates from MRT files",
            published: None,
            run: bgp::run,
        },
        Self {
            name: "hermes-predictors",
            about: "The triggers of migration, compared under bursts",
            published: Some(5.0),
            run: predictors::run,
        },
    ];

    /// Runs it.
    pub fn run(&self, options: &Options) -> Result<Report, Error> {
        let Outcome { speedups, runs, notes } = (self.run)(options)?;
        Ok(Report {
            experiment: self.name,
            simulated: true,
            seed: options.seed,
            speedup: speedups.into_iter().reduce(f64::min).unwrap_or(1.0),
            published: self.published,
            runs,
            notes,
        })
    }
}
