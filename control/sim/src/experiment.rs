//! The list of experiments.

use crate::{Error, Options, Outcome, Report, hermes, mazu, reroute, tango};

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

impl Experiment {
    /// Every experiment. Hermes's improvements of "80% to 94%" are speed-ups of 5 and more.
    pub const ALL: &[Self] = &[
        Self {
            name: "hermes-install",
            about: "Install times with a guarantee, against a single table",
            published: Some(5.0),
            run: hermes::install::run,
        },
        Self {
            name: "hermes-bgp",
            about: "The same, replaying BGP updates from MRT files",
            published: None,
            run: hermes::bgp::run,
        },
        Self {
            name: "hermes-predictors",
            about: "The triggers of migration, compared under bursts",
            published: Some(5.0),
            run: hermes::predictors::run,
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
            run: hermes::jobs::run,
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

    /// The one with this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|it| it.name == name)
    }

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
