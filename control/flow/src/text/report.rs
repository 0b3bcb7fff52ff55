//! What is wrong with a file, or with several.

use std::fmt;

use ringway_input::{Error, Source};

use super::SyntaxError;

/// Why files cannot be read. Displays as a line for each cause: `file:line: cause`, and then the
/// other lines that share it. However bad the files are, the list is short.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Errors {
    groups: Vec<Group>,
    /// Faults whose cause found no room in the list.
    left_out: usize,
    cut_short: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Group {
    first: Error,
    is_feature: bool,
    other_lines: Vec<usize>,
    unlisted: usize,
}

impl Errors {
    /// Of bad values, and again of unsupported features, so that the first cannot hide the second.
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
        for cause in error.causes {
            self.count(source.error_at(line, cause.text), cause.is_feature);
        }
    }

    pub(super) fn push(&mut self, error: Error) {
        self.count(error, false);
    }

    fn count(&mut self, error: Error, is_feature: bool) {
        let same = |first: &Error| first.cause == error.cause && first.file == error.file;
        let Some(group) = self.groups.iter_mut().find(|group| same(&group.first)) else {
            return self.add(Group {
                first: error,
                is_feature,
                other_lines: Vec::new(),
                unlisted: 0,
            });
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
        self.left_out += other.left_out;
        other.groups.into_iter().for_each(|group| self.add(group));
    }

    pub(super) fn or<T>(self, value: T) -> Result<T, Self> {
        if self.groups.is_empty() { Ok(value) } else { Err(self) }
    }

    fn add(&mut self, group: Group) {
        let alike = self.groups.iter().filter(|other| other.is_feature == group.is_feature);
        if alike.count() < Self::MAX_CAUSES {
            self.groups.push(group);
        } else {
            self.left_out += 1 + group.other_lines.len() + group.unlisted;
            self.cut_short |= self.left_out >= Self::MAX_REPEATS;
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
        } else if self.left_out > 0 {
            lines.push(format!("there are too many errors to list; {} left out", self.left_out));
        }
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Errors {}
