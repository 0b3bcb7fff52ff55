//! The labels that frames carry between fabric ports.

/// The EtherType of a tagged frame.
pub const MPLS: u16 = 0x8847;
/// The kind of label that names a loop.
pub const LOOP: u32 = 1;
/// The kind that names the entrance's station.
pub const STATION: u32 = 2;
/// The kind that keeps the first ingress port.
pub const IN_PORT: u32 = 3;
/// The kind that keeps the time of entry.
pub const ENTERED: u32 = 4;
/// The kind that keeps the frame's own EtherType, and ends the stack.
pub const ETHER_TYPE: u32 = 5;
/// The kind that carries a version.
pub const VERSION: u32 = 6;
/// The kind of a packet on its way to a proxy.
pub const TO_PROXY: u32 = 7;
/// The kind of a packet on its way back.
pub const FROM_PROXY: u32 = 8;
/// The kind of a message between agents.
pub const MESSAGE: u32 = 9;
/// The label in front of a host's own MPLS.
pub const ESCAPE: u32 = label(ETHER_TYPE, MPLS, u8::MAX);

/// An MPLS label stack entry.
#[inline(always)]
pub const fn label(kind: u32, value: u16, ttl: u8) -> u32 {
    let is_bottom = kind == ETHER_TYPE || kind == MESSAGE;
    kind << 28 | (value as u32) << 12 | (is_bottom as u32) << 8 | ttl as u32
}

/// A label's kind.
#[inline(always)]
pub const fn kind(label: u32) -> u32 {
    label >> 28
}

/// A label's value.
#[inline(always)]
pub const fn value(label: u32) -> u16 {
    (label >> 12) as u16
}

/// What a held packet carries, besides the kind of its first label and its own EtherType.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(2))]
pub struct HeldTag {
    /// Its loop, or 0 outside one.
    pub loop_id: u16,
    /// Its entrance's station, or 0 outside a loop.
    pub station: u16,
    /// The port on which it first came in.
    pub in_port: u16,
    /// When it was first held, in milliseconds.
    pub entered: u16,
    /// Its place among the held packets of its flow.
    pub turn: u16,
    /// The hops that it may still make.
    pub ttl: u8,
    /// Its version, or 0.
    pub version: u8,
    /// Any of this type's constants, in the low byte.
    pub flags: u32,
}

impl HeldTag {
    /// The tag's length.
    pub const BYTES: usize = 20;

    /// It follows its loop backwards.
    pub const TURNED_BACK: u32 = 1;
    /// No earlier packet of its flow is held.
    pub const IN_TURN: u32 = 2;
    /// It has a rule, and waits only for its turn.
    pub const READY: u32 = 4;
    /// Its entrance keeps its flow in order.
    pub const ORDERED: u32 = 8;
    /// It only tells its entrance of an early release.
    pub const ECHO: u32 = 16;

    /// Whether it has any of these flags.
    #[inline(always)]
    pub fn has(&self, flags: u32) -> bool {
        self.flags & flags != 0
    }

    /// The labels, for a frame whose bytes 12 and 13 are `eth_type`.
    #[inline(always)]
    pub fn labels(&self, first_kind: u32, eth_type: u16) -> [u32; 5] {
        [
            label(first_kind, self.loop_id, self.ttl),
            label(STATION, self.station, !self.version),
            label(IN_PORT, self.in_port, !(self.turn >> 8) as u8),
            label(ENTERED, self.entered, !self.turn as u8),
            label(ETHER_TYPE, eth_type, !self.flags as u8),
        ]
    }

    /// The tag and the frame's own EtherType, if all labels after the first are of the right kind.
    #[inline(always)]
    pub fn from_labels([first, station, in_port, entered, last]: [u32; 5]) -> Option<(Self, u16)> {
        let kinds = kind(station) << 12 | kind(in_port) << 8 | kind(entered) << 4 | kind(last);
        let tag = Self {
            loop_id: value(first),
            station: value(station),
            in_port: value(in_port),
            entered: value(entered),
            turn: !u16::from_be_bytes([in_port as u8, entered as u8]),
            ttl: first as u8,
            version: !station as u8,
            flags: !last & 0xff,
        };
        let is_held = kinds == STATION << 12 | IN_PORT << 8 | ENTERED << 4 | ETHER_TYPE;
        is_held.then_some((tag, value(last)))
    }
}
