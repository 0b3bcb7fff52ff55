//! Where a packet waits: on SoftRing's loop, or in Mazu's proxy.

use aya_ebpf::bindings::xdp_action::XDP_DROP;
use ringway_abi::tag::{HeldTag, LOOP, TO_PROXY};
use ringway_abi::{Counter, MissMode, State};

use crate::forward::{forward_paced, is_up, to_agent, to_neighbour};
use crate::frame::Frame;
use crate::kernel::{self, MILLISECOND};
use crate::order::{Line, hold_time, stay_busy};
use crate::packet::{Origin, Packet};
use crate::tag::push_held;
use crate::{Outcome, maps};

/// Whether [`hold`] has a place for the packet.
#[inline(always)]
pub fn can_wait(state: &State, packet: &Packet, now: u64) -> bool {
    state.has_proxy != 0
        || has_loop(state, now) && (!packet.is_new() || charge(state, now).is_some())
}

/// Tags a packet, and sends it to its loop or to the proxy.
#[inline(always)]
pub fn hold(frame: Frame, packet: &mut Packet, line: &mut Line, now: u64) -> Outcome {
    let state = maps::state()?;
    line.tidy(now, hold_time(state));
    stay_busy(now, hold_time(state));
    let (is_whole, has_proxy) = (has_loop(state, now), state.has_proxy != 0);
    let enters_loop = is_whole
        && !(has_proxy && belongs_in_proxy(packet, line))
        && (!packet.is_new() || charge(state, now).map(maps::set_meter).is_some());
    if !enters_loop && !has_proxy {
        return Err(if is_whole { Counter::DroppedLoopMeter } else { Counter::DroppedLoopBroken });
    }

    packet.tag.flags = line.hold(packet, now)?;
    if packet.is_new() {
        (packet.tag.in_port, packet.tag.entered) = (packet.in_port, (now / MILLISECOND) as u16);
        packet.tag.version = packet.version();
        if packet.tag.has(HeldTag::READY) {
            maps::count(Counter::HeldForOrder);
        }
    }
    if enters_loop {
        return enter_loop(frame, packet, state);
    }
    line.has_spilled = 1;
    enter_proxy(frame, packet, state, now)
}

/// Sends another switch's packet on along its loop, or back if the next link is down.
#[inline(always)]
pub fn pass_on(frame: Frame, packet: &mut Packet) -> Outcome {
    let (tag, now) = (&mut packet.tag, kernel::now());
    let is_echo = tag.has(HeldTag::ECHO);
    let port = if tag.ttl <= 1 {
        Err(Counter::DroppedLoopBroken)
    } else if !is_down(packet.next_port, now) {
        tag.ttl -= 1;
        Ok(packet.next_port)
    } else if tag.has(HeldTag::TURNED_BACK) {
        Err(Counter::DroppedLoopBroken)
    } else {
        (tag.flags, tag.ttl) = (tag.flags | HeldTag::TURNED_BACK, u8::MAX);
        if !is_echo {
            maps::count(Counter::TurnedBack);
        }
        Ok(packet.barred_port)
    };
    let sent = port.and_then(|port| {
        push_held(frame, LOOP, tag).ok_or(Counter::DroppedInternal)?;
        forward_paced(frame, port)
    });
    if is_echo { sent.or(Ok(XDP_DROP)) } else { sent }
}

/// A port that does not exist is not down: sending to it is counted for what it is.
#[inline(always)]
fn is_down(port: u16, now: u64) -> bool {
    maps::egress(port).is_ok() && !is_up(port, now)
}

#[inline(always)]
fn has_loop(state: &State, now: u64) -> bool {
    matches!(state.miss.mode(), MissMode::Loop) && !is_down(state.miss.first().out_port, now)
}

/// A line that is split between loop and proxy would change sides on every turn, at a lap's cost.
/// And the loop's pace is too slow for a line to catch up with its flow.
#[inline(always)]
fn belongs_in_proxy(packet: &Packet, line: &Line) -> bool {
    match packet.origin {
        Origin::Port => line.has_spilled != 0 || packet.tag.has(HeldTag::READY),
        Origin::Loop => packet.tag.has(HeldTag::TURNED_BACK),
        _ => true,
    }
}

/// The entrance's meter with one more packet on it, unless that would make it red.
#[inline(always)]
fn charge(state: &State, now: u64) -> Option<u64> {
    bucket(maps::meter(), now, state.meter_cost, state.meter_credit)
}

/// A token bucket, kept as the one time at which it would be full again.
#[inline(always)]
pub fn bucket(paid: u64, now: u64, cost: u64, credit: u64) -> Option<u64> {
    let until = paid.max(now) + cost;
    (until - now <= credit).then_some(until)
}

#[inline(always)]
fn enter_loop(frame: Frame, packet: &mut Packet, state: &State) -> Outcome {
    let (policy, tag) = (state.miss, &mut packet.tag);
    (tag.loop_id, tag.station, tag.ttl) = (policy.loop_id(), policy.first().station, policy.ttl());
    push_held(frame, LOOP, tag).ok_or(Counter::DroppedInternal)?;
    let action = forward_paced(frame, policy.first().out_port)?;
    if packet.origin != Origin::Loop {
        maps::count(Counter::Looped);
    }
    Ok(action)
}

#[inline(always)]
fn enter_proxy(frame: Frame, packet: &mut Packet, state: &State, now: u64) -> Outcome {
    let tag = &mut packet.tag;
    (tag.loop_id, tag.station, tag.ttl) = (0, 0, u8::MAX);
    push_held(frame, TO_PROXY, tag).ok_or(Counter::DroppedInternal)?;
    if packet.origin != Origin::Proxy && !tag.has(HeldTag::READY) {
        maps::count(Counter::Proxied);
    }
    to_neighbour(frame, state.neighbour, now).map_or_else(|| to_agent(frame, tag.in_port, 0), Ok)
}
