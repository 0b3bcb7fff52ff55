//! Places a fat tree or a leaf-spine fabric in tiers, with the hosts' switches at the bottom.

use ringway_topology::Topology;

use super::{LINK_PIXELS, Piece, Point};
use crate::graph::{Graph, PerSwitch};

/// A wider tier than this makes a ribbon that no screen shows.
const MAX_TIER: usize = 128;
const MAX_TIERS: usize = 4;

/// Places the switches by their distance from a host, and marks them as `seen`. `None` unless
/// every switch gets a tier and every link joins two tiers.
pub(super) fn place(
    topology: &Topology,
    graph: &Graph,
    seen: &mut PerSwitch<bool>,
) -> Option<Piece> {
    let mut reached = seen.clone();
    let mut found = graph.breadth_first(topology.hosts().iter().map(|h| h.at.switch), &mut reached);
    found.sort_unstable_by_key(|&(switch, tier)| (tier, switch));
    let mut tier_of = PerSwitch::new(graph, |_| None);
    found.iter().for_each(|&(switch, tier)| tier_of[switch] = Some(tier));
    let tiers: Vec<_> = found.chunk_by(|a, b| a.1 == b.1).collect();
    let widest = tiers.iter().map(|tier| tier.len()).max()?;
    let is_tiered =
        |a| tier_of[a].is_some() && graph.neighbours(a).iter().all(|&b| tier_of[a] != tier_of[b]);
    if !(2..=MAX_TIERS).contains(&tiers.len())
        || widest > MAX_TIER
        || !graph.switches().all(is_tiered)
    {
        return None;
    }
    *seen = reached;
    let width = LINK_PIXELS * (4.0 + 0.6 * widest as f64);
    let rise = (width / 5.0).max(2.0 * LINK_PIXELS);
    let places = tiers.iter().flat_map(|row| {
        let step = width / row.len() as f64;
        let x = move |place: usize| (place as f64 + 0.5) * step;
        row.iter()
            .enumerate()
            .map(move |(i, &(s, tier))| (s, Point::new(x(i), -rise * tier as f64)))
    });
    Some(places.collect())
}
