//! The `untag` stage, and putting tags on.

use ringway_abi::tag::{self, ENTERED, ESCAPE, ETHER_TYPE, IN_PORT, LOOP, MPLS, STATION, label};
use ringway_abi::{Counter, Miss};

use crate::forward::forward_paced;
use crate::frame::{Frame, Octets};
use crate::maps;
use crate::packet::Packet;

pub const LABEL_BYTES: u32 = 4;
pub const LOOP_TAG_BYTES: u32 = 5 * LABEL_BYTES;

/// Takes a packet's tags off, or passes it on along its loop and returns that action.
#[inline(always)]
pub fn untag(frame: Frame, packet: &mut Packet) -> Result<Option<u32>, Counter> {
    if !packet.from_fabric || frame.bytes::<2>(12).is_none_or(|kind| kind.be16(0) != MPLS) {
        return Ok(None);
    }
    if frame.bytes::<4>(14).is_some_and(|first| first.be32(0) >> 8 == ESCAPE >> 8) {
        return strip(frame, LABEL_BYTES, MPLS).map(|()| None);
    }

    let labels = frame.bytes::<{ LOOP_TAG_BYTES as usize }>(14).ok_or(Counter::DroppedBadTag)?;
    let kinds = [LOOP, STATION, IN_PORT, ENTERED, ETHER_TYPE];
    if (0..5).any(|index| tag::kind(labels.be32(4 * index)) != kinds[index]) {
        return Err(Counter::DroppedBadTag);
    }
    let value = |kind: u32| tag::value(labels.be32(4 * (kind - LOOP) as usize));
    let hop = maps::hop(value(LOOP), packet.in_port)?;
    if value(STATION) != hop.station {
        let ttl = labels[3];
        if ttl <= 1 {
            return Err(Counter::DroppedLoopBroken);
        }
        frame.change(17, |left| *left = [ttl - 1]);
        return forward_paced(frame, hop.out_port).map(Some);
    }

    maps::count(Counter::Laps);
    (packet.is_back, packet.in_port, packet.entered) = (true, value(IN_PORT), value(ENTERED));
    strip(frame, LOOP_TAG_BYTES, value(ETHER_TYPE)).map(|()| None)
}

#[inline(always)]
fn strip(frame: Frame, bytes: u32, eth_type: u16) -> Result<(), Counter> {
    frame.splice(-(bytes as i32)).ok_or(Counter::DroppedInternal)?;
    frame.change(12, |own| *own = eth_type.to_be_bytes()).ok_or(Counter::DroppedInternal)
}

/// Puts a host's own MPLS behind a label of ours.
#[inline(always)]
pub fn escape(frame: Frame) -> Option<()> {
    frame.splice(LABEL_BYTES as i32)?;
    frame.change(12, |room: &mut [u8; 6]| {
        room.put(0, MPLS.to_be_bytes());
        room.put(2, ESCAPE.to_be_bytes());
    })
}

#[inline(always)]
pub fn push_loop_tag(frame: Frame, packet: &Packet, miss: Miss) -> Option<()> {
    let eth_type = frame.bytes::<2>(12)?.be16(0);
    frame.splice(LOOP_TAG_BYTES as i32)?;
    frame.change(12, |room: &mut [u8; 22]| {
        room.put(0, MPLS.to_be_bytes());
        room.put(2, label(LOOP, miss.loop_id(), miss.ttl()).to_be_bytes());
        room.put(6, label(STATION, miss.first().station, u8::MAX).to_be_bytes());
        room.put(10, label(IN_PORT, packet.in_port, u8::MAX).to_be_bytes());
        room.put(14, label(ENTERED, packet.entered, u8::MAX).to_be_bytes());
        room.put(18, label(ETHER_TYPE, eth_type, u8::MAX).to_be_bytes());
    })
}
