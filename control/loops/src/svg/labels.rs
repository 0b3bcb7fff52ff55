//! Finds a free place beside each switch for its name.

use ringway_topology::{SwitchId, Topology};

use super::geometry::{Point, Rect};
use super::{CHARACTER_WIDTH, SWITCH_RADIUS};
use crate::graph::{Graph, PerSwitch};

/// A larger network gets its names only as tooltips.
const MAX_SWITCHES: usize = 1000;
/// With more links than this there is no keeping names off them.
const MAX_AVOIDED_LINKS: usize = 2000;
const HALF_HEIGHT: f64 = 7.0;
/// In order of preference.
const SIDES: [(f64, f64); 8] =
    [(0., 1.), (0., -1.), (1., 0.), (-1., 0.), (1., 1.), (-1., 1.), (1., -1.), (-1., -1.)];

/// Each name's box: where it hides the fewest switches and names, and then the fewest links.
pub(super) fn place(
    topology: &Topology,
    graph: &Graph,
    at: &PerSwitch<Point>,
) -> Vec<(SwitchId, Rect)> {
    if graph.switches().len() > MAX_SWITCHES {
        return Vec::new();
    }
    let disc = Point::new(SWITCH_RADIUS, SWITCH_RADIUS);
    let mut taken: Vec<_> =
        graph.switches().map(|switch| Rect::centred(at[switch], disc)).collect();
    let links = topology.links().iter().take(MAX_AVOIDED_LINKS);
    let lines: Vec<_> = links.map(|link| [at[link.a.switch], at[link.b.switch]]).collect();
    let place = |switch| {
        let half_width = topology.switch(switch).name.len() as f64 * CHARACTER_WIDTH / 2.0;
        let boxes = SIDES.map(|(x, y)| {
            let clear = Point::new(x, y).unit() * (SWITCH_RADIUS + 4.0);
            let centre = at[switch] + clear + Point::new(x * half_width, y * HALF_HEIGHT);
            Rect::centred(centre, Point::new(half_width, HALF_HEIGHT))
        });
        let hidden = |rect: &Rect| {
            let crossed = lines.iter().filter(|&&line| rect.is_crossed_by(line)).count();
            (taken.iter().filter(|other| other.overlaps(*rect)).count(), crossed)
        };
        let best = boxes.into_iter().min_by_key(hidden).unwrap_or(boxes[0]);
        taken.push(best);
        (switch, best)
    };
    graph.switches().map(place).collect()
}
