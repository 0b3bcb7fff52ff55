//! A plan's summary, for a person to review.

use std::fmt;

use ringway_placement::offload::Gain;
use ringway_rounds::{Baseline, Objective, Summary, SwitchSummary};
use serde::Serialize;

use crate::output::{self, Table, count};

/// The most warnings that are printed. The JSON has them all.
const WARNINGS: usize = 20;

#[derive(Serialize)]
pub(crate) struct Report<'a> {
    #[serde(flatten)]
    pub(crate) summary: &'a Summary,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) offload: Option<&'a Gain>,
}

impl Report<'_> {
    /// Prints the check's warnings on standard error.
    pub(crate) fn warn(&self) {
        let (shown, more) =
            self.summary.warnings.split_at(self.summary.warnings.len().min(WARNINGS));
        shown.iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
        if !more.is_empty() {
            let more = count(more.len(), "more warning", "more warnings");
            output::note(format_args!("{more}; --json lists them"));
        }
    }

    fn switches(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_touched =
            |it: &&SwitchSummary| it.added + it.removed + it.modified > 0 || it.peak > it.old;
        let (touched, others): (Vec<_>, Vec<_>) =
            self.summary.switches.iter().partition(is_touched);
        let mut table = Table::new(&[
            "SWITCH", "OLD", "NEW", "ADDED", "REMOVED", "MODIFIED", "PEAK", "CAP", "OVERHEAD",
        ]);
        for it in touched {
            let cap = it.cap.map_or("-".into(), |cap| cap.to_string());
            let overhead = percent(it.overhead);
            table.row(&[
                &it.name,
                &it.old,
                &it.new,
                &it.added,
                &it.removed,
                &it.modified,
                &it.peak,
                &cap,
                &overhead,
            ]);
        }
        write!(f, "{table}")?;
        if !others.is_empty() {
            let others = count(others.len(), "other switch keeps its", "other switches keep their");
            writeln!(f, "{others} rules")?;
        }
        Ok(())
    }

    fn rounds(&self) -> Table {
        let moved = if self.summary.traffic_known { "TRAFFIC MOVED" } else { "SLICES MOVED" };
        let mut table = Table::new(&["ROUND", "SLICES", "WRITES", moved]);
        for (number, round) in (1..).zip(&self.summary.rounds) {
            // Rounded down, so that 100% means all.
            let moved = percent((round.traffic_moved * 1000.0 + 1e-9).floor() / 1000.0);
            table.row(&[&number, &round.slices, &round.writes, &moved]);
        }
        table
    }

    fn verdict(&self) -> String {
        let summary = self.summary;
        match (summary.baseline, summary.objective, summary.optimal) {
            (Some(Baseline::TwoPhase), ..) => "This is the two-phase baseline.".into(),
            (Some(_), ..) => "This is the baseline of random slices.".into(),
            (_, Objective::LeastOverhead(_), true) => "That is the least possible.".into(),
            (_, Objective::LeastOverhead(_), false) => "A longer search may need less.".into(),
            _ if summary.rounds_lower_bound >= summary.rounds.len() => {
                "No plan has fewer rounds.".into()
            }
            _ => format!(
                "Any plan has at least {}.",
                count(summary.rounds_lower_bound, "round", "rounds")
            ),
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Summary { overhead, lower_bound, baselines, .. } = self.summary;
        if self.summary.rounds.is_empty() {
            return writeln!(f, "The policies are the same: there is nothing to do.");
        }
        if let Some(gain) = self.offload {
            writeln!(f, "{gain}\n")?;
        }
        self.switches(f)?;
        writeln!(f, "\n{}", self.rounds())?;
        let rounds = count(self.summary.rounds.len(), "round", "rounds");
        let [overhead, bound] = [*overhead, *lower_bound].map(percent);
        writeln!(f, "{rounds}, overhead {overhead} (lower bound {bound}). {}", self.verdict())?;
        let [two_phase, one_round, random] =
            [baselines.two_phase, baselines.one_round, baselines.random].map(percent);
        writeln!(
            f,
            "Both policies at once: {two_phase}. One round: {one_round}. Random slices: {random}."
        )
    }
}

pub(super) fn percent(fraction: f64) -> String {
    format!("{:.1}%", fraction * 100.0)
}
