//! Showing packets to the agent.

use ringway_abi::{Counter, MAX_FRAME, Reason, Report};

use crate::frame::Frame;
use crate::packet::{Field, Packet};
use crate::{kernel, maps};

const REPORT_BYTES: u32 = 128;

/// Hands over the whole packet, or counts why not.
#[inline(always)]
pub fn punt(frame: Frame, packet: &Packet, reason: Reason) {
    let length = frame.length();
    maps::count(if length as usize > MAX_FRAME {
        Counter::DroppedTooBig
    } else if show(frame, packet, reason, length) {
        Counter::Punted
    } else {
        Counter::DroppedNoController
    });
}

/// Reports the packet's flow, unless that was done less than `interval` nanoseconds ago.
#[inline(always)]
pub fn report(frame: Frame, packet: &Packet, now: u64, interval: u64) {
    let flow = flow_hash(packet);
    // Another processor may have read the clock later, and so have stored a time after `now`.
    if maps::last_report(flow).is_some_and(|last| now < last + interval) {
        return;
    }
    // If the ring is full, the flow's next packet or this one's next lap tries again.
    if show(frame, packet, Reason::Held, frame.length().min(REPORT_BYTES)) {
        maps::note_report(flow, now);
        maps::count(Counter::Reported);
    }
}

#[inline(always)]
fn flow_hash(packet: &Packet) -> u64 {
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    let mix = |hash: u64, word: &u64| (hash ^ hash >> 32 ^ word).wrapping_mul(MULTIPLIER);
    let key = &packet.search.key;
    key[1..Field::TCP_FLAGS.word].iter().fold(mix(0, &(key[0] & !Field::DSCP.of(!0))), mix)
}

#[inline(never)]
fn show(frame: Frame, packet: &Packet, reason: Reason, bytes: u32) -> bool {
    let Ok(draft) = maps::draft() else { return false };
    let length = frame.length() as u16;
    draft.report = Report { in_port: packet.in_port, length, reason: reason as u32 };
    let copied = kernel::copy_out(frame, &mut draft.frame, bytes);
    copied.and_then(|copied| maps::publish(draft, copied)).is_some()
}
