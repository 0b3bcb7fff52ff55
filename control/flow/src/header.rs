//! A packet's fields, packed into machine words.

use crate::Field;

/// The value of every [`Field`] of one packet. Fields that the packet lacks are zero.
///
/// Fields that exclude each other share bits, so a field means something only where its
/// [`Prerequisite`](crate::Prerequisite) is met.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Header([u64; Header::WORDS]);

impl Header {
    /// The number of 64-bit words.
    pub const WORDS: usize = 8;

    /// A field's value.
    pub fn get(&self, field: Field) -> u128 {
        let (word, bit) = field.place();
        let high = if field.width() > 64 { self.0[word + 1] } else { 0 };
        (u128::from(high) << 64 | u128::from(self.0[word])) >> bit & field.full_mask()
    }

    /// Sets a field to the low bits of `value`.
    pub fn set(&mut self, field: Field, value: u128) {
        let (word, bit) = field.place();
        let mask = (field.full_mask() as u64) << bit;
        self.0[word] = self.0[word] & !mask | (value as u64) << bit & mask;
        if field.width() > 64 {
            self.0[word + 1] = (value >> 64) as u64;
        }
    }

    /// Whether the packet is of a kind that has this field.
    pub fn has(&self, field: Field) -> bool {
        let (eth_type, proto) = (self.get(Field::EthType), self.get(Field::IpProto));
        field.prerequisite().is_met(Some(eth_type as u16), Some(proto as u8))
    }

    /// The packed form, which is also the XDP program's lookup key.
    pub fn words(&self) -> &[u64; Self::WORDS] {
        &self.0
    }
}
