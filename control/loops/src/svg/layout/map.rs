//! Places switches by their coordinates.

use ringway_topology::{Coordinates, Topology};

use super::{LINK_PIXELS, Piece, Point, bounds};
use crate::graph::{Graph, PerSwitch};

/// Places the switches that have coordinates, and beside them those that they reach, and marks
/// them all as `seen`. `None` if too few have coordinates for a map to mean much.
pub(super) fn place(
    topology: &Topology,
    graph: &Graph,
    seen: &mut PerSwitch<bool>,
) -> Option<Piece> {
    let locate = |switch| Some((switch, topology.switch(switch).coordinates?));
    let (switches, coordinates): (Vec<_>, Vec<_>) = graph.switches().filter_map(locate).unzip();
    let mut piece: Piece = switches.iter().copied().zip(project(&coordinates)).collect();
    let size = bounds(&piece).size();
    if piece.len() * 2 < graph.switches().len() || size.length() < 1e-6 {
        return None;
    }
    // Networks crowd into cities, so a map needs more room for a switch than a free layout does.
    let side = 1.8 * LINK_PIXELS * (piece.len() as f64).sqrt();
    let scale = (side / (size.x * size.y).sqrt()).min(1.6 * side / size.x.max(size.y));

    let mut known = PerSwitch::new(graph, |_| None);
    for (switch, point) in &mut piece {
        *point = *point * scale;
        known[*switch] = Some(*point);
    }
    for (switch, _) in graph.breadth_first(switches, seen).split_off(piece.len()) {
        let around: Vec<_> = graph.neighbours(switch).iter().filter_map(|&n| known[n]).collect();
        let sum = around.iter().fold(Point::default(), |sum, &point| sum + point);
        let aside = Point::bearing(piece.len()) * (0.7 * LINK_PIXELS);
        let point = sum * (1.0 / around.len() as f64) + aside;
        known[switch] = Some(point);
        piece.push((switch, point));
    }
    Some(piece)
}

/// An equirectangular projection, true to scale at the mean latitude. The globe is cut at the
/// widest span of longitude with no switch, so a network across the Pacific stays whole.
fn project(coordinates: &[Coordinates]) -> impl Iterator<Item = Point> {
    let mut longitudes: Vec<_> =
        coordinates.iter().map(|at| at.longitude.rem_euclid(360.0)).collect();
    longitudes.sort_by(f64::total_cmp);
    let next = longitudes.iter().cycle().skip(1);
    let gaps =
        longitudes.iter().zip(next).map(|(west, east)| ((east - west).rem_euclid(360.0), west));
    let widest = gaps.max_by(|a, b| a.0.total_cmp(&b.0));
    let cut = widest.map_or(0.0, |(gap, west)| west + gap.max(1e-3) / 2.0);
    let mean = coordinates.iter().map(|at| at.latitude).sum::<f64>() / coordinates.len() as f64;
    let squeeze = mean.to_radians().cos().max(0.1);
    let east = move |at: &Coordinates| (at.longitude - cut).rem_euclid(360.0) * squeeze;
    coordinates.iter().map(move |at| Point::new(east(at), -at.latitude))
}
