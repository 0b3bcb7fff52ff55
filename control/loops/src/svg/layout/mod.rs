//! Where each switch is drawn: on a map, in tiers, or so that distances follow hop counts.

mod map;
mod spread;
mod stress;
mod tiers;

use ringway_topology::{SwitchId, Topology};

use super::geometry::{Point, Rect};
use crate::graph::{Graph, PerSwitch};

/// The length of a link, where the layout is free to choose.
const LINK_PIXELS: f64 = 90.0;

/// Switches that are placed relative to each other.
type Piece = Vec<(SwitchId, Point)>;

pub(super) fn positions(topology: &Topology, graph: &Graph) -> PerSwitch<Point> {
    let mut seen = PerSwitch::new(graph, |_| false);
    let mut pieces: Vec<Piece> = Vec::new();
    pieces.extend(map::place(topology, graph, &mut seen));
    if pieces.is_empty() {
        pieces.extend(tiers::place(topology, graph, &mut seen));
    }
    let mut stress = stress::Stress::new(graph);
    for start in graph.switches() {
        let component = graph.breadth_first([start], &mut seen);
        if !component.is_empty() {
            pieces.push(stress.place(&component));
        }
    }
    pieces.iter_mut().for_each(|piece| spread::apart(piece));
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
    pack(graph, &pieces)
}

fn bounds(piece: &Piece) -> Rect {
    Rect::around(piece.iter().map(|&(_, point)| point))
}

/// Sets the pieces out in rows, like words on a page.
fn pack(graph: &Graph, pieces: &[Piece]) -> PerSwitch<Point> {
    let room = |piece| bounds(piece).size() + Point::new(LINK_PIXELS, LINK_PIXELS);
    let area: f64 = pieces.iter().map(room).map(|size| size.x * size.y).sum();
    let width = pieces.iter().map(|piece| room(piece).x).fold(area.sqrt() * 1.3, f64::max);
    let mut positions = PerSwitch::new(graph, |_| Point::default());
    let (mut cursor, mut bottom) = (Point::default(), 0.0_f64);
    for piece in pieces {
        let size = room(piece);
        if cursor.x + size.x > width {
            cursor = Point::new(0.0, bottom);
        }
        let shift = cursor - bounds(piece).min;
        piece.iter().for_each(|&(switch, point)| positions[switch] = point + shift);
        cursor.x += size.x;
        bottom = bottom.max(cursor.y + size.y);
    }
    positions
}
