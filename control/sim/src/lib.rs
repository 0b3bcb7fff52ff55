//! The papers' experiments, run by the product's own planners, scheduler and table code on model
//! switches in virtual time.
//!
//! Every figure is simulated, and the same seed gives the same figures. The models are calibrated
//! from what the papers measured on switches, never from their results. The experiments follow
//! section 8 of the Hermes paper, and section 7 of the Tango and the Mazu paper.

mod bgp;
mod install;
mod jobs;
mod mazu;
mod mrt;
mod predictors;
mod replay;
mod report;
mod reroute;
mod tango;
mod workload;

use std::path::PathBuf;

use ringway_target::model::Profile;

pub use report::{Report, Run, Timing};

/// Why an experiment cannot be run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A profile or a trace is not sound.
    #[error(transparent)]
    Input(#[from] ringway_input::Error),
    /// A rule file is not sound.
    #[error(transparent)]
    Rules(#[from] ringway_flow::text::Errors),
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
    /// ClassBench files. With none, access lists are generated.
    pub classbench: Vec<PathBuf>,
    /// A trace of jobs in the coflow benchmark's form. Without one, jobs are generated.
    pub jobs: Option<PathBuf>,
    /// Files of demands. With none, demands are generated. For `hermes-jobs` they are SNDlib's,
    /// and each holds its network too.
    pub demands: Vec<PathBuf>,
    /// The network of `reroute`, as a file or a generator.
    pub topology: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        let profiles = vec!["pica8-p3290".into(), "dell-8132f".into()];
        Self {
            seed: 1,
            profiles,
            latency: std::time::Duration::from_millis(5),
            mrt: Vec::new(),
            classbench: Vec::new(),
            jobs: None,
            demands: Vec::new(),
            topology: None,
        }
    }
}

impl Options {
    fn switches(&self) -> Result<Vec<(String, Profile)>, Error> {
        let load = |path: &PathBuf| Ok((path.display().to_string(), Profile::load(path)?));
        self.profiles.iter().map(load).collect()
    }

    /// The switches, for a paper that did not use the default ones, which are Hermes's.
    fn switches_or(&self, papers: &[&str]) -> Result<Vec<(String, Profile)>, Error> {
        if self.profiles != Self::default().profiles {
            return self.switches();
        }
        Self { profiles: papers.iter().map(PathBuf::from).collect(), ..self.clone() }.switches()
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
    timings: Vec<Timing>,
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
        Self {
            name: "tango-acl",
            about: "Installing an access list, against distinct priorities in random order",
            published: Some(tango::acl::PUBLISHED),
            run: tango::acl::run,
        },
        Self {
            name: "tango-link-failure",
            about: "Rerouting 400 flows round a failed link, against Dionysus",
            published: Some(tango::network::PUBLISHED_LINK_FAILURE),
            run: tango::network::link_failure,
        },
        Self {
            name: "tango-te",
            about: "Two mixes of adds, modifies and deletes, against Dionysus",
            published: Some(tango::network::PUBLISHED_TE[1]),
            run: tango::network::traffic_engineering,
        },
        Self {
            name: "hermes-jobs",
            about: "Flow and job completion times with a guarantee, against a single table",
            published: None,
            run: jobs::run,
        },
        Self {
            name: "mazu-failover",
            about: "Rerouting round a failed tunnel, with flow engineering and offload",
            published: Some(3.0),
            run: mazu::failover::run,
        },
        Self {
            name: "mazu-acl-offload",
            about: "Access lists on the edge of a fat tree, with offload",
            published: Some(2.1),
            run: mazu::acl::run,
        },
        Self {
            name: "mazu-microte",
            about: "Fine-grained traffic engineering in a fat tree, with offload",
            published: Some(2.0),
            run: mazu::microte::run,
        },
        Self {
            name: "mazu-two-level",
            about: "Routing two classes of traffic, with flow engineering and offload",
            published: Some(5.0),
            run: mazu::two_level::run,
        },
        Self {
            name: "all-together",
            about: "A failover with Hermes, scheduling, flow engineering and offload, added in turn",
            published: None,
            run: mazu::failover::all_together,
        },
        Self {
            name: "reroute",
            about: "The controller's answer to a failed link, on any network",
            published: None,
            run: reroute::run,
        },
    ];

    /// Runs it.
    pub fn run(&self, options: &Options) -> Result<Report, Error> {
        let Outcome { speedups, runs, timings, notes } = (self.run)(options)?;
        Ok(Report {
            experiment: self.name,
            simulated: true,
            seed: options.seed,
            speedup: speedups.into_iter().reduce(f64::min).unwrap_or(1.0),
            published: self.published,
            runs,
            timings,
            notes,
        })
    }
}
