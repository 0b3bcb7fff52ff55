//! GraphML, as the Topology Zoo, NetworkX, Gephi and yEd write it.

use ringway_input::{Error, Source};
use roxmltree::{Document, Node, ParsingOptions};
use rustc_hash::FxHashMap;

use super::attributed::{Element, Graph};
use super::{LineIndex, MAX_DEPTH};
use crate::draft::Draft;

pub(super) fn read(source: &Source) -> Result<Draft<'_>, Error> {
    // XML allows nothing before its declaration, but people leave blank lines and comments there.
    let start = source.text().find('<').unwrap_or(0);
    let text = &source.text()[start..];
    let lines = LineIndex::new(source.text());
    let line_of = |node: Node| lines.line(start + node.range().start);
    if let Some(offset) = too_deep(text) {
        let cause = format!("elements are nested deeper than the limit of {MAX_DEPTH}");
        return Err(source.error_at(lines.line(start + offset), cause));
    }
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options)
        .map_err(|error| malformed(source, &error, lines.line(start)))?;

    let root = document.root_element();
    let mut graphs = children(root, "graph");
    let Some(top) = graphs.next() else {
        let cause = "this XML is not GraphML: it has no <graph> inside <graphml>";
        return Err(source.error_at(line_of(root), cause));
    };
    if let Some(second) = graphs.next() {
        return Err(source.error_at(line_of(second), "this is a second graph; keep one in a file"));
    }
    let keys = children(root, "key")
        .filter_map(|key| Some((attribute(key, "id")?, attribute(key, "attr.name")?)))
        .collect();
    let directed_by_default = says(top, "edgedefault", "directed").unwrap_or(false);
    let mut graph = Graph::default();
    for node in top.descendants() {
        let element = || Element { line: line_of(node), attributes: attributes(node, &keys) };
        // A node that holds a graph is a box drawn round other nodes.
        if is(node, "node") && children(node, "graph").next().is_none() {
            graph.nodes.push(element());
        } else if is(node, "edge") {
            let directed = says(node, "directed", "true").unwrap_or(directed_by_default);
            graph.edges.push((element(), directed));
        } else if is(node, "hyperedge") {
            let cause = "hyperedges are not supported; join its nodes through a node of its own";
            return Err(source.error_at(line_of(node), cause));
        }
    }
    graph.into_draft(source)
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

/// Where the nesting passes the limit. The XML parser recurses, and has no limit of its own.
fn too_deep(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    text.as_bytes().windows(2).position(|pair| {
        match pair {
            b"</" | b"/>" => depth = depth.saturating_sub(1),
            [b'<', next] if !b"!?".contains(next) => depth += 1,
            _ => {}
        }
        depth > MAX_DEPTH
    })
}

fn is(node: Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

fn children<'a, 'i>(node: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |&child| is(child, name))
}

fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    let found = node.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case(name));
    found.map(|attribute| attribute.value().trim())
}

fn says(node: Node, name: &str, value: &str) -> Option<bool> {
    attribute(node, name).map(|given| given.eq_ignore_ascii_case(value))
}

/// The element's XML attributes, then its data under the names that `keys` gives, then yEd's label.
fn attributes(node: Node, keys: &FxHashMap<&str, &str>) -> Vec<(String, String)> {
    let own = node.attributes().map(|attribute| (attribute.name(), attribute.value().into()));
    let data = children(node, "data").filter_map(|data| {
        let key = attribute(data, "key")?;
        Some((keys.get(key).copied().unwrap_or(key), text_of(data)))
    });
    let drawn = node.descendants().filter(|&inner| is(inner, "NodeLabel"));
    let all = own.chain(data).chain(drawn.map(|label| ("label", text_of(label))));
    all.map(|(name, value)| (name.into(), value)).collect()
}

fn text_of(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|text| text.text()).collect()
}
