//! The order of the writes, with each cycle of demands drawn together into one unit.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

use super::survey::{Demand, Reason};
use super::versions::Versioned;
use crate::reach::{Difference, WriteId};
use crate::{Wait, Write};

/// A position in [`Graph::units`].
pub(super) type UnitId = usize;

/// How a unit is carried out. Where there is a choice, a round does them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Method {
    Add,
    Modify,
    /// Several writes as one, with a version for the old packets.
    OneVersion,
    /// The same, with another for the new packets.
    TwoVersions,
    Delete,
}

impl Method {
    pub(super) fn of(write: &Write) -> Self {
        match write {
            Write::Add(_) => Self::Add,
            Write::Modify { .. } => Self::Modify,
            Write::Delete(_) => Self::Delete,
        }
    }
}

/// One write, or several that no order makes consistent.
pub(super) struct Unit {
    pub(super) writes: Vec<WriteId>,
    pub(super) method: Method,
    /// The units that come before it, each with what must lie between.
    pub(super) earlier: Vec<(UnitId, Wait)>,
    pub(super) later: Vec<UnitId>,
    /// The demands among its own writes.
    pub(super) cycles: Vec<Demand>,
    pub(super) versioned: Option<Box<Versioned>>,
    /// Whether it must stamp in table 0 even where that only filters. Units that differ in this
    /// are not done together, since a packet keeps a stamp from one table to the next.
    pub(super) stamps_filters: bool,
}

pub(super) struct Graph {
    /// Each after all that it must follow.
    pub(super) units: Vec<Unit>,
    /// By write.
    pub(super) unit_of: Vec<UnitId>,
}

impl Graph {
    pub(super) fn new(difference: &Difference, demands: FxHashSet<Demand>) -> Self {
        let mut demands = Vec::from_iter(demands);
        demands.sort_unstable();
        let mut unit_of = vec![0; difference.writes.len()];
        let mut units = Vec::new();
        for writes in components(unit_of.len(), demands.iter().map(|&(a, b, _)| (a, b))) {
            writes.iter().for_each(|&write| unit_of[write] = units.len());
            let method = Method::of(&difference.writes[writes[0]].1);
            let (earlier, later, cycles) = (Vec::new(), Vec::new(), Vec::new());
            units.push(Unit {
                writes,
                method,
                earlier,
                later,
                cycles,
                versioned: None,
                stamps_filters: false,
            });
        }
        for demand @ (first, second, reason) in demands {
            let (first, second) = (unit_of[first], unit_of[second]);
            if first == second {
                units[first].cycles.push(demand);
                continue;
            }
            let wait = match reason {
                Reason::Table | Reason::Entrance | Reason::Transit => Wait::None,
                Reason::Drain => Wait::Drain,
                Reason::Hold => Wait::Hold,
            };
            units[first].later.push(second);
            units[second].earlier.push((first, wait));
        }
        Self { units, unit_of }
    }
}

/// The strongly connected components of a graph, each after all that lead to it.
pub(super) fn components(
    nodes: usize,
    edges: impl Iterator<Item = (usize, usize)>,
) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(nodes, edges.size_hint().0);
    (0..nodes).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(edges.map(|(a, b)| (NodeIndex::new(a), NodeIndex::new(b))));
    let indices = |component: Vec<NodeIndex>| {
        let mut indices: Vec<_> = component.into_iter().map(NodeIndex::index).collect();
        indices.sort_unstable();
        indices
    };
    kosaraju_scc(&graph).into_iter().rev().map(indices).collect()
}
