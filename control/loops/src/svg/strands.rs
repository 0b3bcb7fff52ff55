//! The line of each loop: its colour, and its lane on each link that it shares.

use std::collections::HashMap;

use ringway_topology::SwitchId;

use super::SWITCH_RADIUS;
use super::geometry::Point;
use crate::graph::{Graph, PerSwitch};
use crate::{Loop, Plan};

const PALETTE: [&str; 12] = [
    "#0072b2", "#d55e00", "#009e73", "#b03a8c", "#d99a00", "#5b3fbf", "#18a9c9", "#8c510a",
    "#e0245e", "#6b9a00", "#1d3557", "#f07fb0",
];
const LANE_WIDTH: f64 = 4.5;

pub(super) struct Strand {
    pub(super) colour: &'static str,
    /// From switch to switch. The way back of a virtual loop is left out.
    pub(super) segments: Vec<[Point; 2]>,
}

/// A strand for each of the plan's loops.
pub(super) fn lay(plan: &Plan, graph: &Graph, at: &PerSwitch<Point>) -> Vec<Strand> {
    // How many lanes each link has, and how many of them have been handed out.
    let mut lanes = HashMap::<_, (f64, f64)>::new();
    for [a, b] in plan.loops.iter().flat_map(steps) {
        lanes.entry([a.min(b), a.max(b)]).or_default().0 += 1.0;
    }
    let mut segment = |[a, b]: [SwitchId; 2]| {
        let [low, high] = [a.min(b), a.max(b)];
        let (count, used) = lanes.entry([low, high]).or_default();
        let width = LANE_WIDTH.min(2.0 * SWITCH_RADIUS / *count);
        let aside = (at[high] - at[low]).unit().across() * ((*used - (*count - 1.0) / 2.0) * width);
        *used += 1.0;
        [at[a] + aside, at[b] + aside]
    };
    let strand =
        |(each, colour)| Strand { colour, segments: steps(each).map(&mut segment).collect() };
    plan.loops.iter().zip(colours(plan, graph)).map(strand).collect()
}

fn steps(each: &Loop) -> impl Iterator<Item = [SwitchId; 2]> {
    let count = if each.is_virtual { each.hops.len() / 2 } else { each.hops.len() };
    each.path().zip(each.path().cycle().skip(1)).take(count).map(Into::into)
}

/// Gives each loop the colour that its switches have seen least, and then the rarest overall.
fn colours(plan: &Plan, graph: &Graph) -> Vec<&'static str> {
    let mut seen = PerSwitch::new(graph, |_| [0_u32; PALETTE.len()]);
    let mut overall = [0_u32; PALETTE.len()];
    let choose = |each: &Loop| {
        let clashes = |colour| each.path().map(|switch| seen[switch][colour]).sum::<u32>();
        let colour = (0..PALETTE.len()).min_by_key(|&c| (clashes(c), overall[c])).unwrap_or(0);
        each.path().for_each(|switch| seen[switch][colour] += 1);
        overall[colour] += 1;
        PALETTE[colour]
    };
    plan.loops.iter().map(choose).collect()
}
