//! The `miss` stage, for every packet that does not leave by a rule.

use aya_ebpf::bindings::xdp_action::XDP_DROP;
use ringway_abi::tag::HeldTag;
use ringway_abi::{Counter, MissMode, Reason, State};

use crate::frame::Frame;
use crate::hold::{bucket, hold, pass_on};
use crate::order::{Line, age, give_up_turn, hold_time};
use crate::packet::number::{ARP, ICMPV6, IPV6};
use crate::packet::{Field, Origin, Packet};
use crate::report::{punt, report};
use crate::{Outcome, kernel, maps};

const ARP_REQUEST: u64 = 1;
const NEIGHBOUR_SOLICITATION: u64 = 135;

/// The nanoseconds that a new flow costs its port, and the flows that the port may start at once.
/// Up to this rate the agent keeps up, and shares out its room fairly.
const FLOW_COST: u64 = 40_000;
const FLOW_BURST: u64 = 8192;

#[inline(always)]
pub fn miss(frame: Frame, packet: &mut Packet) -> Outcome {
    match packet.origin {
        Origin::Passing | Origin::PassingInTurn => return pass_on(frame, packet),
        Origin::Echo => {
            give_up_turn(packet);
            return Ok(XDP_DROP);
        }
        _ => {}
    }
    let (state, now) = (maps::state()?, kernel::now());
    let has_rule = packet.tag.has(HeldTag::READY);
    if !has_rule && let Some(outcome) = end_here(frame, packet, state, now) {
        if !packet.is_new() {
            give_up_turn(packet);
        }
        return outcome;
    }

    let line = find_line(packet, state, now)?;
    if !has_rule {
        report(frame, packet, line, now, hold_time(state) / 2);
        if matches!(state.miss.mode(), MissMode::Report) && state.has_proxy == 0 {
            return Err(Counter::DroppedNoRule);
        }
    }
    hold(frame, packet, line, now)
}

/// The end of a packet that is neither to be reported nor held.
#[inline(always)]
fn end_here(frame: Frame, packet: &Packet, state: &State, now: u64) -> Option<Outcome> {
    let mode = state.miss.mode();
    if !packet.is_new() && age(&packet.tag, now) >= hold_time(state) {
        Some(Err(Counter::DroppedHoldExpired))
    } else if matches!(mode, MissMode::Drop) {
        Some(Err(Counter::DroppedNoRule))
    } else if matches!(mode, MissMode::Controller) || asks_for_an_address(packet) {
        punt(frame, packet, Reason::Miss);
        Some(Ok(XDP_DROP))
    } else {
        None
    }
}

/// The line of the packet's flow. A new one is charged to its port.
#[inline(always)]
fn find_line(packet: &Packet, state: &State, now: u64) -> Result<&'static mut Line, Counter> {
    let flow = packet.flow();
    if let Some(line) = maps::line(flow) {
        return Ok(line);
    }
    if state.has_proxy != 0 && packet.is_new() {
        let port = maps::port_state(packet.in_port).ok_or(Counter::DroppedNoPort)?;
        let paid = bucket(port.flows_paid, now, FLOW_COST, FLOW_COST * FLOW_BURST);
        port.flows_paid = paid.ok_or(Counter::DroppedFlowRate)?;
    }
    maps::add_line(flow).ok_or(Counter::DroppedInternal)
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
