//! Lines, rings and full meshes.

use super::Shape;

pub(super) fn linear(n: usize) -> Result<Shape, String> {
    let mut shape = Shape::sized(n as f64, n as f64)?;
    shape.links.extend((1..n).map(|next| [next - 1, next]));
    Ok(shape)
}

pub(super) fn ring(n: usize) -> Result<Shape, String> {
    let mut shape = linear(n)?;
    shape.links.push([n - 1, 0]);
    Ok(shape)
}

pub(super) fn mesh(n: usize) -> Result<Shape, String> {
    let mut shape = Shape::sized(n as f64, n as f64 * (n - 1) as f64 / 2.0)?;
    shape.links.extend(pairs(n));
    Ok(shape)
}

/// Every two of `0..n`, the lower first.
pub(super) fn pairs(n: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..n).flat_map(move |low| (low + 1..n).map(move |high| [low, high]))
}
