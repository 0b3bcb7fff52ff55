//! The error of every reader.

use std::fmt;

use crate::printable;

/// What is wrong with a file, and where. Displays as `file:line: cause`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Error {
    /// The file's name, as the user gave it.
    pub file: String,
    /// The line, counted from 1, unless the fault lies with the file as a whole.
    pub line: Option<usize>,
    /// The cause, and the way out if there is one.
    pub cause: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (file, cause) = (printable(&self.file), printable(&self.cause));
        match self.line {
            Some(line) => write!(f, "{file}:{line}: {cause}"),
            None => write!(f, "{file}: {cause}"),
        }
    }
}
