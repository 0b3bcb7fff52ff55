//! Frames as they are on a fabric link, laid out from `docs/data-plane.md` and from no target's code.

use ringway_flow::Version;

/// The kind of a held tag on a loop.
pub const LOOP: u8 = 1;
/// The kind of one on its way to a proxy.
pub const TO_PROXY: u8 = 7;
/// The kind of one on its way back.
pub const FROM_PROXY: u8 = 8;

/// The flag of a packet that follows its loop backwards.
pub const TURNED_BACK: u8 = 1;
/// The flag of one that may be released early.
pub const IN_TURN: u8 = 2;
/// The flag of one that waits only for its turn.
pub const READY: u8 = 4;
/// The flag of one whose entrance keeps its flow in order.
pub const ORDERED: u8 = 8;
/// The flag of the copy that tells of an early release.
pub const ECHO: u8 = 16;

const MPLS: [u8; 2] = [0x88, 0x47];

/// A held tag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Held {
    /// The kind of its first label.
    pub kind: u8,
    /// The loop, or 0 outside one.
    pub loop_id: u16,
    /// The first label's TTL.
    pub ttl: u8,
    /// The entrance's station, or 0 outside a loop.
    pub station: u16,
    /// The version, or 0.
    pub version: u8,
    /// The port on which the packet first came in.
    pub in_port: u16,
    /// When it was first held.
    pub entered: u16,
    /// Its turn in its flow.
    pub turn: u16,
    /// Any of this module's flags.
    pub flags: u8,
}

impl Held {
    /// `frame` behind this tag.
    pub fn on(&self, frame: &[u8]) -> Vec<u8> {
        let [high, low] = self.turn.to_be_bytes();
        let labels = [
            label(self.kind, self.loop_id, 255 - self.ttl),
            label(2, self.station, self.version),
            label(3, self.in_port, high),
            label(4, self.entered, low),
            own_type(frame, self.flags),
        ];
        labelled(frame, &labels)
    }

    /// The tag of a frame that has one, and the frame behind it.
    #[track_caller]
    pub fn read(tagged: &[u8]) -> (Self, Vec<u8>) {
        let word = |index| u32::from_be_bytes(tagged[14..].as_chunks().0[index as usize]);
        let (value, less) = (|index: u8| (word(index) >> 12) as u16, |index| !word(index) as u8);
        let tag = Self {
            kind: tagged[14] >> 4,
            loop_id: value(0),
            ttl: word(0) as u8,
            station: value(1),
            version: less(1),
            in_port: value(2),
            entered: value(3),
            turn: u16::from_be_bytes([less(2), less(3)]),
            flags: less(4),
        };
        let frame = [&tagged[..12], &value(4).to_be_bytes(), &tagged[34..]].concat();
        assert_eq!(tag.on(&frame), tagged, "this is not a held tag");
        (tag, frame)
    }
}

/// A label, with `less` taken from its TTL of 255.
pub fn label(kind: u8, value: u16, less: u8) -> u32 {
    let bottom = u32::from(matches!(kind, 5 | 9));
    u32::from(kind) << 28 | u32::from(value) << 12 | bottom << 8 | u32::from(255 - less)
}

/// `frame` with these labels in the place of its EtherType.
pub fn labelled(frame: &[u8], labels: &[u32]) -> Vec<u8> {
    let stack: Vec<_> = labels.iter().flat_map(|label| label.to_be_bytes()).collect();
    [&frame[..12], &MPLS, &stack, &frame[14..]].concat()
}

/// A frame that is not held, as a fabric link carries it: with a version tag, escaped, or as it is.
pub fn in_fabric(frame: &[u8], version: Option<Version>) -> Vec<u8> {
    match version {
        Some(version) => labelled(frame, &[label(6, version.get().into(), 0), own_type(frame, 0)]),
        None if frame[12..14] == MPLS => labelled(frame, &[own_type(frame, 0)]),
        None => frame.to_vec(),
    }
}

/// A message from one agent to its neighbour.
pub fn message(kind: u16, body: &[u8]) -> Vec<u8> {
    labelled(&super::ethernet(0).payload(body).build(), &[label(9, kind, 0)])
}

fn own_type(frame: &[u8], flags: u8) -> u32 {
    label(5, u16::from_be_bytes([frame[12], frame[13]]), flags)
}
