//! Standard output, as text or as JSON. Commands print through here, since `println!` panics when
//! the reader has gone.

use std::fmt::{self, Display};
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use serde::Serialize;

use crate::progress;

/// The choice of output that every reporting command has.
#[derive(clap::Args, Clone, Copy)]
pub(crate) struct Format {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Format {
    pub(crate) fn is_json(self) -> bool {
        self.json
    }

    /// Prints a report. Its text form ends its own lines.
    pub(crate) fn print(self, report: &(impl Serialize + Display)) -> Result<()> {
        if self.json { print(serde_json::to_string(report)? + "\n") } else { print(report) }
    }
}

/// The reader of standard output has gone, as `head` does. The command ends quietly.
#[derive(Debug)]
pub(crate) struct Closed;

impl Display for Closed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("standard output is closed")
    }
}

/// Prints `text` as it is, and flushes it.
pub(crate) fn print(text: impl Display) -> Result<()> {
    progress::clear();
    let mut out = BufWriter::new(io::stdout().lock());
    write!(out, "{text}").and_then(|()| out.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => anyhow::Error::msg(Closed),
        _ => anyhow::Error::new(error).context("cannot write to standard output"),
    })
}

/// Prints an error or a warning on standard error, if that is open.
pub(crate) fn note(text: impl Display) {
    progress::suspend(|| drop(writeln!(io::stderr(), "ringway: {text}")));
}

/// Writes a file whole or not at all. A link, a pipe or a device is written through instead.
pub(crate) fn write_file(path: &Path, text: &str) -> Result<()> {
    let written = if path.symlink_metadata().is_ok_and(|it| !it.is_file()) {
        fs::write(path, text)
    } else {
        ringway_input::replace_file(path, text.as_bytes(), 0o666)
    };
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// Rows of text in aligned columns.
pub(crate) struct Table(Vec<Vec<String>>);

impl Table {
    pub(crate) fn new(headings: &[&str]) -> Self {
        Self(vec![headings.iter().map(|&heading| heading.into()).collect()])
    }

    pub(crate) fn row(&mut self, cells: &[&dyn Display]) {
        self.0.push(cells.iter().map(|cell| ringway_input::printable(&cell.to_string())).collect());
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.0.iter().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..self.0[0].len()).map(width).collect();
        for row in &self.0 {
            let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  "));
            writeln!(f, "{}", cells.collect::<String>().trim_end())?;
        }
        Ok(())
    }
}

/// `1 rule`, or `2 rules`.
pub(crate) fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
