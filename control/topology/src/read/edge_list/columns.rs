//! Which field of an edge list holds what, by its header or without one.

use std::path::Path;
use std::time::Duration;

use ringway_input::csv::{self, Notation};
use ringway_input::{Error, Source, folded, quoted, suggestion};

use super::fields::{MARKS, separator, split};
use crate::Wire;
use crate::read::{content_lines, quantity};

/// How many lines are looked at to find the separator and the header.
const SAMPLE_LINES: usize = 20;

/// The headings of a link's two ends, in lower case and without spaces or underscores.
const END_HEADINGS: [[&str; 2]; 12] = [
    ["source", "target"],
    ["source", "destination"],
    ["origin", "destination"],
    ["from", "to"],
    ["src", "dst"],
    ["src", "dest"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["fromnode", "tonode"],
    ["fromnodeid", "tonodeid"],
    ["sourcenode", "targetnode"],
    ["sourceid", "targetid"],
];

const LATENCY: &[&str] = &["latency", "latencyms", "delay", "delayms"];
const BANDWIDTH: &[&str] = &["bandwidth", "mbps", "bandwidthmbps", "gbps"];

#[derive(Default)]
pub(super) struct Columns {
    separator: Option<char>,
    /// The header's line and headings. What stands above it is a title.
    header: Option<(usize, Vec<String>)>,
    ends: [usize; 2],
    /// The column, and the unit of a bare number in it.
    latency: Option<(usize, String)>,
    bandwidth: Option<(usize, f64)>,
    notation: Notation,
}

impl Columns {
    pub(super) fn of(source: &Source) -> Result<Self, Error> {
        let sample: Vec<_> = content_lines(source).take(SAMPLE_LINES).collect();
        let usual = separator(&sample);
        // Above a short table, the title's lines may outnumber those that show the separator.
        let mut candidates = [usual].into_iter().chain(MARKS.map(Some)).flat_map(|mark| {
            sample.iter().map(move |&(line, text)| (line, mark, headings(&split(text, mark))))
        });
        let found = candidates.find_map(|(line, mark, headings)| {
            Some((line, mark, end_columns(&headings)?, headings))
        });
        let Some((line, separator, ends, headings)) = found else {
            return Self::unheaded(source, &sample, usual);
        };
        let columns = Self::headed(line, headings).map_err(|cause| source.error_at(line, cause))?;
        let mut columns = Self { separator, ends, ..columns };
        let mut notation = Notation::new(separator);
        if let Some((column, _)) = columns.bandwidth {
            let cells = columns.rows(source).filter_map(|(_, row)| row.into_iter().nth(column));
            cells.for_each(|cell| notation.learn(&cell));
        }
        columns.notation = notation;
        Ok(columns)
    }

    fn headed(line: usize, headings: Vec<String>) -> Result<Self, String> {
        csv::check_spelling(&headings, &[LATENCY, BANDWIDTH])?;
        let find = |names: &[&str]| {
            let is_named = |it: &String| it.split(['(', '[']).take(1).any(|it| names.contains(&it));
            headings.iter().position(is_named).map(|column| (column, headings[column].as_str()))
        };
        let latency = find(LATENCY).map(|(at, name)| (at, csv::unit(name).unwrap_or("").into()));
        let bandwidth =
            find(BANDWIDTH).map(|(at, name)| csv::mbps_per_unit(name).map(|it| (at, it)));
        let bandwidth = bandwidth.transpose()?;
        Ok(Self { latency, bandwidth, header: Some((line, headings)), ..Self::default() })
    }

    fn unheaded(
        source: &Source,
        sample: &[(usize, &str)],
        separator: Option<char>,
    ) -> Result<Self, Error> {
        if let Some(&(line, text)) = sample.first() {
            check_no_header(&headings(&split(text, separator)))
                .map_err(|cause| source.error_at(line, cause))?;
        }
        // Only their names tell Rocketfuel's files of latencies from those of weights.
        let name = Path::new(source.name()).file_name().unwrap_or_default().to_string_lossy();
        let latency = folded(&name).contains("latencies").then(|| (2, String::new()));
        Ok(Self { separator, ends: [0, 1], latency, ..Self::default() })
    }

    /// The fields of each line that should hold a link.
    pub(super) fn rows(&self, source: &Source) -> impl Iterator<Item = (usize, Vec<String>)> {
        let header_line = self.header.as_ref().map(|header| header.0);
        let below = content_lines(source).filter(move |&(line, text)| {
            Some(line) > header_line && !text.trim_start_matches('"').starts_with("sep=")
        });
        below.filter_map(|(line, text)| {
            let mut fields = split(text, self.separator);
            let is_header = self.header.as_ref().is_some_and(|it| it.1 == headings(&fields));
            if self.separator == Some('\t') && self.header.is_none() {
                // Without a header, tabs in a row only line the names up.
                fields.retain(|field| !field.is_empty());
            }
            (!is_header && !fields.iter().all(String::is_empty)).then_some((line, fields))
        })
    }

    pub(super) fn link<'a>(&self, fields: &'a [String]) -> Result<([&'a str; 2], Wire), String> {
        // The cell's next line could pass for a link.
        if let Some(open) =
            fields.last().filter(|it| it.starts_with('"') && it.matches('"').count() == 1)
        {
            return Err(format!("{} has no closing quote; keep a cell on one line", quoted(open)));
        }
        let field =
            |column: usize| fields.get(column).map(String::as_str).filter(|f| !f.is_empty());
        let [Some(a), Some(b)] = self.ends.map(field) else {
            let text = quoted(fields.join(" ").trim());
            return Err(format!("{text} is not a link: name two switches, or begin it with #"));
        };
        field(2).filter(|_| self.header.is_none()).map(check_third).transpose()?;
        let latency = self.latency.as_ref().and_then(|(at, unit)| Some(latency(field(*at)?, unit)));
        let mbps = (self.bandwidth)
            .and_then(|(at, unit)| Some(quantity::mbps(field(at)?, self.notation, unit)));
        Ok(([a, b], Wire { latency: latency.transpose()?, mbps: mbps.transpose()? }))
    }
}

fn headings(fields: &[String]) -> Vec<String> {
    fields.iter().map(|field| folded(field).replace([' ', '_', '-'], "")).collect()
}

fn end_columns(headings: &[String]) -> Option<[usize; 2]> {
    let column = |name| headings.iter().position(|heading| heading == name);
    END_HEADINGS.iter().find_map(|[a, b]| Some([column(a)?, column(b)?]))
}

/// A header with a misspelling in it would otherwise be a link between two new switches. Only the
/// longer headings are checked, since `node1 node3` and `src dsl` may well be links.
fn check_no_header(fields: &[String]) -> Result<(), String> {
    let has = |name| fields.iter().any(|field| field == name);
    let pairs = END_HEADINGS[..2].iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
    let missing: Vec<_> = pairs.filter(|&(one, _)| has(one)).map(|(_, other)| other).collect();
    // A switch may be `target1`.
    let mut words = fields.iter().filter(|field| field.chars().all(char::is_alphabetic));
    words.try_for_each(|word| match suggestion(word, missing.iter().copied()).as_str() {
        "" => Ok(()),
        hint => Err(format!("{} is not a known column{hint}", quoted(word))),
    })
}

/// A further word means prose, or a name with a space in it. NetworkX writes `{...}` here.
fn check_third(field: &str) -> Result<(), String> {
    if quantity::latency(field).is_ok()
        || quantity::number(field).is_some()
        || field.starts_with('{')
    {
        return Ok(());
    }
    Err(format!(
        "{} follows two switches and is not a number; quote names that hold spaces, begin a \
         comment with #, or add a header such as source,target",
        quoted(field)
    ))
}

fn latency(text: &str, unit: &str) -> Result<Duration, String> {
    let unit = if quantity::number(text).is_some() { unit } else { "" };
    quantity::latency(&format!("{text}{unit}"))
}
