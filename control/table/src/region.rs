//! The geometry of matches: overlap, difference and union.

use ringway_flow::{Field, Header, Match, PortRange};

/// The values that a match allows in one field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Span {
    Bits { value: u128, mask: u128 },
    Range(PortRange),
}

impl Span {
    const ANY: Self = Self::Bits { value: 0, mask: 0 };

    fn of(matches: &Match, field: Field) -> Self {
        match (matches.range(field), matches.get(field)) {
            (Some(range), _) => Self::Range(range),
            (None, Some((value, mask))) => Self::Bits { value, mask },
            (None, None) => Self::ANY,
        }
    }

    /// The same ports as a range, if they are one.
    fn as_range(self) -> Option<PortRange> {
        match self {
            Self::Range(range) => Some(range),
            Self::Bits { value, mask } => {
                let (low, free) = (value as u16, !(mask as u16));
                (free & free.wrapping_add(1) == 0).then_some(PortRange { low, high: low | free })
            }
        }
    }

    /// The same values as disjoint values and masks.
    fn blocks(self) -> Vec<(u128, u128)> {
        match self {
            Self::Bits { value, mask } => vec![(value, mask)],
            Self::Range(range) => {
                range.masks().map(|(value, mask)| (value.into(), mask.into())).collect()
            }
        }
    }

    /// Both as ranges, if one is a range and the other can be.
    fn ranges(self, other: Self) -> Option<(PortRange, PortRange)> {
        let ranged = matches!(self, Self::Range(_)) || matches!(other, Self::Range(_));
        self.as_range().zip(other.as_range()).filter(|_| ranged)
    }

    fn meets(self, other: Self) -> bool {
        if let Some((a, b)) = self.ranges(other) {
            return a.low <= b.high && b.low <= a.high;
        }
        let theirs = other.blocks();
        self.blocks().iter().any(|a| theirs.iter().any(|b| (a.0 ^ b.0) & a.1 & b.1 == 0))
    }

    /// The disjoint parts that lie in `hole`, and those that lie outside it.
    fn split(self, hole: Self) -> (Vec<Self>, Vec<Self>) {
        if let Some((own, hole)) = self.ranges(hole) {
            let range = |low, high| (low <= high).then_some(Self::Range(PortRange { low, high }));
            let below = hole.low.checked_sub(1).and_then(|end| range(own.low, own.high.min(end)));
            let above = hole.high.checked_add(1).and_then(|low| range(own.low.max(low), own.high));
            let inside = range(own.low.max(hole.low), own.high.min(hole.high));
            return (inside.into_iter().collect(), below.into_iter().chain(above).collect());
        }
        let (mut inside, mut outside) = (Vec::new(), self.blocks());
        for (hole_value, hole_mask) in hole.blocks() {
            for (mut value, mut mask) in std::mem::take(&mut outside) {
                if (value ^ hole_value) & mask & hole_mask != 0 {
                    outside.push((value, mask));
                    continue;
                }
                // From the top bit down, so that a prefix less a prefix gives prefixes.
                while let Some(place) = (hole_mask & !mask).checked_ilog2() {
                    let bit = 1 << place;
                    mask |= bit;
                    outside.push((value | !hole_value & bit, mask));
                    value |= hole_value & bit;
                }
                inside.push((value, mask));
            }
        }
        let spans =
            |blocks: Vec<_>| blocks.into_iter().map(|(value, mask)| Self::Bits { value, mask });
        (spans(inside).collect(), spans(outside).collect())
    }

    /// The one span that holds exactly the values of both.
    fn join(self, other: Self) -> Option<Self> {
        if let Some((a, b)) = self.ranges(other) {
            let touch = a.low.max(b.low) <= a.high.min(b.high).saturating_add(1);
            let both = PortRange { low: a.low.min(b.low), high: a.high.max(b.high) };
            return touch.then_some(Self::Range(both));
        }
        let (Self::Bits { value, mask }, Self::Bits { value: value2, mask: mask2 }) = (self, other)
        else {
            return None;
        };
        let bit = value ^ value2;
        let joined = Self::Bits { value: value & !bit, mask: mask & !bit };
        (mask == mask2 && bit.is_power_of_two()).then_some(joined)
    }
}

/// The match with these spans, unless one is missing or no rule can say that.
fn build(span_of: impl Fn(Field) -> Option<Span>) -> Option<Match> {
    let mut built = Match::default();
    for &field in Field::ALL {
        match span_of(field)? {
            Span::Bits { value, mask } => built.set_masked(field, value, mask).ok()?,
            Span::Range(range) => built.set_range(field, range).ok()?,
        }
    }
    Some(built)
}

/// `matches` with `span` for `field`, unless no rule can say that.
fn with(matches: &Match, field: Field, span: Span) -> Option<Match> {
    build(|each| Some(if each == field { span } else { Span::of(matches, each) }))
}

