//! Covering rectangles: the smallest match around some rules, and where to look for good ones.

use std::array::from_fn;

use ringway_flow::{Field, Match, PortRange};

/// A rectangle's sides, each after those that it needs.
const FIELDS: [Field; 12] = [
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

/// The least and the greatest value in each of [`FIELDS`].
#[derive(Clone, Copy)]
pub(super) struct Sides([(u128, u128); FIELDS.len()]);

fn is_port(field: Field) -> bool {
    matches!(field, Field::TpSrc | Field::TpDst)
}

impl Sides {
    pub(super) fn of(matches: &Match) -> Self {
        Self(FIELDS.map(|field| {
            let (value, mask) = matches.get(field).unwrap_or_default();
            let masked = (value, value | field.full_mask() & !mask);
            matches.range(field).map_or(masked, |range| (range.low.into(), range.high.into()))
        }))
    }

    /// The smallest rectangle that holds all of `members` and that one rule can match. Addresses
    /// are prefixes, which every classifier handles well.
    fn around(members: &[&Self]) -> Self {
        Self(from_fn(|side| {
            let all = members.iter().map(|member| member.0[side]);
            let (low, high) = all.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
            match FIELDS[side] {
                field if low == high || is_port(field) => (low, high),
                field if field.is_maskable() => {
                    let open = u128::MAX >> (low ^ high).leading_zeros();
                    (low & !open, high | open)
                }
                field => (0, field.full_mask()),
            }
        }))
    }

    fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| a.0 <= b.1 && b.0 <= a.1)
    }

    pub(super) fn to_match(self) -> Match {
        let mut matches = Match::default();
        for (field, (low, high)) in FIELDS.into_iter().zip(self.0) {
            // A field that not all of the packets have is refused, and stays open.
            let _ = if low != high && is_port(field) {
                matches.set_range(field, PortRange { low: low as u16, high: high as u16 })
            } else {
                matches.set_masked(field, low, field.full_mask() & !(low ^ high))
            };
        }
        matches
    }
}

/// A rectangle, with the rules that it is drawn around and the others that it touches.
pub(super) struct Rectangle<'a> {
    pub(super) sides: Sides,
    members: Vec<&'a Sides>,
    strangers: Vec<&'a Sides>,
}

impl<'a> Rectangle<'a> {
    fn around(members: Vec<&'a Sides>, strangers: &[&'a Sides]) -> Self {
        let sides = Sides::around(&members);
        let strangers = strangers.iter().copied().filter(|it| it.meets(&sides)).collect();
        Self { sides, members, strangers }
    }

    /// How many members and strangers it has.
    pub(super) fn counts(&self) -> (usize, usize) {
        (self.members.len(), self.strangers.len())
    }

    /// Its members, weighted by their share of all that it touches. A lone rule gains nothing.
    fn purity(&self) -> f64 {
        let (members, strangers) = (self.members.len() as f64, self.strangers.len() as f64);
        (members - 1.0) * members / (members + strangers)
    }

    /// Parts the members into those below the middle of one side, across it, and above it.
    fn cut(&self, side: usize) -> Option<Vec<Self>> {
        let (low, high) = self.sides.0[side];
        if self.members.iter().all(|member| member.0[side] == (low, high)) {
            return None;
        }
        let mut middle = low + (high - low) / 2;
        if !FIELDS[side].is_maskable() || is_port(FIELDS[side]) {
            let mut lows: Vec<_> = self.members.iter().map(|member| member.0[side].0).collect();
            lows.sort_unstable();
            lows.dedup();
            middle = lows[(lows.len() - 1) / 2];
        }
        let mut parts = vec![Vec::new(); 3];
        for &member in &self.members {
            let (low, high) = member.0[side];
            parts[usize::from(low > middle) + usize::from(high > middle)].push(member);
        }
        parts.retain(|part| !part.is_empty());
        let around = |part| Self::around(part, &self.strangers);
        (parts.len() > 1).then(|| parts.into_iter().map(around).collect())
    }

    /// The cut that best keeps members together and strangers out, and is not lopsided.
    fn divide(&self) -> Vec<Self> {
        let merit = |parts: &Vec<Self>| {
            let largest = parts.iter().map(|part| part.members.len()).max().unwrap_or(0);
            let lopsidedness = largest as f64 / self.members.len() as f64;
            parts.iter().map(Self::purity).sum::<f64>() - lopsidedness / 2.0
        };
        let cuts = (0..FIELDS.len()).filter_map(|side| self.cut(side));
        cuts.max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or_default()
    }
}

/// Shows `visit` the rectangle around all of `members`, and then ever smaller ones within it.
pub(super) fn survey(
    members: Vec<&Sides>,
    strangers: &[&Sides],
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
