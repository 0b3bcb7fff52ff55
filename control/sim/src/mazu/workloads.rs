//! The traffic between the nodes of the paper's wide-area network.

use std::ops::RangeInclusive;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

pub(super) const NODES: usize = 25;

/// A number for the tunnel from each node to each other.
pub(super) type Matrix = [[f64; NODES]; NODES];

/// A row of the paper's Table 3.
pub(super) struct Workload {
    pub(super) name: &'static str,
    pub(super) is_heavy: bool,
    /// The rules of low priority in each node.
    pub(super) held: RangeInclusive<usize>,
}

pub(super) const WORKLOADS: [Workload; 6] = [
    Workload { name: "s1", is_heavy: false, held: 0..=50 },
    Workload { name: "s2", is_heavy: false, held: 100..=200 },
    Workload { name: "s3", is_heavy: false, held: 300..=500 },
    Workload { name: "s4", is_heavy: true, held: 0..=50 },
    Workload { name: "s5", is_heavy: true, held: 100..=200 },
    Workload { name: "s6", is_heavy: true, held: 300..=500 },
];

impl Workload {
    /// The flows between each two nodes.
    pub(super) fn flows(&self, random: &mut ChaCha8Rng) -> Matrix {
        let (popularity, mean) = if self.is_heavy { (20, 200.0) } else { (10, 50.0) };
        gravity(popularity, mean, random).map(|row| row.map(|flows| flows.min(2.0 * mean)))
    }
}

/// Whole numbers with this mean, in proportion to the product of the two nodes' popularities.
pub(super) fn gravity(popularity: u8, mean: f64, random: &mut ChaCha8Rng) -> Matrix {
    let popularities = [(); NODES].map(|()| f64::from(random.random_range(1..=popularity)));
    let scale = mean / (popularities.iter().sum::<f64>() / NODES as f64).powi(2);
    popularities.map(|from| popularities.map(|to| (from * to * scale).round()))
}

/// Every two nodes, both ways.
pub(super) fn pairs() -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..NODES).flat_map(|from| (0..NODES).map(move |to| (from, to))).filter(|(from, to)| from != to)
}
