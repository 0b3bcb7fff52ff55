//! What GraphML and GML share: nodes and edges with named attributes.

use ringway_input::{Error, Source, folded, quoted, suggestion};
use rustc_hash::FxHashMap;

use super::quantity;
use crate::draft::{Draft, End};
use crate::{Coordinates, Switch, SwitchId, Wire};

/// A node or an edge.
pub(super) struct Element {
    pub(super) line: usize,
    /// Names and values. The first of each name counts.
    pub(super) attributes: Vec<(String, String)>,
}

impl Element {
    /// The value of the first of `names` that has one.
    fn get(&self, names: &[&str]) -> Option<&str> {
        names.iter().find_map(|name| {
            let found = self.attributes.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
            found.map(|(_, value)| value.trim()).filter(|value| !value.is_empty())
        })
    }

    fn require(&self, what: &str, name: &str) -> Result<&str, String> {
        self.get(&[name]).ok_or_else(|| format!("this {what} has no {name}"))
    }

    fn to_switch(&self) -> Result<(&str, Switch), String> {
        let id = self.require("node", "id")?;
        let degrees = |names| self.get(names).map(quantity::degrees).transpose();
        let position = degrees(&["longitude", "lon"])?.zip(degrees(&["latitude", "lat"])?);
        let switch = Switch {
            name: self.get(&["label", "name"]).unwrap_or(id).into(),
            coordinates: position.map(|(longitude, latitude)| Coordinates { longitude, latitude }),
            ..Switch::default()
        };
        Ok((id, switch))
    }

    /// Tools use these attributes freely, so a value that is no quantity is passed over.
    fn to_wire(&self) -> Wire {
        let latency = self.get(&["latency", "delay"]).and_then(|text| quantity::latency(text).ok());
        let bits = self.get(&["LinkSpeedRaw"]).and_then(quantity::number);
        Wire { latency, mbps: bits.map(|bits| bits / 1e6).filter(|&mbps| mbps > 0.0) }
    }
}

#[derive(Default)]
pub(super) struct Graph {
    pub(super) nodes: Vec<Element>,
    /// Each edge, and whether it is directed.
    pub(super) edges: Vec<(Element, bool)>,
}

impl Graph {
    pub(super) fn into_draft(self, source: &Source) -> Result<Draft<'_>, Error> {
        let mut draft = Draft::new(source);
        let mut ids = FxHashMap::default();
        for node in &self.nodes {
            let (id, switch) = node.to_switch().map_err(|why| source.error_at(node.line, why))?;
            if let Some(first) = ids.insert(id, draft.add_switch(switch, Some(node.line))?) {
                let (id, first) = (quoted(id), self.nodes[first.index()].line);
                let cause = format!("the node id {id} is used twice, first on line {first}");
                return Err(source.error_at(node.line, cause));
            }
        }
        // An id in another letter case will do, unless that is all that tells two nodes apart.
        let mut loose = FxHashMap::default();
        for (id, &switch) in &ids {
            loose.entry(folded(id)).and_modify(|only| *only = None).or_insert(Some(switch));
        }
        let find = |id: &str| ids.get(id).copied().or_else(|| *loose.get(&folded(id))?);
        let mut edges = Vec::with_capacity(self.edges.len());
        for (edge, directed) in &self.edges {
            let end = |name| match self.resolve(find, edge, name) {
                Ok(switch) => Ok(End::any_port(switch, Some(edge.line))),
                Err(cause) => Err(source.error_at(edge.line, cause)),
            };
            edges.push(([end("source")?, end("target")?], edge.to_wire(), *directed));
        }
        add_in_order(&mut draft, edges)?;
        Ok(draft)
    }

    fn resolve(
        &self,
        find: impl Fn(&str) -> Option<SwitchId>,
        edge: &Element,
        end: &str,
    ) -> Result<SwitchId, String> {
        let id = edge.require("edge", end)?;
        find(id).ok_or_else(|| {
            let hint = suggestion(id, self.nodes.iter().filter_map(|node| node.get(&["id"])));
            format!("this edge's {end} {} is not the id of a node{hint}", quoted(id))
        })
    }
}

/// Tools list one network's edges in different orders. Sorting them gives it the same ports
/// whichever tool saved it.
fn add_in_order(draft: &mut Draft, mut edges: Vec<([End; 2], Wire, bool)>) -> Result<(), Error> {
    edges.sort_by_key(|([a, b], wire, _)| {
        (a.switch.min(b.switch), a.switch.max(b.switch), wire.latency, wire.mbps.map(f64::to_bits))
    });
    edges.into_iter().try_for_each(|(mut ends, wire, directed)| {
        if directed {
            return draft.add_arc(ends, wire);
        }
        ends.sort_by_key(|end| end.switch);
        draft.add_link(ends, wire)
    })
}
