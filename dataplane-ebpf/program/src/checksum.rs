//! Updating checksums by the difference that an edit makes.

use crate::frame::Octets;
use crate::kernel::{self, Steps};

/// The change to a one's complement sum. Byte order does not matter to such a sum, so words are
/// taken as the machine has them.
#[derive(Clone, Copy, Default)]
pub struct Difference(u64);

impl Difference {
    /// Replaces some whole 32-bit words of a header.
    #[inline(always)]
    pub fn replace<const N: usize, const M: usize>(
        header: &mut [u8; N],
        at: usize,
        new: [u8; M],
    ) -> Self {
        let mut sum = 0;
        for offset in (0..M / 4).map(|word| word * 4) {
            sum += u64::from(!u32::from_ne_bytes(header.array(at + offset)));
            sum += u64::from(u32::from_ne_bytes(new.array(offset)));
        }
        header.put(at, new);
        Self(sum)
    }

    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    /// Whether nothing was replaced, so that the checksum is to be left alone.
    #[inline(always)]
    pub fn is_none(self) -> bool {
        self.0 == 0
    }

    /// The checksum after the change.
    #[inline(always)]
    pub fn apply(self, checksum: [u8; 2]) -> [u8; 2] {
        let mut sum = self.0 + u64::from(!u16::from_ne_bytes(checksum));
        for _ in 0..4 {
            sum = (sum & 0xffff) + (sum >> 16);
        }
        (!(sum as u16)).to_ne_bytes()
    }
}

/// Works out how SCTP's CRC32c changes with the first four bytes of its packet.
///
/// A CRC is linear, so the change is that of those bytes times x^(8 * length). Squaring gets there
/// in a step for each bit of the length, without reading the payload.
#[repr(C)]
pub struct CrcShift {
    product: u32,
    square: u32,
    length: u32,
}

impl CrcShift {
    /// Castagnoli's polynomial. As in the CRC itself, the top bit stands for x^0.
    const POLYNOMIAL: u32 = 0x82f6_3b78;
    const X_TO_THE_8: u32 = 1 << (31 - 8);

    /// What to XOR into the checksum of `length` bytes whose first four were XORed with `change`.
    #[inline(always)]
    pub fn change(&mut self, change: u32, length: u32) -> u32 {
        *self = Self { product: change, square: Self::X_TO_THE_8, length };
        kernel::repeat(self, u16::BITS);
        self.product
    }

    #[inline(always)]
    fn multiply(left: u32, mut right: u32) -> u32 {
        let mut product = 0;
        for bit in (0..32).rev() {
            product ^= right * kernel::low_bit(left >> bit);
            right = right >> 1 ^ (Self::POLYNOMIAL * kernel::low_bit(right));
        }
        product
    }
}

impl Steps for CrcShift {
    #[inline(always)]
    fn step(&mut self) -> bool {
        if self.length & 1 == 1 {
            self.product = Self::multiply(self.product, self.square);
        }
        self.square = Self::multiply(self.square, self.square);
        self.length >>= 1;
        self.length == 0
    }
}
