//! The `untag` stage: what a frame's labels say about where it comes from.

use aya_ebpf::bindings::xdp_action::XDP_DROP;
use ringway_abi::tag::{self, ESCAPE, ETHER_TYPE, HeldTag, MPLS};
use ringway_abi::{Counter, Reason};

use crate::forward::to_agent;
use crate::frame::{Frame, Octets};
use crate::maps;
use crate::packet::{Field, Origin, Packet};
use crate::report::show;
use crate::tag::{LABEL_BYTES, strip};

/// Takes a packet's tags off, or returns the action for a frame that goes no further here.
#[inline(always)]
pub fn untag(frame: Frame, packet: &mut Packet) -> Result<Option<u32>, Counter> {
    if !packet.from_fabric || frame.bytes::<2>(12).is_none_or(|kind| kind.be16(0) != MPLS) {
        return Ok(None);
    }
    let first = frame.bytes::<4>(14).ok_or(Counter::DroppedBadTag)?.be32(0);
    let port = packet.in_port;
    let (bytes, eth_type) = match tag::kind(first) {
        ETHER_TYPE if first >> 8 == ESCAPE >> 8 => (LABEL_BYTES, MPLS),
        tag::VERSION => (2 * LABEL_BYTES, read_version(frame, packet, tag::value(first))?),
        tag::MESSAGE => return Ok(Some(to_agent(frame, port, port).unwrap_or(XDP_DROP))),
        tag::TO_PROXY => {
            read_held(frame, packet)?;
            return to_agent(frame, port, port).map(Some);
        }
        kind @ (tag::LOOP | tag::FROM_PROXY) => {
            let eth_type = read_held(frame, packet)?;
            if kind == tag::FROM_PROXY {
                come_back(packet, Origin::Proxy);
            } else if !follow_loop(packet) {
                let is_echo = packet.tag.has(HeldTag::ECHO);
                return if is_echo { Ok(Some(XDP_DROP)) } else { Err(Counter::DroppedLoopBroken) };
            }
            (HeldTag::BYTES as u32, eth_type)
        }
        _ => return Err(Counter::DroppedBadTag),
    };
    strip(frame, bytes, eth_type).map(|()| None)
}

/// Counts a held packet that a rule has taken.
#[inline(always)]
pub fn release(frame: Frame, packet: &mut Packet) {
    if packet.origin == Origin::Loop {
        maps::count(Counter::Released);
    } else if packet.origin == Origin::PassingInTurn {
        maps::count(Counter::ReleasedEarly);
        if packet.tag.has(HeldTag::ORDERED) {
            // Without this, the rest of its flow waits as for a lost packet.
            show(frame, packet, Reason::Echo, frame.length());
        }
        // The port in its tag is another switch's.
        (packet.in_port, packet.barred_port) = (packet.barred_port, 0);
    }
}

#[inline(always)]
fn read_version(frame: Frame, packet: &mut Packet, version: u16) -> Result<u16, Counter> {
    let last = frame.bytes::<4>(18).ok_or(Counter::DroppedBadTag)?.be32(0);
    if tag::kind(last) != ETHER_TYPE || !(1..=255).contains(&version) {
        return Err(Counter::DroppedBadTag);
    }
    packet.marks = Field::VERSION.of(version.into());
    Ok(tag::value(last))
}

#[inline(always)]
fn read_held(frame: Frame, packet: &mut Packet) -> Result<u16, Counter> {
    let bytes = frame.bytes::<{ HeldTag::BYTES }>(14).ok_or(Counter::DroppedBadTag)?;
    let labels = [bytes.be32(0), bytes.be32(4), bytes.be32(8), bytes.be32(12), bytes.be32(16)];
    let eth_type;
    (packet.tag, eth_type) = HeldTag::from_labels(labels).ok_or(Counter::DroppedBadTag)?;
    packet.marks = Field::VERSION.of(packet.tag.version.into());
    Ok(eth_type)
}

/// Finds a looping packet's hop, and says whether it has one.
#[inline(always)]
fn follow_loop(packet: &mut Packet) -> bool {
    let tag = &packet.tag;
    let Some(hop) = maps::hop(tag.loop_id, packet.in_port, tag.has(HeldTag::TURNED_BACK)) else {
        return false;
    };
    if tag.station != hop.station {
        let held_at = u64::from(tag.loop_id) << 16 | u64::from(tag.station.saturating_add(1));
        packet.marks |= Field::HELD_AT.of(held_at);
        let is_in_turn = tag.flags & (HeldTag::IN_TURN | HeldTag::ECHO) == HeldTag::IN_TURN;
        packet.origin = if is_in_turn { Origin::PassingInTurn } else { Origin::Passing };
        (packet.in_port, packet.next_port) = (tag.in_port, hop.out_port);
    } else if tag.has(HeldTag::ECHO) {
        come_back(packet, Origin::Echo);
    } else {
        maps::count(Counter::Laps);
        come_back(packet, Origin::Loop);
    }
    true
}

#[inline(always)]
fn come_back(packet: &mut Packet, origin: Origin) {
    packet.origin = origin;
    (packet.in_port, packet.barred_port) = (packet.tag.in_port, packet.tag.in_port);
    // Whether it has a rule is found out anew.
    packet.tag.flags &= !HeldTag::READY;
}
