//! Showing packets to the agent.

use ringway_abi::{Counter, MAX_FRAME, Reason, Report};

use crate::frame::Frame;
use crate::order::Line;
use crate::packet::Packet;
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
pub fn report(frame: Frame, packet: &Packet, line: &mut Line, now: u64, interval: u64) {
    // Another processor may have read the clock later, and so have stored a time after `now`.
    let is_due = line.reported == 0 || now >= line.reported + interval;
    // If the ring is full, the flow's next packet or this one's return tries again.
    if is_due && show(frame, packet, Reason::Held, frame.length().min(REPORT_BYTES)) {
        line.reported = now;
        maps::count(Counter::Reported);
    }
}

/// Hands over the frame's first `bytes`, and says whether there was room.
#[inline(never)]
pub fn show(frame: Frame, packet: &Packet, reason: Reason, bytes: u32) -> bool {
    let Ok(draft) = maps::draft() else { return false };
    let length = frame.length() as u16;
    let in_port = if matches!(reason, Reason::Echo) { packet.next_port } else { packet.in_port };
    draft.report = Report { in_port, length, reason: reason as u32, tag: packet.tag };
    let copied = kernel::copy_out(frame, &mut draft.frame, bytes);
    copied.and_then(|copied| maps::publish(draft, copied)).is_some()
}
