//! Checksums, computed from scratch.

use ringway_flow::ip_proto::{ICMP, ICMPV6, SCTP, TCP, UDP};

/// The one's complement sum of 16-bit words.
pub(crate) fn sum(bytes: &[u8]) -> u16 {
    let word = |pair: &[u8]| u16::from_be_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]);
    bytes.chunks(2).map(word).fold(0, add)
}

fn add(a: u16, b: u16) -> u16 {
    let (sum, carry) = a.overflowing_add(b);
    sum + u16::from(carry)
}

/// Where a header keeps its checksum, and of which kind it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Checksum {
    Ipv4Header,
    Transport(u8),
}

impl Checksum {
    /// That of an IP protocol, if it is a known one.
    pub(crate) fn of(proto: u8) -> Option<Self> {
        [TCP, UDP, SCTP, ICMP, ICMPV6].contains(&proto).then_some(Self::Transport(proto))
    }

    fn place(self) -> std::ops::Range<usize> {
        match self {
            Self::Ipv4Header => 10..12,
            Self::Transport(TCP) => 16..18,
            Self::Transport(UDP) => 6..8,
            Self::Transport(SCTP) => 8..12,
            Self::Transport(_) => 2..4,
        }
    }

    /// The right checksum for `bytes`, sent between the two `addresses`.
    pub(crate) fn right(self, addresses: &[u8], bytes: &[u8]) -> u32 {
        let mut bytes = bytes.to_vec();
        bytes[self.place()].fill(0);
        let pseudo_header = match self {
            Self::Transport(SCTP) => {
                return crc::Crc::<u32>::new(&crc::CRC_32_ISCSI).checksum(&bytes).swap_bytes();
            }
            Self::Ipv4Header | Self::Transport(ICMP) => 0,
            Self::Transport(proto) => add(sum(addresses), add(proto.into(), bytes.len() as u16)),
        };
        (!add(pseudo_header, sum(&bytes))).into()
    }

    /// Gives `bytes` their right checksum.
    pub(crate) fn fill(self, addresses: &[u8], bytes: &mut [u8]) {
        self.write(self.right(addresses, bytes), bytes);
    }

    /// Moves the checksum in `bytes` by as much as the right one has moved, so that it is right
    /// only if it was before.
    pub(crate) fn follow(self, right_before: u32, right_now: u32, bytes: &mut [u8]) {
        let old = bytes[self.place()].iter().fold(0, |old, &byte| old << 8 | u32::from(byte));
        if right_before == right_now || (self == Self::Transport(UDP) && old == 0) {
            return;
        }
        let new = match self {
            Self::Transport(SCTP) => old ^ right_before ^ right_now,
            _ => (!add(add(!old as u16, right_before as u16), !right_now as u16)).into(),
        };
        self.write(new, bytes);
    }

    fn write(self, value: u32, bytes: &mut [u8]) {
        // To UDP, 0 means that there is no checksum.
        let value = if self == Self::Transport(UDP) && value == 0 { 0xffff } else { value };
        bytes[self.place()].copy_from_slice(&value.to_be_bytes()[4 - self.place().len()..]);
    }
}
