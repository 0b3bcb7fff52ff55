//! Why an experiment cannot be run.

use ringway_table::Refusal;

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
    #[error("the workload does not fit the switch: {0}; {way_out}", way_out = way_out(*.0))]
    Refused(Refusal),
}

// `#[from]` would also make it the source, and a report would then name it twice.
impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

fn way_out(refusal: Refusal) -> &'static str {
    match refusal {
        Refusal::Full => "use a profile with more entries",
        Refusal::Exists | Refusal::Missing => "give each rule and each demand once",
    }
}
