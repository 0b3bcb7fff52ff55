//! Tables with a header, as people and spreadsheets save them.
//!
//! Cells may be set apart by commas, semicolons, tabs or bars. A title above the header, `#`
//! comments, empty rows and repeated headers are passed over.

mod number;

use std::fmt::Display;

use self::number::Decimal;
use crate::{Error, Source};

const SEPARATORS: [u8; 4] = *b",;\t|";

/// How far down the header may be, not counting comments.
const TITLE_LINES: usize = 50;

/// The rows of a CSV file, and its headings.
#[derive(Debug)]
pub struct Table<'a> {
    source: &'a Source,
    header: Row,
    rows: Vec<Row>,
    /// The decimal mark of each column, unless the file leaves that open.
    decimals: Vec<Option<Decimal>>,
    separator: u8,
}

/// One row of a [`Table`].
#[derive(Debug)]
pub struct Row {
    line: usize,
    cells: Vec<String>,
}

impl Row {
    /// The line on which it starts.
    pub fn line(&self) -> usize {
        self.line
    }

    /// A cell's trimmed text, which is empty past the row's end.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn into_header(self) -> Self {
        Self { cells: self.cells.iter().map(|cell| heading(cell)).collect(), ..self }
    }

    fn column(&self, names: &[&str]) -> Option<usize> {
        let is_named = |cell: &String, name| {
            cell.split(['(', '[']).next().is_some_and(|bare| bare.trim_end_matches('_') == name)
        };
        names.iter().find_map(|&name| self.cells.iter().position(|cell| is_named(cell, name)))
    }

    fn repeats(&self, header: &Row) -> bool {
        self.cells.len() == header.cells.len()
            && self.cells.iter().zip(&header.cells).all(|(cell, name)| heading(cell) == *name)
    }
}

impl<'a> Table<'a> {
    /// Reads the table whose header has every `required` column, each given as the names that it
    /// may go by, in lower case.
    pub fn read(source: &'a Source, required: &[&[&str]]) -> Result<Self, Error> {
        if source.text().contains('\0') {
            return Err(source.error("this is not a text file; save it as CSV"));
        }
        source.check_line_lengths()?;
        let (header, separator) = find_header(source, required).ok_or_else(|| {
            let names: Vec<_> =
                required.iter().filter_map(|names| names.first().copied()).collect();
            source.error(format!("there is no header line that names {}", names.join(" and ")))
        })?;
        let below: String = (source.text().split_inclusive('\n').skip(header.line))
            .map(|line| if is_comment(line) { "\n" } else { line })
            .collect();
        let mut rows = split(&below, separator, header.line + 1);
        rows.retain(|row| !row.repeats(&header));
        let mut decimals = vec![None; header.cells.len()];
        for row in &rows {
            for (decimal, cell) in decimals.iter_mut().zip(&row.cells) {
                *decimal = decimal.or_else(|| Decimal::shown_by(cell));
            }
        }
        let table = Self { source, header, rows, decimals, separator };
        table.check_shape().map(|()| table)
    }

    fn check_shape(&self) -> Result<(), Error> {
        let headings = self.headings();
        let mut named = std::collections::HashSet::new();
        if let Some(name) = headings.iter().find(|name| !name.is_empty() && !named.insert(*name)) {
            return Err(self.error(&self.header, format!("two columns are named {name:?}")));
        }
        match self.rows.iter().find(|row| row.cells.len() > headings.len()) {
            Some(row) => {
                let (cells, columns, mark) = (row.cells.len(), headings.len(), self.separator);
                let cause = format!(
                    "the row has {cells} cells and the header {columns}; quote a cell that holds {:?}",
                    char::from(mark)
                );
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
        self.header.column(names)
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
        let of_column = self.decimals.get(column).copied().flatten();
        number::parse(text, of_column, self.separator).map_err(|cause| {
            let shown: String = text.chars().take(40).collect();
            self.error(row, format!("{name} {shown:?} {cause}"))
        })
    }

    /// An error on a row's line.
    pub fn error(&self, row: &Row, cause: impl Display) -> Error {
        self.source.error_at(row.line, cause)
    }
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

fn heading(cell: &str) -> String {
    cell.to_lowercase().replace([' ', '-'], "_")
}

/// The header and its separator. NumPy writes the header as a comment, so those are tried last.
fn find_header(source: &Source, required: &[&[&str]]) -> Option<(Row, u8)> {
    let lines = |comments| {
        let numbered = (1..).zip(source.text().lines());
        numbered.filter(move |(_, text)| is_comment(text) == comments).take(TITLE_LINES)
    };
    lines(false).chain(lines(true)).find_map(|(line, text)| {
        SEPARATORS.into_iter().find_map(|separator| {
            let row = split(text.trim_start_matches([' ', '#']), separator, line).pop()?;
            let header = row.into_header();
            let complete = required.iter().all(|names| header.column(names).is_some());
            (complete && header.cells.len() > 1).then_some((header, separator))
        })
    })
}

/// The rows of `text` that hold anything, without their empty last cells.
fn split(text: &str, separator: u8, first_line: usize) -> Vec<Row> {
    let mut builder = ::csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    // Text in memory, split at ASCII marks into rows of any length, cannot fail to be read.
    let records = builder.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    let rows = records.filter_map(|record| {
        let start = record.position()?;
        let blank = text[start.byte() as usize..].bytes().take_while(|&byte| byte == b'\n');
        let line = first_line + start.line() as usize - 1 + blank.count();
        Some(Row { line, cells: cells(&record) })
    });
    rows.filter(|row| !row.cells.is_empty()).collect()
}

fn cells(record: &::csv::StringRecord) -> Vec<String> {
    let mut cells = Vec::new();
    for cell in record {
        let before_comment = cell.split_once(" # ").map(|(before, _)| before);
        let text = before_comment.unwrap_or(cell).trim();
        // A quote that follows a space is not one to the CSV reader.
        let quoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
        cells.push(quoted.map_or(text, str::trim).to_owned());
        if before_comment.is_some() {
            break;
        }
    }
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}
