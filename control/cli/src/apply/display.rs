//! What `apply` shows: the plan as soon as there is one, progress on a terminal, and the outcome.

use std::fmt;

use anyhow::{Context, Result, bail};
use ringway_controller::policy::{Done, Finding, Findings, News, Planned, Progress};
use ringway_placement::offload::Gain;
use ringway_rounds::Summary;
use ringway_topology::Topology;
use serde::Serialize;

use super::Args;
use crate::output::{self, count};
use crate::plan::Report;
use crate::policy_folder::PolicyFolder;
use crate::progress;

/// The report on an update that came to its end.
#[derive(Default, Serialize)]
pub(super) struct Outcome {
    /// There is none for `--finish` and `--roll-back`.
    #[serde(flatten)]
    summary: Option<Summary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    offload: Option<Gain>,
    dry_run: bool,
    rolled_back: bool,
    writes: usize,
    seconds: f64,
}

/// Its last line. The plan has been printed already.
impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.dry_run {
            return writeln!(f, "This was a dry run: nothing was written.");
        }
        let verb = if self.rolled_back { "Rolled back" } else { "Applied" };
        match self.writes {
            0 if self.summary.is_some() => Ok(()),
            writes => writeln!(
                f,
                "{verb}: {} in {:.2} s.",
                count(writes, "write", "writes"),
                self.seconds
            ),
        }
    }
}

pub(super) struct Display<'a> {
    args: &'a Args,
    topology: &'a Topology,
    folder: Option<&'a PolicyFolder>,
    warnings: Vec<String>,
    outcome: Outcome,
    /// Why the plan could not be shown, which is no reason to leave the update.
    failure: Option<anyhow::Error>,
}

impl<'a> Display<'a> {
    pub(super) fn new(
        args: &'a Args,
        topology: &'a Topology,
        folder: Option<&'a PolicyFolder>,
    ) -> Self {
        progress::show("reading the switches, and planning");
        let (dry_run, rolled_back) = (args.dry_run, args.failures.roll_back);
        let outcome = Outcome { dry_run, rolled_back, ..Outcome::default() };
        Self { args, topology, folder, warnings: Vec::new(), outcome, failure: None }
    }

    pub(super) fn show(&mut self, news: News) -> Result<()> {
        match news {
            News::Note(text) => output::note(text),
            News::Findings(Findings { errors, findings, .. }) => {
                self.warnings = findings.iter().map(|finding| self.explain(finding)).collect();
                if errors {
                    bail!(self.warnings.join("\n"));
                }
            }
            News::Planned(planned) => self.failure = self.show_plan(&planned).err(),
            News::Progress(progress) => show_progress(&progress),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn end(&mut self, done: Done) -> Result<Outcome> {
        let (writes, seconds) = (done.writes as usize, done.seconds);
        match self.failure.take() {
            Some(failure) if self.args.dry_run => Err(failure),
            Some(failure) => Err(failure.context("the policy was applied, but not all is well")),
            None => Ok(Outcome { writes, seconds, ..std::mem::take(&mut self.outcome) }),
        }
    }

    fn explain(&self, Finding { switch, rule, message, .. }: &Finding) -> String {
        let place = || self.folder?.place(self.topology.find_switch(switch)?, &rule.parse().ok()?);
        place().map_or_else(|| message.clone(), |place| format!("{place}: {message}"))
    }

    fn show_plan(&mut self, Planned { summary, offload, .. }: &Planned) -> Result<()> {
        let unreadable = "the controller's plan cannot be read";
        let summary: &mut Summary =
            self.outcome.summary.insert(serde_json::from_str(summary).context(unreadable)?);
        summary.warnings = std::mem::take(&mut self.warnings);
        if !offload.is_empty() {
            self.outcome.offload = Some(serde_json::from_str(offload).context(unreadable)?);
        }
        let report = Report { summary, offload: self.outcome.offload.as_ref() };
        report.warn();
        if !self.args.format.is_json() {
            output::print(&report)?;
        }
        self.args.options.draw(summary)
    }
}

fn show_progress(Progress { round, rounds, phase, written, writes, rolling_back, .. }: &Progress) {
    let verb = if *rolling_back { "undoing round" } else { "round" };
    let work = format!("writes, {verb} {round} of {rounds}: {phase}");
    progress::measure(work, *written as usize, *writes as usize);
}
