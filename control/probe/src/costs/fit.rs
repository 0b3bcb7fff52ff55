//! Fits max(a, b + c × x) by weighted least squares.

use ringway_schedule::Line;
use serde::{Deserialize, Serialize};

use crate::Figure;
use crate::estimate::SIGMAS;

/// However well a time repeats, the model is only trusted to this share of it, and a microsecond.
const MODEL_ERROR_SHARE: f64 = 0.05;
const MODEL_ERROR_MS: f64 = 0.001;

/// A cost that changes by less than this share of itself and so many milliseconds is taken as flat.
const LEAST_CHANGE_SHARE: f64 = 0.25;
const LEAST_CHANGE_MS: f64 = 0.02;

/// Mazu's model of a cost that grows with a number of rules: max(a, b + c × rules).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// The least that it takes.
    pub a_ms: Figure,
    /// Where the line starts, which may be below zero.
    pub b_ms: Figure,
    /// What each rule adds. It is zero unless the data shows otherwise.
    pub c_ms: Figure,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: Figure,
}

impl Point {
    fn weight(&self) -> f64 {
        let error =
            (self.y.error / SIGMAS).hypot(MODEL_ERROR_SHARE * self.y.value + MODEL_ERROR_MS);
        error.powi(-2)
    }
}

impl Fit {
    /// Its values, without their errors.
    pub fn line(&self) -> Line {
        Line { floor_ms: self.a_ms.value, base_ms: self.b_ms.value, per_entry_ms: self.c_ms.value }
    }

    pub(super) fn grows(&self) -> bool {
        self.c_ms.value > 0.0
    }

    /// Tries the knee after each point, and keeps the best that beats a flat line.
    pub(super) fn of(points: &[Point]) -> Self {
        let mut points = points.to_vec();
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        let Some(all) = level(&points) else { return Self::default() };
        let (count, last) = (points.len(), points[points.len() - 1].x);
        let bent = |knee: usize| {
            let (a_ms, (b_ms, c_ms)) = (level(&points[..knee])?, line(&points[knee..])?);
            Some(Self { a_ms, b_ms, c_ms })
        };
        let is_real = |fit: &Self| {
            let rise = fit.b_ms.value + fit.c_ms.value * last - fit.a_ms.value;
            let rise = Figure { value: rise, error: fit.a_ms.error };
            fit.c_ms.value > fit.c_ms.error && matters(rise, fit.a_ms.value)
        };
        // A line through only the last few points would follow their noise.
        let knees = (1..count * 3 / 4).filter(|&knee| points[knee - 1].x < points[knee].x);
        let first = points.iter().position(|it| it.x > points[0].x);
        let unseen = line(&points).map_or(0.0, |(_, slope)| slope.value.abs() + slope.error);
        let flat = Self { a_ms: all, b_ms: all, c_ms: Figure { value: 0.0, error: unseen } };
        let most = flat.misfit(&points) / 2.0;
        let fits = knees.chain(first).filter_map(bent).filter(is_real);
        let scored = fits.map(|fit| (fit.misfit(&points), fit)).filter(|it| it.0 < most);
        scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(flat, |(_, fit)| fit)
    }

    pub(super) fn misfit(&self, points: &[Point]) -> f64 {
        squares(points, |x| self.a_ms.value.max(self.b_ms.value + self.c_ms.value * x))
    }
}

/// Whether a change to a cost of `base` is both beyond its error and worth acting on.
pub(super) fn matters(change: Figure, base: f64) -> bool {
    change.value > change.error.max(LEAST_CHANGE_SHARE * base).max(LEAST_CHANGE_MS)
}

/// The weighted mean.
pub(super) fn level(points: &[Point]) -> Option<Figure> {
    let weight = sum(points, |_| 1.0);
    let value = sum(points, |it| it.y.value) / weight;
    let error = reach(points, 1, |_| value) / weight.sqrt();
    (!points.is_empty()).then_some(Figure { value, error })
}

/// The intercept and the slope, if the points lie far enough apart to have one.
fn line(points: &[Point]) -> Option<(Figure, Figure)> {
    let (from, to) = (points.first()?.x, points.last()?.x);
    if to <= 1.5 * from {
        return None;
    }
    let weight = sum(points, |_| 1.0);
    let (x, y) = (sum(points, |it| it.x) / weight, sum(points, |it| it.y.value) / weight);
    let spread = sum(points, |it| (it.x - x).powi(2));
    let slope = sum(points, |it| (it.x - x) * (it.y.value - y)) / spread;
    let reach = reach(points, 2, |at| y + slope * (at - x));
    let start =
        Figure { value: y - slope * x, error: reach * (1.0 / weight + x * x / spread).sqrt() };
    Some((start, Figure { value: slope, error: reach / spread.sqrt() }))
}

/// The standard errors in an interval: more where the points stray further than they claim to.
fn reach(points: &[Point], parameters: usize, model: impl Fn(f64) -> f64) -> f64 {
    let freedom = points.len().saturating_sub(parameters).max(1) as f64;
    SIGMAS * (squares(points, model) / freedom).sqrt().max(1.0)
}

fn squares(points: &[Point], model: impl Fn(f64) -> f64) -> f64 {
    sum(points, |it| (it.y.value - model(it.x)).powi(2))
}

fn sum(points: &[Point], term: impl Fn(&Point) -> f64) -> f64 {
    points.iter().map(|point| point.weight() * term(point)).sum()
}
