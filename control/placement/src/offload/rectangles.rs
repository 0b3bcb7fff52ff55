//! Covering rectangles: the smallest match around some rules, and where to look for good ones.

use ringway_flow::{Field, Match, PortRange};
use ringway_table::region::overlap;

/// A rectangle's sides. Addresses are prefixes, which every classifier handles well.
const SIDES: [Field; 12] = [
    Field::InPort,
    Field::EthSrc,
    Field::EthDst,
    Field::EthType,
    Field::VlanVid,
    Field::Ipv4Src,
    Field::Ipv4Dst,
    Field::Ipv6Src,
    Field::Ipv6Dst,
    Field::IpProto,
    Field::TpSrc,
    Field::TpDst,
];

/// The least and the greatest value that a match allows.
fn bounds(matches: &Match, field: Field) -> (u128, u128) {
    let (value, mask) = matches.get(field).unwrap_or_default();
    let masked = (value, value | field.full_mask() & !mask);
    matches.range(field).map_or(masked, |range| (range.low.into(), range.high.into()))
}

/// The smallest rectangle that holds all of `members`.
fn hull(members: &[&Match]) -> Match {
    let mut hull = Match::default();
    for field in SIDES {
        if !hull.has(field) {
            continue;
        }
        let all = members.iter().map(|member| bounds(member, field));
        let (low, high) = all.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let open = u128::MAX.checked_shr((low ^ high).leading_zeros()).unwrap_or(0);
        // A field that takes no mask refuses one, and stays open.
        let _ = if low != high && Match::RANGE_FIELDS.contains(&field) {
            hull.set_range(field, PortRange { low: low as u16, high: high as u16 })
        } else {
            hull.set_masked(field, low, field.full_mask() & !open)
        };
    }
    hull
}

/// Parts `members` along one side of their rectangle: those below its middle, those above, and
/// those across.
fn cut<'a>(members: &[&'a Match], around: &Match, field: Field) -> Vec<Vec<&'a Match>> {
    let (low, high) = bounds(around, field);
    let mut middle = low + (high - low) / 2;
    if !field.is_maskable() || Match::RANGE_FIELDS.contains(&field) {
        let mut lows: Vec<_> = members.iter().map(|member| bounds(member, field).0).collect();
        lows.sort_unstable();
        lows.dedup();
        middle = lows[(lows.len() - 1) / 2];
    }
    let mut parts = vec![Vec::new(); 3];
    for &member in members {
        let (low, high) = bounds(member, field);
        parts[usize::from(low > middle) + usize::from(high > middle)].push(member);
    }
    parts.retain(|part| !part.is_empty());
    parts
}

/// A rectangle, with the rules that it is drawn around and the others that it touches.
pub(super) struct Rectangle<'a> {
    pub(super) matches: Match,
    pub(super) members: Vec<&'a Match>,
    pub(super) strangers: Vec<&'a Match>,
}

impl<'a> Rectangle<'a> {
    fn around(members: Vec<&'a Match>, strangers: &[&'a Match]) -> Self {
        let matches = if let [only] = members[..] { *only } else { hull(&members) };
        let strangers = strangers.iter().copied().filter(|it| overlap(it, &matches)).collect();
        Self { matches, members, strangers }
    }

    /// Its members, weighted by their share of all that it touches. A lone rule gains nothing.
    fn purity(&self) -> f64 {
        let (members, strangers) = (self.members.len() as f64, self.strangers.len() as f64);
        (members - 1.0) * members / (members + strangers)
    }

    /// The division that best keeps members together and strangers out, and is not lopsided.
    fn divide(&self) -> Vec<Self> {
        let sides = SIDES.into_iter().filter(|&field| self.matches.has(field));
        let cuts = sides.map(|field| cut(&self.members, &self.matches, field));
        let divisions = cuts.filter(|parts| parts.len() > 1).map(|parts| {
            parts.into_iter().map(|part| Self::around(part, &self.strangers)).collect::<Vec<_>>()
        });
        let merit = |parts: &Vec<Self>| {
            let largest = parts.iter().map(|part| part.members.len()).max().unwrap_or(0);
            let lopsidedness = largest as f64 / self.members.len() as f64;
            parts.iter().map(Self::purity).sum::<f64>() - lopsidedness / 2.0
        };
        divisions.max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or_default()
    }
}

/// Shows `visit` the rectangle around all of `members`, and then ever smaller ones within it.
pub(super) fn survey(
    members: Vec<&Match>,
    strangers: &[&Match],
    mut visit: impl FnMut(&Rectangle),
) {
    let mut open = vec![Rectangle::around(members, strangers)];
    while let Some(rectangle) = open.pop() {
        if rectangle.members.len() > 1 {
            visit(&rectangle);
            open.extend(rectangle.divide());
        }
    }
}
