//! Finds a table's header, and the column that goes by a name.

use super::row::{Row, is_comment, split};
use crate::{Error, Source, folded, quoted, suggestion};

const SEPARATORS: [u8; 4] = *b",;\t|";

/// How far down the header may be, not counting comments.
const TITLE_LINES: usize = 50;

/// How many cells of each of those lines are looked at for a misspelt heading.
const NEAR_COLUMNS: usize = 64;

/// Shorter names are a letter away from too many other words.
const MIN_MISSPELT_LETTERS: usize = 6;

/// The header and its separator.
pub(super) fn find(source: &Source, required: &[&[&str]]) -> Result<(Row, u8), Error> {
    let missing = |header: &Row| -> Vec<_> {
        required.iter().copied().filter(|names| column(header, names).is_none()).collect()
    };
    if let Some(found) = candidates(source).find(|(header, _)| missing(header).is_empty()) {
        return Ok(found);
    }
    let misspelt = candidates(source).find_map(|(header, _)| {
        let missing = missing(&header);
        let mut others =
            header.cells.iter().take(NEAR_COLUMNS).filter(|cell| !is_among(cell, required));
        let cause = others.find_map(|cell| misspelling(cell, missing.concat()))?;
        Some(source.error_at(header.line, cause))
    });
    Err(misspelt.unwrap_or_else(|| {
        let names: Vec<_> = required.iter().filter_map(|names| names.first().copied()).collect();
        source.error(format!("there is no header line that names {}", names.join(" and ")))
    }))
}

/// The first lines, split in every way. NumPy writes the header as a comment, so those come last.
fn candidates(source: &Source) -> impl Iterator<Item = (Row, u8)> {
    let lines = |comments| {
        let numbered = (1..).zip(source.text().lines());
        numbered.filter(move |(_, text)| is_comment(text) == comments).take(TITLE_LINES)
    };
    lines(false).chain(lines(true)).flat_map(|(line, text)| {
        SEPARATORS.into_iter().filter_map(move |separator| {
            let row = split(text.trim_start_matches([' ', '#']), separator, line).pop()?;
            let cells: Vec<_> = row.cells.iter().map(|cell| heading(cell)).collect();
            (cells.len() > 1).then_some((Row { line, cells }, separator))
        })
    })
}

fn heading(cell: &str) -> String {
    folded(cell).replace([' ', '-'], "_")
}

/// A heading without the unit that may follow it in brackets.
fn bare(heading: &str) -> &str {
    heading.split(['(', '[']).next().unwrap_or("").trim_end_matches('_')
}

fn is_among(heading: &str, columns: &[&[&str]]) -> bool {
    columns.iter().any(|names| names.contains(&bare(heading)))
}

fn misspelling<'a>(heading: &str, names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let hint = suggestion(bare(heading), names);
    (!hint.is_empty()).then(|| format!("{} is not a known column{hint}", quoted(heading)))
}

pub(super) fn column(header: &Row, names: &[&str]) -> Option<usize> {
    names.iter().find_map(|&name| header.cells.iter().position(|cell| bare(cell) == name))
}

pub(super) fn is_repeated_by(header: &Row, row: &Row) -> bool {
    row.cells.len() == header.cells.len()
        && row.cells.iter().zip(&header.cells).all(|(cell, name)| heading(cell) == *name)
}

/// Refuses a heading that is none of `columns`, but nearly spells one that `headings` lack. Passing
/// it over like a column of notes would lose its values unseen.
pub fn check_spelling(headings: &[String], columns: &[&[&str]]) -> Result<(), String> {
    let is_absent = |names: &&&[&str]| !headings.iter().any(|it| names.contains(&bare(it)));
    let absent: Vec<_> = columns.iter().filter(is_absent).flat_map(|names| *names).collect();
    let misspelt = headings.iter().filter(|it| !is_among(it, columns)).find_map(|heading| {
        let is_alike = |name: &&str| {
            name.len() >= MIN_MISSPELT_LETTERS && name.chars().next() == heading.chars().next()
        };
        misspelling(heading, absent.iter().map(|&&name| name).filter(is_alike))
    });
    misspelt.map_or(Ok(()), Err)
}

/// The unit that a heading has in brackets.
pub fn unit(heading: &str) -> Option<&str> {
    heading.split_once(['(', '[']).map(|(_, unit)| unit.trim_matches([')', ']', '_']))
}

/// The Mbit/s in the unit that a lower-case heading is, or has in brackets. Without one it is 1.
pub fn mbps_per_unit(heading: &str) -> Result<f64, String> {
    let word = unit(heading).unwrap_or(heading);
    match ["bps", "bit/s", "bits/s"].iter().find_map(|per_second| word.strip_suffix(per_second)) {
        Some("") => Ok(1e-6),
        Some("k") => Ok(1e-3),
        Some("m") => Ok(1.0),
        Some("g") => Ok(1e3),
        _ if unit(heading).is_none() => Ok(1.0),
        _ => Err(format!("the unit of {} is not bps, kbps, Mbps or Gbps", quoted(heading))),
    }
}
