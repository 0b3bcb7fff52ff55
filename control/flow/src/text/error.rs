//! What is wrong with a line, and with a file.

use std::fmt;

use ringway_input::{Error, Source, suggestion};

use crate::{MatchError, ValueError};

/// Why a piece of text is not a rule, a match or a list of actions.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .causes.join("; "))]
pub struct SyntaxError {
    causes: Vec<String>,
}

pub(super) type Result<T, E = SyntaxError> = std::result::Result<T, E>;

/// A [`SyntaxError`] with one formatted cause.
macro_rules! fault {
    ($($format:tt)*) => { $crate::text::SyntaxError::new(format!($($format)*)) };
}
pub(super) use fault;

impl SyntaxError {
    pub(super) fn new(cause: String) -> Self {
        Self { causes: vec![cause] }
    }

    /// For a field or action that Open vSwitch has.
    pub(super) fn unsupported(kind: &str, name: &str) -> Self {
        fault!("{kind} {} is not supported; see docs/flows.md", Quoted(name))
    }

    /// For a name that is neither ours nor known to be Open vSwitch's.
    pub(super) fn unknown<'a>(
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        match suggestion(name, known).as_str() {
            "" => Self::unsupported(kind, name),
            hint => fault!("{kind} {} is unknown{hint}", Quoted(name)),
        }
    }

    /// Says which field or action the cause is about, unless it already does.
    pub(super) fn within(self, name: &str) -> Self {
        if self.causes[0].starts_with(name) { self } else { fault!("{name}: {self}") }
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

/// The user's text in a message: escaped, and cut if it is long.
pub(super) struct Quoted<'a>(pub(super) &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.char_indices().nth(60) {
            Some((end, _)) => write!(f, "{:?}...", &self.0[..end]),
            None => write!(f, "{:?}", self.0),
        }
    }
}

/// Gathers the faults of one line, so that the first does not hide the others.
#[derive(Default)]
pub(super) struct Faults {
    causes: Vec<String>,
    repeats: usize,
}

impl Faults {
    const MAX: usize = 16;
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

/// Why files cannot be read. Displays as a line for each cause: `file:line: cause`, and then the
/// other lines that share it. However bad the files are, the list is short.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Errors {
    groups: Vec<Group>,
    cut_short: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Group {
    first: Error,
    other_lines: Vec<usize>,
    unlisted: usize,
}

impl Errors {
    const MAX_CAUSES: usize = 50;
    const MAX_OTHER_LINES: usize = 20;
    const MAX_REPEATS: usize = 10_000;

    /// Each cause, at the first line that has it.
    pub fn iter(&self) -> impl Iterator<Item = &Error> {
        self.groups.iter().map(|group| &group.first)
    }

    /// Whether it is time to stop reading.
    pub(super) fn is_full(&self) -> bool {
        self.cut_short
    }

    pub(super) fn note(&mut self, source: &Source, line: usize, error: SyntaxError) {
        error.causes.into_iter().for_each(|cause| self.push(source.error_at(line, cause)));
    }

    pub(super) fn push(&mut self, error: Error) {
        let same = |first: &Error| first.cause == error.cause && first.file == error.file;
        let Some(group) = self.groups.iter_mut().find(|group| same(&group.first)) else {
            return self.add(Group { first: error, other_lines: Vec::new(), unlisted: 0 });
        };
        if group.other_lines.len() < Self::MAX_OTHER_LINES {
            group.other_lines.extend(error.line);
        } else {
            group.unlisted += 1;
            self.cut_short |= group.unlisted >= Self::MAX_REPEATS;
        }
    }

    pub(super) fn append(&mut self, other: Self) {
        self.cut_short |= other.cut_short;
        other.groups.into_iter().for_each(|group| self.add(group));
    }

    pub(super) fn or<T>(self, value: T) -> Result<T, Self> {
        if self.groups.is_empty() { Ok(value) } else { Err(self) }
    }

    fn add(&mut self, group: Group) {
        if self.groups.len() < Self::MAX_CAUSES {
            self.groups.push(group);
        } else {
            self.cut_short = true;
        }
    }
}

impl From<Error> for Errors {
    fn from(error: Error) -> Self {
        let mut errors = Self::default();
        errors.push(error);
        errors
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.other_lines.iter().map(usize::to_string).collect();
        let (first, list) = (&self.first, lines.join(", "));
        match (lines.len(), self.unlisted) {
            (0, _) => write!(f, "{first}"),
            (1, _) => write!(f, "{first} (also line {list})"),
            (_, 0) => write!(f, "{first} (also lines {list})"),
            (_, more) => write!(f, "{first} (also lines {list} and {more} more)"),
        }
    }
}

impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines: Vec<_> = self.groups.iter().map(Group::to_string).collect();
        if self.cut_short {
            lines.push("there are too many errors to list; the rest was not read".into());
        }
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Errors {}
