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
    source.check_text()?;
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
        (_, Some("dot" | "gv")) if first.contains("graph") => {
            Err(foreign(source, "Graphviz's DOT"))
        }
        _ if first.to_ascii_lowercase().starts_with("*vertices") => Err(foreign(source, "Pajek")),
        _ if first.starts_with("?SNDlib") => Err(foreign(source, "SNDlib's native format")),
        _ => edge_list::read(source),
    }
}

/// Formats that would pass for an edge list, at least for a line or two.
fn foreign(source: &Source, format: &str) -> Error {
    let way_out = "save it as GraphML, GML, SNDlib's XML or an edge list";
    source.error(format!("this is {format}, which is not supported; {way_out}"))
}

fn any_xml(source: &Source) -> Result<Draft<'_>, Error> {
    let xml = xml::Xml::parse(source)?;
    if sndlib::is_recognised(&xml) {
        sndlib::read(source, &xml)
    } else {
        graphml::read(source, &xml)
    }
}

/// Lists of edges also have comments that begin with `%`.
fn content_lines(source: &Source) -> impl Iterator<Item = (usize, &str)> {
    source.lines().filter(|(_, line)| !line.starts_with('%'))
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
