//! Our figures, each with the paper's.

use crate::stats::median;

/// What a figure counts, which also says which way is better.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    /// A baseline's figure over ours.
    Times,
    Entries,
    /// Fractions, which are shown as percentages.
    Overhead,
    Traffic,
}

impl Unit {
    pub(super) fn show(self, value: f64) -> String {
        match self {
            Self::Times if value >= 20.0 => format!("{value:.0}x"),
            Self::Times => format!("{value:.1}x"),
            Self::Entries => format!("{value:.2}"),
            Self::Overhead | Self::Traffic => format!("{:.1}%", 100.0 * value),
        }
    }

    pub(super) fn axis(self) -> &'static str {
        match self {
            Self::Times => "The baseline over ours: more is better",
            Self::Entries => "Entries per switch: fewer is better",
            Self::Overhead => "Extra rule space: less is better",
            Self::Traffic => "Traffic moved: more is better",
        }
    }

    /// Whether `ours` is as good as `published`, to the digits that the papers give.
    fn reaches(self, ours: f64, published: f64) -> bool {
        let rounded = |value: f64, steps: f64| (value * steps).round();
        match self {
            Self::Times => rounded(ours, 10.0) >= rounded(published, 10.0),
            Self::Entries => rounded(ours, 10.0) <= rounded(published, 10.0),
            Self::Overhead => rounded(ours, 100.0) <= rounded(published, 100.0),
            Self::Traffic => rounded(ours, 100.0) >= rounded(published, 100.0),
        }
    }
}

#[derive(Clone)]
pub(super) struct Figure {
    pub(super) setting: String,
    pub(super) published: Option<f64>,
    /// One for each seed or repeat, and at least one.
    pub(super) samples: Vec<f64>,
    /// The times behind it, in words.
    pub(super) detail: String,
}

impl Figure {
    pub(super) fn new(
        setting: impl Into<String>,
        published: Option<f64>,
        mut samples: Vec<f64>,
    ) -> Self {
        samples.sort_by(f64::total_cmp);
        Self { setting: setting.into(), published, samples, detail: String::new() }
    }

    pub(super) fn range(&self) -> [f64; 2] {
        [self.samples[0], self.samples[self.samples.len() - 1]]
    }

    /// The published figure, our median, our range, and whether the first is reached.
    pub(super) fn cells(&self, unit: Unit) -> [String; 4] {
        let [low, high] = self.range().map(|end| unit.show(end));
        let verdict = |published| match self.range().map(|end| unit.reaches(end, published)) {
            [true, true] => "reached",
            [false, false] => "short",
            _ => "on some seeds",
        };
        [
            self.published.map_or("none".into(), |published| unit.show(published)),
            unit.show(median(self.samples.iter().copied())),
            if low == high { String::new() } else { format!("{low} to {high}") },
            self.published.map_or("", verdict).into(),
        ]
    }
}

pub(super) struct Experiment {
    pub(super) paper: &'static str,
    pub(super) name: String,
    pub(super) is_simulated: bool,
    pub(super) unit: Unit,
    /// The figures for the summary. There are none if it could not be run.
    pub(super) headlines: Vec<Figure>,
    /// Those for its plot.
    pub(super) figures: Vec<Figure>,
    pub(super) notes: Vec<String>,
}

impl Experiment {
    /// One that ran on this machine, all of whose figures are headlines.
    pub(super) fn measured(
        paper: &'static str,
        name: &str,
        unit: Unit,
        figures: Vec<Figure>,
        note: &str,
    ) -> Self {
        let (name, headlines, notes) = (name.into(), figures.clone(), vec![note.into()]);
        Self { paper, name, is_simulated: false, unit, headlines, figures, notes }
    }

    pub(super) fn kind(&self) -> &'static str {
        if self.is_simulated { "simulated" } else { "measured" }
    }
}
