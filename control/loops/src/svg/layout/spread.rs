//! Nudges switches apart, so that those in one city or with the same neighbours can be told apart.

use std::collections::HashMap;

use ringway_topology::SwitchId;

use super::Point;

/// The least distance between two switches.
const CLEARANCE: f64 = 48.0;
const MAX_ROUNDS: usize = 300;
/// The most nudges of one switch, summed over switches and rounds.
const MAX_NUDGES: usize = 400_000;
/// The most switches of one grid cell that push on a switch in a round.
const MAX_CROWD: usize = 12;

pub(super) fn apart(piece: &mut [(SwitchId, Point)]) {
    let cell = |point: Point| [point.x, point.y].map(|value| (value / CLEARANCE).floor() as i64);
    for _ in 0..MAX_ROUNDS.min(MAX_NUDGES / piece.len()) {
        let mut grid = HashMap::<_, Vec<usize>>::new();
        let mut moved = false;
        for index in 0..piece.len() {
            let [x, y] = cell(piece[index].1);
            let around = (x - 1..=x + 1).flat_map(|x| (y - 1..=y + 1).map(move |y| [x, y]));
            let crowds = around.filter_map(|cell| grid.get(&cell));
            for &other in crowds.flat_map(|crowd| crowd.iter().rev().take(MAX_CROWD)) {
                // The small offset gives a direction to switches that coincide.
                let gap = piece[index].1 - piece[other].1 + Point::bearing(index) * 0.1;
                if gap.length() < CLEARANCE - 1.0 {
                    let push = gap.unit() * ((CLEARANCE - gap.length()) / 2.0);
                    piece[index].1 = piece[index].1 + push;
                    piece[other].1 = piece[other].1 - push;
                    moved = true;
                }
            }
            grid.entry([x, y]).or_default().push(index);
        }
        if !moved {
            return;
        }
    }
}
