//! The `miss` stage: the entrance of SoftRing's waiting loop.

use aya_ebpf::bindings::xdp_action::XDP_DROP;
use ringway_abi::{Counter, MissMode, Reason, State};

use crate::forward::forward_paced;
use crate::frame::Frame;
use crate::packet::number::{ARP, ICMPV6, IPV6};
use crate::packet::{Field, Packet};
use crate::report::{punt, report};
use crate::tag::push_loop_tag;
use crate::{Outcome, kernel, maps};

const MILLISECOND: u64 = 1_000_000;
const ARP_REQUEST: u64 = 1;
const NEIGHBOUR_SOLICITATION: u64 = 135;

#[inline(always)]
pub fn miss(frame: Frame, packet: &mut Packet) -> Outcome {
    let state = maps::state()?;
    let (policy, now) = (state.miss, kernel::now());
    let now_ms = (now / MILLISECOND) as u16;
    if packet.is_back && u32::from(now_ms.wrapping_sub(packet.entered)) >= state.hold_ms {
        return Err(Counter::DroppedHoldExpired);
    }

    let mode = policy.mode();
    if matches!(mode, MissMode::Drop) {
        return Err(Counter::DroppedNoRule);
    }
    if matches!(mode, MissMode::Controller) || asks_for_an_address(packet) {
        punt(frame, packet, Reason::Miss);
        return Ok(XDP_DROP);
    }
    report(frame, packet, now, u64::from(state.hold_ms) * MILLISECOND / 2);
    if matches!(mode, MissMode::Report) {
        return Err(Counter::DroppedNoRule);
    }

    if !packet.is_back {
        meter(state, now).ok_or(Counter::DroppedLoopMeter)?;
        packet.entered = now_ms;
    }
    push_loop_tag(frame, packet, policy).ok_or(Counter::DroppedInternal)?;
    let action = forward_paced(frame, policy.first().out_port)?;
    if !packet.is_back {
        maps::count(Counter::Looped);
    }
    Ok(action)
}

#[inline(always)]
fn asks_for_an_address(packet: &Packet) -> bool {
    let protocol = packet.get(Field::PROTOCOL);
    match packet.get(Field::ETH_TYPE) as u16 {
        ARP => protocol == ARP_REQUEST,
        IPV6 => protocol == ICMPV6.into() && packet.get(Field::TP_SRC) == NEIGHBOUR_SOLICITATION,
        _ => false,
    }
}

/// A token bucket, kept as the one time at which it would be full again.
#[inline(always)]
fn meter(state: &State, now: u64) -> Option<()> {
    maps::meter(|paid| {
        let until = paid.max(now) + state.meter_cost;
        (until - now <= state.meter_credit).then_some(until)
    })
}
