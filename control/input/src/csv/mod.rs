//! Tables with a header, as people and spreadsheets save them.
//!
//! Cells may be set apart by commas, semicolons, tabs or bars. A title above the header, comments,
//! empty rows, repeated headers and a last row of totals are passed over.

mod header;
mod number;
mod row;

use std::collections::HashSet;
use std::fmt::Display;

#[doc(hidden)]
pub use self::header::{check_spelling, mbps_per_unit, unit};
#[doc(hidden)]
pub use self::number::Notation;
pub use self::row::Row;
use crate::{Error, Source, quoted};

/// The rows of a CSV file, and its headings.
#[derive(Debug)]
pub struct Table<'a> {
    source: &'a Source,
    header: Row,
    rows: Vec<Row>,
    /// One for each column.
    notations: Vec<Notation>,
}

impl<'a> Table<'a> {
    /// Reads the table whose header has every `required` column, each given as the names that it
    /// may go by, in lower case.
    pub fn read(source: &'a Source, required: &[&[&str]]) -> Result<Self, Error> {
        source.check_text()?;
        source.check_line_lengths()?;
        let (header, separator) = header::find(source, required)?;
        let below: String = (source.text().split_inclusive('\n').skip(header.line))
            .map(|line| if row::is_comment(line) { "\n" } else { line })
            .collect();
        let mut rows = row::split(&below, separator, header.line + 1);
        rows.retain(|row| !header::is_repeated_by(&header, row));
        rows.pop_if(|row| row.is_total());
        let mut notations = vec![Notation::new(Some(separator.into())); header.cells.len()];
        for row in &rows {
            notations.iter_mut().zip(&row.cells).for_each(|(notation, cell)| notation.learn(cell));
        }
        let table = Self { source, header, rows, notations };
        table.check_shape(separator.into()).map(|()| table)
    }

    fn check_shape(&self, separator: char) -> Result<(), Error> {
        let (headings, mut named) = (self.headings(), HashSet::new());
        if let Some(name) = headings.iter().find(|name| !name.is_empty() && !named.insert(*name)) {
            return Err(self.error(&self.header, format!("two columns are named {}", quoted(name))));
        }
        match self.rows.iter().find(|row| row.cells.len() > headings.len()) {
            Some(row) => {
                let (cells, columns) = (row.cells.len(), headings.len());
                let way_out = format!("quote a cell that holds {separator:?}");
                let cause =
                    format!("the row has {cells} cells and the header {columns}; {way_out}");
                Err(self.error(row, cause))
            }
            None => Ok(()),
        }
    }

    /// The headings in lower case, with `_` for each space or hyphen.
    pub fn headings(&self) -> &[String] {
        &self.header.cells
    }

    /// The header, for errors about it.
    pub fn header(&self) -> &Row {
        &self.header
    }

    /// The column with the first of these names that any has. A unit in brackets may follow it.
    pub fn column(&self, names: &[&str]) -> Option<usize> {
        header::column(&self.header, names)
    }

    /// The rows below the header.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// A cell's finite number, which may have a decimal comma and groups of digits.
    pub fn number(&self, row: &Row, column: usize) -> Result<f64, Error> {
        let (text, name) = (row.text(column), self.header.text(column));
        if text.is_empty() {
            return Err(self.error(row, format!("{name} is missing")));
        }
        let notation = self.notations.get(column).copied().unwrap_or_default();
        notation
            .read(text)
            .map_err(|cause| self.error(row, format!("{name} {} {cause}", quoted(text))))
    }

    /// An error on a row's line.
    pub fn error(&self, row: &Row, cause: impl Display) -> Error {
        self.source.error_at(row.line, cause)
    }
}
