//! Why there is no plan.

use std::fmt;

/// The most switches that an error names.
const NAMED: usize = 8;

/// Why there is no plan.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No plan keeps to the capacities and the cap on overhead.
    #[error(fmt = no_fit)]
    #[non_exhaustive]
    NoFit {
        /// What the nearest plan lacks, the most first.
        shortfalls: Vec<Shortfall>,
        /// Whether there is none, rather than none that was found in time.
        proven: bool,
        /// The limit on rounds, if there was one.
        rounds: Option<usize>,
        /// Whether only a baseline was tried.
        baseline: bool,
    },
    /// The cap on overhead is negative, or not a number.
    #[error("the overhead cannot be capped at {0}; give a fraction such as 0.05")]
    Cap(f64),
    /// The writes could not be worked out.
    #[error(transparent)]
    Update(#[from] ringway_update::Error),
}

/// A switch that is too small for a plan.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shortfall {
    /// Its name.
    pub switch: String,
    /// The entries that it would have to hold.
    pub needs: usize,
    /// The entries that it may hold.
    pub cap: usize,
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { switch, needs, cap } = self;
        let entries = if needs - cap == 1 { "entry" } else { "entries" };
        write!(f, "{switch} lacks {} {entries} (it needs {needs} and may hold {cap})", needs - cap)
    }
}

fn no_fit(
    shortfalls: &[Shortfall],
    proven: &bool,
    rounds: &Option<usize>,
    baseline: &bool,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    f.write_str(match (baseline, proven) {
        (true, _) => "the baseline does not fit",
        (false, true) => "no plan fits",
        (false, false) => "no plan was found that fits",
    })?;
    match rounds {
        Some(1) => f.write_str(" in 1 round")?,
        Some(rounds) => write!(f, " in {rounds} rounds")?,
        None => {}
    }
    let named: Vec<_> = shortfalls.iter().take(NAMED).map(Shortfall::to_string).collect();
    write!(f, ": {}", named.join(", "))?;
    if shortfalls.len() > NAMED {
        write!(f, ", and {} more", shortfalls.len() - NAMED)?;
    }
    f.write_str("; raise the capacity or --max-overhead")?;
    f.write_str(if rounds.is_some() { ", or allow more rounds" } else { "" })?;
    f.write_str(if *proven { "" } else { ", or try a longer --time-limit" })
}
