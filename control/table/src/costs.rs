//! What writes cost on one switch.

use std::time::Duration;

/// A time that grows with a number of entries: flat up to the first point, straight between
/// points, and with the last slope beyond them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Curve(Vec<(usize, Duration)>);

impl Curve {
    /// The curve through these points, if there are some, counts rise and times do not fall.
    pub fn new(points: Vec<(usize, Duration)>) -> Option<Self> {
        let rises = points.is_sorted_by(|a, b| a.0 < b.0 && a.1 <= b.1);
        (rises && !points.is_empty()).then_some(Self(points))
    }

    /// The same time for any number.
    pub fn flat(time: Duration) -> Self {
        Self(vec![(0, time)])
    }

    /// The same curve, later by `time`.
    pub fn plus(mut self, time: Duration) -> Self {
        self.0.iter_mut().for_each(|point| point.1 += time);
        self
    }

    /// The time for `entries`.
    pub fn at(&self, entries: usize) -> Duration {
        let next = self.0.partition_point(|point| point.0 < entries).min(self.0.len() - 1);
        let Some(previous) = next.checked_sub(1) else { return self.0[0].1 };
        let ((from, start), (to, end)) = (self.0[previous], self.0[next]);
        start + (end - start).mul_f64((entries - from) as f64 / (to - from) as f64)
    }
}

/// Which entries a table moves to make room for a new one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Displaces {
    /// Those of lower priority.
    #[default]
    Lower,
    /// Those of higher priority.
    Higher,
}

/// What is particular to a table that keeps its entries in order, in a fixed space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tcam {
    /// Its entries. Shadow tables are carved from them, so there is none without a guarantee.
    pub size: usize,
    /// Which entries an insert moves.
    pub displaces: Displaces,
}

/// The worst times of a switch's writes, from which guarantees are sized.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Costs {
    /// Adding a shadow entry, by how many are there.
    pub insert: Curve,
    /// Moving one rule to a full main table.
    pub migrate: Duration,
    /// The longest that migration holds up an insert.
    pub stall: Duration,
    /// Its layout, if the table is a TCAM.
    pub tcam: Option<Tcam>,
}

impl Costs {
    /// The costs of a table that is not a TCAM.
    pub fn new(insert: Curve, migrate: Duration, stall: Duration) -> Self {
        Self { insert, migrate, stall, tcam: None }
    }
}
