//! What is wrong with a line.

use ringway_input::{quoted, suggestion};

use crate::{MatchError, ValueError};

/// Why a piece of text is not a rule, a match or a list of actions.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .causes.iter().map(|cause| &*cause.text).collect::<Vec<_>>().join("; "))]
pub struct SyntaxError {
    pub(super) causes: Vec<Cause>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Cause {
    pub(super) text: String,
    /// Whether it names a field or an action that is not supported, and not a bad value.
    pub(super) is_feature: bool,
}

pub(super) type Result<T, E = SyntaxError> = std::result::Result<T, E>;

/// A [`SyntaxError`] with one formatted cause.
macro_rules! fault {
    ($($format:tt)*) => { $crate::text::SyntaxError::new(format!($($format)*)) };
}
pub(super) use fault;

impl SyntaxError {
    pub(super) fn new(text: String) -> Self {
        Self { causes: vec![Cause { text, is_feature: false }] }
    }

    /// For a field or action that Open vSwitch has, with what to do about it.
    pub(super) fn feature(kind: &str, name: &str, way_out: &str) -> Self {
        let text = format!("{kind} {} is not supported; {way_out}", quoted(name));
        Self { causes: vec![Cause { text, is_feature: true }] }
    }

    /// For one that has no counterpart here.
    pub(super) fn unsupported(kind: &str, name: &str) -> Self {
        Self::feature(kind, name, "see docs/flows.md")
    }

    /// For a name that is neither ours nor known to be Open vSwitch's.
    pub(super) fn unknown<'a>(
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        match suggestion(name, known).as_str() {
            "" => Self::unsupported(kind, name),
            hint => fault!("{kind} {} is unknown{hint}", quoted(name)),
        }
    }

    /// Says which field or action the cause is about, unless it already does.
    pub(super) fn within(mut self, name: &str) -> Self {
        for cause in self.causes.iter_mut().filter(|cause| !cause.text.starts_with(name)) {
            cause.text = format!("{name}: {}", cause.text);
        }
        self
    }
}

impl From<MatchError> for SyntaxError {
    fn from(error: MatchError) -> Self {
        Self::new(error.to_string())
    }
}

impl From<ValueError> for SyntaxError {
    fn from(error: ValueError) -> Self {
        Self::new(error.to_string())
    }
}

/// Gathers the faults of one line, so that the first does not hide the others.
#[derive(Default)]
pub(super) struct Faults {
    causes: Vec<Cause>,
    repeats: usize,
}

impl Faults {
    const MAX: usize = 50;
    const MAX_REPEATS: usize = 64;

    pub(super) fn note(&mut self, result: Result<()>) {
        for cause in result.err().into_iter().flat_map(|error| error.causes) {
            if self.causes.contains(&cause) {
                self.repeats += 1;
            } else {
                self.causes.push(cause);
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.causes.is_empty()
    }

    /// Whether it is time to give up on the line.
    pub(super) fn is_full(&self) -> bool {
        self.causes.len() >= Self::MAX || self.repeats >= Self::MAX_REPEATS
    }

    pub(super) fn or<T>(self, value: T) -> Result<T> {
        if self.is_empty() { Ok(value) } else { Err(SyntaxError { causes: self.causes }) }
    }
}
