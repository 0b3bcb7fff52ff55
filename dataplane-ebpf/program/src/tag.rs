//! Putting tags on a frame, and taking them off.

use ringway_abi::Counter;
use ringway_abi::tag::{ETHER_TYPE, HeldTag, MPLS, VERSION, label};

use crate::frame::{Frame, Octets};

pub const LABEL_BYTES: u32 = 4;

/// Takes off `bytes` of labels, and gives the frame its own EtherType back.
#[inline(always)]
pub fn strip(frame: Frame, bytes: u32, eth_type: u16) -> Result<(), Counter> {
    frame.splice(-(bytes as i32)).ok_or(Counter::DroppedInternal)?;
    set_ether_type(frame, eth_type).map(drop).ok_or(Counter::DroppedInternal)
}

/// Writes bytes 12 and 13, and returns what they were.
#[inline(always)]
pub fn set_ether_type(frame: Frame, eth_type: u16) -> Option<u16> {
    frame.change(12, |own| u16::from_be_bytes(core::mem::replace(own, eth_type.to_be_bytes())))
}

/// The two labels of a version tag. The last alone is the escape.
#[inline(always)]
pub fn version_labels(version: u8, eth_type: u16) -> [u32; 2] {
    [label(VERSION, version.into(), u8::MAX), label(ETHER_TYPE, eth_type, u8::MAX)]
}

/// Adds a version tag or, for version 0, puts a host's own MPLS behind a label of ours.
#[inline(never)]
pub fn push_version(frame: Frame, version: u8) -> bool {
    let pushed = set_ether_type(frame, MPLS).and_then(|eth_type| {
        let [first, last] = version_labels(version, eth_type);
        if version == 0 { push::<1, 6>(frame, [last]) } else { push::<2, 10>(frame, [first, last]) }
    });
    pushed.is_some()
}

#[inline(always)]
pub fn push_held(frame: Frame, kind: u32, tag: &HeldTag) -> Option<()> {
    let eth_type = frame.bytes::<2>(12)?.be16(0);
    push::<5, 22>(frame, tag.labels(kind, eth_type))
}

/// `BYTES` is the length of the labels and the EtherType before them.
#[inline(always)]
fn push<const N: usize, const BYTES: usize>(frame: Frame, labels: [u32; N]) -> Option<()> {
    frame.splice(4 * N as i32)?;
    frame.change(12, |room: &mut [u8; BYTES]| {
        room.put(0, MPLS.to_be_bytes());
        for (index, label) in labels.into_iter().enumerate() {
            room.put(2 + 4 * index, label.to_be_bytes());
        }
    })
}
