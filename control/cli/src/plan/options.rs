//! The flags that `plan` and `apply` share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use ringway_flow::Match;
use ringway_input::Source;
use ringway_rounds::{Baseline, Objective, Request, Summary};

use super::offload::OffloadOptions;
use super::plot;
use crate::output;
use crate::values::{fraction, seconds};

#[derive(clap::Args)]
pub(crate) struct PlanOptions {
    /// Use the least spare space that K rounds allow
    #[arg(long, value_name = "K", conflicts_with = "max_overhead", value_parser = rounds)]
    rounds: Option<NonZeroUsize>,
    /// Hold at most this much more than a switch's larger policy, such as 0.05 or 5%
    #[arg(long, value_name = "F", value_parser = fraction, allow_negative_numbers = true)]
    max_overhead: Option<f64>,
    /// Move the most traffic earliest, by a file with columns such as nw_src,volume
    #[arg(long, value_name = "CSV")]
    volumes: Option<PathBuf>,
    /// Seconds in which to improve on the first answer, or 0 to take that [default: 5]
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// Make a simple plan, for comparison
    #[arg(long, value_name = "KIND")]
    baseline: Option<Simple>,
    /// Also plot overhead against rounds
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) offload: OffloadOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Simple {
    /// A two-phase commit in one round
    TwoPhase,
    /// Random slices in each of --rounds
    Random,
}

impl PlanOptions {
    pub(crate) fn request(&self) -> Result<Request> {
        let mut request = Request::default();
        request.objective = match (self.rounds, &self.volumes) {
            (Some(rounds), _) => Objective::LeastOverhead(rounds),
            (None, Some(_)) => Objective::TrafficFirst,
            (None, None) => Objective::FewestRounds,
        };
        request.baseline = match self.baseline {
            Some(Simple::Random) => {
                Some(Baseline::Random(self.rounds.context("--baseline random needs --rounds K")?))
            }
            Some(Simple::TwoPhase) => Some(Baseline::TwoPhase),
            None => None,
        };
        request.max_overhead = self.max_overhead;
        request.time_limit = self.time_limit.unwrap_or(request.time_limit);
        request.curve = self.svg.is_some();
        Ok(request)
    }

    /// Reads the file of `--volumes`, if there is one.
    pub(crate) fn volumes(&self) -> Result<Option<Vec<(Match, f64)>>> {
        let read = |file: &PathBuf| ringway_rounds::read_volumes(&Source::read(file)?);
        Ok(self.volumes.as_ref().map(read).transpose()?)
    }

    /// Writes the file of `--svg`, if there is one.
    pub(crate) fn draw(&self, summary: &Summary) -> Result<()> {
        self.svg.iter().try_for_each(|file| output::write_file(file, &plot::svg(summary)?))
    }
}

fn rounds(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "give a whole number from 1 up")
}
