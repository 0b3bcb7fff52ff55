//! GraphML, as the Topology Zoo, NetworkX, Gephi and yEd write it.

use ringway_input::{Error, Source};
use roxmltree::Node;
use rustc_hash::FxHashMap;

use super::attributed::{Element, Graph};
use super::xml::{Xml, attribute, children, is, text_of};
use crate::draft::Draft;

/// No attribute that is read has a longer name, and a name is copied for each of its uses.
const LONGEST_NAME: usize = 64;

pub(super) fn read<'a>(source: &'a Source, xml: &Xml) -> Result<Draft<'a>, Error> {
    let (root, line_of) = (xml.root(), |node| xml.line(node));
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
        .filter(|(_, name)| name.len() <= LONGEST_NAME)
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