/// `matches` with `value` for `field` instead, or with any value, unless no rule can say that.
pub fn replace(matches: &Match, field: Field, value: Option<u128>) -> Option<Match> {
    let exact = |value| Span::Bits { value, mask: field.full_mask() };
    with(matches, field, value.map_or(Span::ANY, exact))
}

/// The packets that match both, unless there are none or one match cannot hold them.
pub fn intersection(a: &Match, b: &Match) -> Option<Match> {
    build(|field| match (Span::of(a, field), Span::of(b, field)) {
        (span, Span::ANY) | (Span::ANY, span) => Some(span),
        (a, b) => <[Span; 1]>::try_from(a.split(b).0).ok().map(|[span]| span),
    })
}

/// Whether some packet matches both.
pub fn overlap(a: &Match, b: &Match) -> bool {
    let agree = |word: usize| {
        let differ = a.value().words()[word] ^ b.value().words()[word];
        differ & a.mask().words()[word] & b.mask().words()[word] == 0
    };
    let ports_meet = |&field: &Field| {
        a.range(field).or(b.range(field)).is_none() || Span::of(a, field).meets(Span::of(b, field))
    };
    (0..Header::WORDS).all(agree) && Match::RANGE_FIELDS.iter().all(ports_meet)
}

/// Whether every packet that matches `inner` matches `outer`.
pub fn covers(outer: &Match, inner: &Match) -> bool {
    let is_ranged = |&field: &Field| outer.range(field).or(inner.range(field)).is_some();
    let mut ranged = Match::RANGE_FIELDS.into_iter().filter(is_ranged);
    let mut fixed = *outer.mask();
    ranged.clone().for_each(|field| fixed.set(field, 0));
    let agree = |word: usize| {
        let differ = outer.value().words()[word] ^ inner.value().words()[word];
        (differ | !inner.mask().words()[word]) & fixed.words()[word] == 0
    };
    (0..Header::WORDS).all(agree)
        && ranged.all(|field| Span::of(inner, field).split(Span::of(outer, field)).1.is_empty())
}

/// Whether every packet of `whole` matches one of `parts`. Where that is hard to tell, it says no.
pub fn is_tiled(whole: &Match, parts: Vec<&Match>) -> bool {
    cut(whole, parts, 8).is_some_and(|rest| rest.is_empty())
}

/// Adds to `pieces` the packets of `whole` that are not in `hole`, which overlaps it. Fails where
/// that would need a mask on a field that takes none, as for "IP but not TCP".
fn subtract(whole: Match, hole: &Match, pieces: &mut Vec<Match>) -> Option<()> {
    let mut cores = vec![whole];
    for &field in Field::ALL {
        let span = Span::of(hole, field);
        if span == Span::ANY {
            continue;
        }
        for core in std::mem::take(&mut cores) {
            let (inside, outside) = Span::of(&core, field).split(span);
            if outside.is_empty() {
                cores.push(core);
                continue;
            }
            for (parts, list) in [(inside, &mut cores), (outside, &mut *pieces)] {
                for part in parts {
                    list.push(with(&core, field, part)?);
                }
            }
        }
    }
    Some(())
}

/// The one match that holds exactly the packets of both.
fn join(a: &Match, b: &Match) -> Option<Match> {
    let mut differing =
        Field::ALL.iter().filter(|&&field| Span::of(a, field) != Span::of(b, field));
    let (Some(&field), None) = (differing.next(), differing.next()) else { return None };
    with(a, field, Span::of(a, field).join(Span::of(b, field))?)
}

/// Joins pieces until no two can be joined.
fn merge(pieces: Vec<Match>) -> Vec<Match> {
    let mut merged: Vec<Match> = Vec::new();
    for mut piece in pieces {
        while let Some((index, both)) =
            merged.iter().enumerate().find_map(|(index, other)| Some((index, join(&piece, other)?)))
        {
            merged.swap_remove(index);
            piece = both;
        }
        merged.push(piece);
    }
    merged
}

/// Algorithm 1: the packets of `whole` that are in no hole, as at most `limit` disjoint matches.
pub(crate) fn cut(whole: &Match, mut holes: Vec<&Match>, limit: usize) -> Option<Vec<Match>> {
    // Wide holes first: they swallow narrow ones, and leave less for the others to splinter.
    holes.sort_by_key(|hole| hole.mask().words().iter().map(|word| word.count_ones()).sum::<u32>());
    if holes.iter().any(|hole| covers(hole, whole)) {
        return Some(Vec::new());
    }
    let mut pieces = vec![*whole];
    for hole in holes {
        let hit: Vec<_> = pieces.extract_if(.., |piece| overlap(piece, hole)).collect();
        for piece in hit {
            subtract(piece, hole, &mut pieces)?;
        }
        // Later holes and merging may bring the count down again, but seldom this far.
        if pieces.len() > 4 * limit {
            return None;
        }
    }
    Some(merge(pieces)).filter(|pieces| pieces.len() <= limit)
}
