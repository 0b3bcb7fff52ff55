//! The set of packets that a rule applies to.

use crate::{Field, Header, Port};

/// Why a constraint cannot be added to a [`Match`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MatchError {
    /// The match does not say that its packets have the field.
    #[error("{} needs the rule to match {}", .0.name(), .0.prerequisite().shorthands())]
    Prerequisite(Field),
    /// The value or mask has more bits than the field.
    #[error("{} holds at most {} bits", .0.name(), .0.width())]
    TooWide(Field),
    /// A partial mask on a field that takes none.
    #[error("{} cannot be masked", .0.name())]
    NotMaskable(Field),
    /// The field is already constrained in another way.
    #[error("{} is given twice, with different values", .0.name())]
    Conflict(Field),
    /// A range on a field that is not a transport port.
    #[error("{} cannot be a range", .0.name())]
    NotRangeable(Field),
    /// A range that holds no port.
    #[error("the range {}-{} ends before it starts", .0.low, .0.high)]
    EmptyRange(PortRange),
    /// An `in_port` that no port can have.
    #[error(transparent)]
    Value(#[from] crate::ValueError),
}

/// A range of TCP, UDP or SCTP ports, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortRange {
    /// The first port.
    pub low: u16,
    /// The last port.
    pub high: u16,
}

impl PortRange {
    /// Every port.
    pub const ANY: Self = Self { low: 0, high: u16::MAX };

    /// The same ports as the fewest disjoint values and masks, lowest first.
    pub fn masks(self) -> impl Iterator<Item = (u16, u16)> {
        let (mut low, end) = (u32::from(self.low), u32::from(self.high) + 1);
        std::iter::from_fn(move || {
            let size = 1_u32 << low.trailing_zeros().min(end.checked_sub(low)?.checked_ilog2()?);
            let block = (low as u16, !(size - 1) as u16);
            low += size;
            Some(block)
        })
    }

    fn contains(self, port: u128) -> bool {
        (self.low.into()..=self.high.into()).contains(&port)
    }
}

impl Default for PortRange {
    fn default() -> Self {
        Self::ANY
    }
}

/// A value and mask for each field, or for a transport port a range. The default matches anything.
///
/// Every constrained field's prerequisite is met, so add fields in the order of [`Field::ALL`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Match {
    value: Header,
    mask: Header,
    ranges: [PortRange; 2],
}

impl Match {
    /// The fields that take a range.
    pub const RANGE_FIELDS: [Field; 2] = [Field::TpSrc, Field::TpDst];

    /// Requires `field` to equal `value`.
    pub fn set(&mut self, field: Field, value: u128) -> Result<(), MatchError> {
        self.set_masked(field, value, field.full_mask())
    }

    /// Requires `field` to equal `value` in the bits of `mask`.
    pub fn set_masked(&mut self, field: Field, value: u128, mask: u128) -> Result<(), MatchError> {
        if (value | mask) > field.full_mask() {
            return Err(MatchError::TooWide(field));
        }
        if mask == 0 {
            return Ok(());
        }
        if mask != field.full_mask() && !field.is_maskable() {
            return Err(MatchError::NotMaskable(field));
        }
        if !self.has(field) {
            return Err(MatchError::Prerequisite(field));
        }
        if field == Field::InPort {
            Port::new(value as u64)?;
        }
        let differs = self.get(field).is_some_and(|old| old != (value & mask, mask));
        if differs || self.range(field).is_some() {
            return Err(MatchError::Conflict(field));
        }
        self.value.set(field, value & mask);
        self.mask.set(field, mask);
        Ok(())
    }

    /// Requires a transport port to lie in `range`. It is kept as a range, however narrow.
    pub fn set_range(&mut self, field: Field, range: PortRange) -> Result<(), MatchError> {
        let index = Self::range_index(field).ok_or(MatchError::NotRangeable(field))?;
        if range.low > range.high {
            return Err(MatchError::EmptyRange(range));
        }
        if range == PortRange::ANY {
            return Ok(());
        }
        if !self.has(field) {
            return Err(MatchError::Prerequisite(field));
        }
        if self.get(field).is_some() || self.range(field).is_some_and(|old| old != range) {
            return Err(MatchError::Conflict(field));
        }
        self.ranges[index] = range;
        Ok(())
    }

    /// Whether every packet that matches has this field.
    pub fn has(&self, field: Field) -> bool {
        let exact = |field| (self.mask.get(field) != 0).then(|| self.value.get(field));
        let eth_type = exact(Field::EthType).map(|value| value as u16);
        field.prerequisite().is_met(eth_type, exact(Field::IpProto).map(|value| value as u8))
    }

    /// The value and mask of a field that has them.
    pub fn get(&self, field: Field) -> Option<(u128, u128)> {
        let mask = self.mask.get(field);
        (mask != 0 && self.has(field)).then(|| (self.value.get(field), mask))
    }

    /// The range of a field that has one.
    pub fn range(&self, field: Field) -> Option<PortRange> {
        Some(self.ranges[Self::range_index(field)?]).filter(|&range| range != PortRange::ANY)
    }

    /// Every field's value, zero outside [`Match::mask`].
    pub fn value(&self) -> &Header {
        &self.value
    }

    /// Every field's mask.
    pub fn mask(&self) -> &Header {
        &self.mask
    }

    /// Whether a packet with this header matches.
    pub fn matches(&self, header: &Header) -> bool {
        let (words, value, mask) = (header.words(), self.value.words(), self.mask.words());
        (0..Header::WORDS).all(|word| words[word] & mask[word] == value[word])
            && (0..2)
                .all(|index| self.ranges[index].contains(header.get(Self::RANGE_FIELDS[index])))
    }

    fn range_index(field: Field) -> Option<usize> {
        Self::RANGE_FIELDS.iter().position(|&port| port == field)
    }
}
