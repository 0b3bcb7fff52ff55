//! Points and boxes, in pixels, with y growing downwards.

use std::fmt;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Default)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
}

impl Point {
    pub(super) const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The `n`th of a sequence of unit vectors that never repeats, and spreads evenly.
    pub(super) fn bearing(n: usize) -> Self {
        const GOLDEN_ANGLE: f64 = 2.399_963;
        let (y, x) = (n as f64 * GOLDEN_ANGLE).sin_cos();
        Self { x, y }
    }

    pub(super) fn length(self) -> f64 {
        (self.x * self.x + self.y * self.y).sqrt()
    }

    pub(super) fn unit(self) -> Self {
        self * (1.0 / self.length().max(1e-9))
    }

    /// Turned by a right angle.
    pub(super) fn across(self) -> Self {
        Self::new(-self.y, self.x)
    }

    pub(super) fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }
}

impl Add for Point {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1},{:.1}", self.x, self.y)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Rect {
    pub(super) min: Point,
    pub(super) max: Point,
}

impl Rect {
    pub(super) fn centred(centre: Point, half: Point) -> Self {
        Self { min: centre - half, max: centre + half }
    }

    /// The smallest box round `points`, of which there is at least one.
    pub(super) fn around(points: impl IntoIterator<Item = Point>) -> Self {
        let far = Point::new(f64::INFINITY, f64::INFINITY);
        points.into_iter().fold(Self { min: far, max: far * -1.0 }, |Self { min, max }, p| Self {
            min: Point::new(min.x.min(p.x), min.y.min(p.y)),
            max: Point::new(max.x.max(p.x), max.y.max(p.y)),
        })
    }

    pub(super) fn size(self) -> Point {
        self.max - self.min
    }

    pub(super) fn centre(self) -> Point {
        (self.min + self.max) * 0.5
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        let (gap, room) = (self.centre() - other.centre(), (self.size() + other.size()) * 0.5);
        gap.x.abs() < room.x && gap.y.abs() < room.y
    }

    /// Whether the line from `a` to `b` passes through.
    pub(super) fn is_crossed_by(self, [a, b]: [Point; 2]) -> bool {
        let (normal, half) = ((b - a).across(), self.size() * 0.5);
        let reach = half.x * normal.x.abs() + half.y * normal.y.abs();
        (self.centre() - a).dot(normal).abs() < reach && self.overlaps(Self::around([a, b]))
    }
}
