//! Seeded random networks. Each is connected, and has no parallel links or self-loops.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustc_hash::FxHashSet;

use super::Shape;

/// Growing a Waxman graph takes quadratic time.
const MAX_WAXMAN_SWITCHES: usize = 10_000;
/// The distance, in a unit square, over which a link becomes `e` times less likely.
const WAXMAN_REACH: f64 = 0.15;
const REWIRED_SHARE: f64 = 0.3;

/// Scatters switches over a square, and links each to two earlier ones, preferring those nearby.
pub(super) fn waxman(n: usize, seed: u64) -> Result<Shape, String> {
    if n > MAX_WAXMAN_SWITCHES {
        return Err(format!("this has more switches than Waxman's limit of {MAX_WAXMAN_SWITCHES}"));
    }
    let mut shape = Shape::sized(n as f64, 2.0 * n as f64)?;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let points: Vec<[f64; 2]> = (0..n).map(|_| [rng.random(), rng.random()]).collect();
    for (new, [x, y]) in points.iter().enumerate() {
        let weight = |[u, v]: &[f64; 2]| (-(x - u).hypot(y - v) / WAXMAN_REACH).exp();
        let mut weights: Vec<f64> = points[..new].iter().map(weight).collect();
        for _ in 0..new.min(2) {
            let mut left = rng.random::<f64>() * weights.iter().sum::<f64>();
            let drawn = weights.iter().position(|weight| {
                left -= weight;
                left < 0.0
            });
            if let Some(old) = drawn {
                weights[old] = 0.0;
                shape.links.push([old, new]);
            }
        }
    }
    Ok(shape)
}

/// Watts and Strogatz's ring of degree 4. Only the links to second neighbours are rewired, which
/// keeps it connected.
pub(super) fn small_world(n: usize, seed: u64) -> Result<Shape, String> {
    let mut shape = Shape::sized(n as f64, 2.0 * n as f64)?;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let ordered = |a: usize, b: usize| [a.min(b), a.max(b)];
    let lattice = [1, 2].into_iter().flat_map(|step| (0..n).map(move |a| (a, (a + step) % n)));
    shape.links.extend(lattice.map(|(a, b)| ordered(a, b)));
    let mut used: FxHashSet<_> = shape.links.iter().copied().collect();
    for (from, link) in shape.links[n..].iter_mut().enumerate() {
        let to = rng.random_range(0..n);
        if rng.random_bool(REWIRED_SHARE) && to != from && used.insert(ordered(from, to)) {
            *link = ordered(from, to);
        }
    }
    Ok(shape)
}
