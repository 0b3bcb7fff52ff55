//! XML with bounded nesting, whose names may be in any letter case and whose nodes know their line.

use ringway_input::{Error, Source};
use roxmltree::{Document, Node, ParsingOptions};

use super::{LineIndex, xml_limits};

pub(super) struct Xml<'a> {
    document: Document<'a>,
    lines: LineIndex,
    /// Where in the file the document begins.
    start: usize,
}

impl<'a> Xml<'a> {
    pub(super) fn parse(source: &'a Source) -> Result<Self, Error> {
        // XML allows nothing before its declaration, but people leave blank lines and comments there.
        let start = source.text().find('<').unwrap_or(0);
        let text = &source.text()[start..];
        let lines = LineIndex::new(source.text());
        xml_limits::check(text)
            .map_err(|(offset, cause)| source.error_at(lines.line(start + offset), cause))?;
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        let document = Document::parse_with_options(text, options)
            .map_err(|error| malformed(source, &error, lines.line(start)))?;
        Ok(Self { document, lines, start })
    }

    pub(super) fn root(&self) -> Node<'_, 'a> {
        self.document.root_element()
    }

    pub(super) fn line(&self, node: Node) -> usize {
        self.lines.line(self.start + node.range().start)
    }
}

fn malformed(source: &Source, error: &roxmltree::Error, first_line: usize) -> Error {
    use roxmltree::Error::{UnclosedRootNode, UnexpectedEndOfStream};
    if matches!(error, UnclosedRootNode | UnexpectedEndOfStream) {
        let cause = "the XML ends before its elements are closed; is the file cut short?";
        return source.error_at(source.text().lines().count(), cause);
    }
    let line = first_line + error.pos().row as usize - 1;
    source.error_at(line, format!("this is not well-formed XML: {error}"))
}

pub(super) fn is(node: Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

pub(super) fn children<'a, 'i>(
    node: Node<'a, 'i>,
    name: &str,
) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |&child| is(child, name))
}

pub(super) fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    let found = node.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case(name));
    found.map(|attribute| attribute.value().trim())
}

pub(super) fn text_of(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|text| text.text()).collect()
}
