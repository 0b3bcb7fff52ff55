//! The file formats, and how they are told apart.

mod attributed;
mod edge_list;
mod gml;
mod graphml;
mod json;
mod native;
mod quantity;
pub(crate) mod sndlib;
mod xml;
mod xml_limits;

use std::path::Path;

use ringway_input::{Error, Source};

use crate::draft::Draft;

/// The deepest nesting that is read from XML and GML.
const MAX_DEPTH: usize = 100;

pub(crate) fn any_format(source: &Source) -> Result<Draft<'_>, Error> {
    if source.text().contains('\0') {
        return Err(source.error("this is not a text file; if it is compressed, unpack it first"));
    }
    let first = content_lines(source).next().map_or("", |(_, line)| line);
    let extension = Path::new(source.name()).extension().unwrap_or_default().to_ascii_lowercase();
    match (first.chars().next(), extension.to_str()) {
        (None, _) => Ok(Draft::new(source)),
        (Some('<'), _) => any_xml(source),
        (Some('{' | '['), _) => native::read(source),
        _ if first.starts_with("/*") => native::read(source),
        _ if gml::is_recognised(source) => gml::read(source),
        (_, Some("json")) => native::read(source),
        (_, Some("graphml" | "xml")) => any_xml(source),
        (_, Some("gml")) => gml::read(source),
        _ => edge_list::read(source),
    }
}

fn any_xml(source: &Source) -> Result<Draft<'_>, Error> {
    let xml = xml::Xml::parse(source)?;
    if sndlib::is_recognised(&xml) {
        sndlib::read(source, &xml)
    } else {
        graphml::read(source, &xml)
    }
}

/// The numbered lines that hold more than a comment in any of the usual styles.
fn content_lines(source: &Source) -> impl Iterator<Item = (usize, &str)> {
    let is_comment = |line: &str| ["%", "//", "\"#"].iter().any(|mark| line.starts_with(mark));
    let numbered = (1..).zip(source.text().lines().map(before_comment));
    numbered.filter(move |(_, line)| !line.is_empty() && !is_comment(line))
}

/// The trimmed text before the first `#` that is not in quotes.
fn before_comment(line: &str) -> &str {
    let mut in_quotes = false;
    let comment = line.find(|c| {
        in_quotes ^= c == '"';
        c == '#' && !in_quotes
    });
    line[..comment.unwrap_or(line.len())].trim()
}

/// Finds the line of a byte offset.
struct LineIndex(Vec<usize>);

impl LineIndex {
    fn new(text: &str) -> Self {
        Self(text.match_indices('\n').map(|(offset, _)| offset).collect())
    }

    fn line(&self, offset: usize) -> usize {
        self.0.partition_point(|&end| end < offset) + 1
    }
}

/// The start of `text`, quoted for a message.
fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
