//! The outcome of each check, as text and as JSON.

use std::fmt::{self, Display};

use serde::Serialize;

use crate::output::Table;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    Ok,
    /// It could not be checked.
    Unknown,
    /// The chosen target works without it.
    Warning,
    Problem,
}

#[derive(Serialize)]
pub(super) struct Check {
    name: String,
    pub(super) status: Status,
    found: String,
    mend: Option<String>,
}

impl Check {
    pub(super) fn ok(name: impl Display, found: impl Display) -> Self {
        Self { name: name.to_string(), status: Status::Ok, found: found.to_string(), mend: None }
    }

    pub(super) fn problem(name: impl Display, found: impl Display, mend: impl Display) -> Self {
        Self { status: Status::Problem, mend: Some(mend.to_string()), ..Self::ok(name, found) }
    }

    pub(super) fn warning(name: impl Display, found: impl Display, mend: impl Display) -> Self {
        Self { status: Status::Warning, ..Self::problem(name, found, mend) }
    }

    pub(super) fn unknown(name: impl Display, why: impl Display) -> Self {
        Self { status: Status::Unknown, ..Self::ok(name, why) }
    }

    /// A problem with what is not needed is a warning.
    pub(super) fn needed(mut self, is_needed: bool) -> Self {
        if self.status == Status::Problem && !is_needed {
            self.status = Status::Warning;
        }
        self
    }
}

#[derive(Serialize)]
pub(super) struct Report {
    pub(super) ok: bool,
    pub(super) checks: Vec<Check>,
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["CHECK", "STATUS", ""]);
        for Check { name, status, found, mend } in &self.checks {
            let status = match status {
                Status::Ok => "ok",
                Status::Unknown => "unknown",
                Status::Warning => "warning",
                Status::Problem => "PROBLEM",
            };
            table.row(&[name, &status, found]);
            mend.iter().for_each(|mend| table.row(&[&"", &"", &format!("-> {mend}")]));
        }
        table.fmt(f)
    }
}
