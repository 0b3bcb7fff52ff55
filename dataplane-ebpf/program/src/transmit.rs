//! The tc program, which sends what XDP left a note on.

#![allow(unsafe_code)]

use aya_ebpf::bindings::{TC_ACT_STOLEN, TC_ACT_UNSPEC};
use aya_ebpf::helpers::generated as helpers;
use aya_ebpf::programs::TcContext;
use ringway_abi::tag::MPLS;
use ringway_abi::{Counter, PACED_PRIORITY};

use crate::note::Note;
use crate::tag::{LABEL_BYTES, version_labels};
use crate::{kernel, maps};

const NO_MEMORY: i64 = -12;
/// `NET_XMIT_CN`, the answer of the qdisc that stands in on a link that is down.
const DEAD_LINK: i64 = 2;
/// How long a link that was found dead is avoided without the agent's word, in nanoseconds.
const DEAD_FOR: u64 = 100 * kernel::MILLISECOND;

/// The ports that one round of copies is for.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Edge,
    Fabric,
    Both,
}

#[inline(always)]
pub fn transmit(context: &TcContext) -> i32 {
    let Some(mut note) = Note::receive(context) else { return TC_ACT_UNSPEC };
    // SAFETY: the context is the program's own.
    if unsafe { helpers::bpf_skb_vlan_pop(context.skb.skb) } != 0 {
        maps::count(Counter::DroppedInternal);
        return TC_ACT_STOLEN;
    }
    match note.request {
        Note::PACE => pace(context, note.ports[0]).unwrap_or_else(maps::count),
        Note::COPY_TAGGED => {
            if copy_tagged(context, &mut note).is_none() {
                maps::count(Counter::DroppedInternal);
            }
        }
        _ => copy(context, &note, Side::Both),
    }
    TC_ACT_STOLEN
}

#[inline(always)]
fn pace(context: &TcContext, port: u16) -> Result<(), Counter> {
    set_priority(context, PACED_PRIORITY);
    let sent = send(context, maps::egress(port)?.ifindex);
    match (sent, maps::port_state(port)) {
        (Ok(true), Some(state)) => kernel::add(&raw mut state.queued, 1),
        (Err(Counter::DroppedTransmit), Some(state)) => state.dead_until = kernel::now() + DEAD_FOR,
        _ => {}
    }
    sent.map(drop)
}

#[inline(always)]
fn copy_tagged(context: &TcContext, note: &mut Note) -> Option<()> {
    context.store(12, &note.eth_type.to_be(), 0).ok()?;
    copy(context, note, Side::Edge);
    note.length += push_version(context, note)? as u16;
    copy(context, note, Side::Fabric);
    Some(())
}

#[inline(always)]
fn copy(context: &TcContext, note: &Note, side: Side) {
    // A frame that came as a socket buffer may have kept its sender's priority.
    set_priority(context, 0);
    for port in note.ports {
        if port != 0
            && port != note.barred_port
            && let Err(reason) = copy_to(context, port, note.length.into(), side)
        {
            maps::count(reason);
        }
    }
}

#[inline(always)]
fn copy_to(context: &TcContext, port: u16, length: u32, side: Side) -> Result<(), Counter> {
    let egress = maps::egress(port);
    let is_fabric = egress.is_ok_and(|egress| egress.fabric != 0);
    if side == if is_fabric { Side::Edge } else { Side::Fabric } {
        return Ok(());
    }
    kernel::fit(context.skb.skb.cast(), egress?, length)?;
    send(context, egress?.ifindex).map(drop)
}

/// Sends a clone, since a redirect would not say what became of the frame. An interface or a queue
/// counts the frames that it refuses, except that on older kernels a dead link does not. The answer
/// is whether the frame was taken.
#[inline(always)]
fn send(context: &TcContext, ifindex: u32) -> Result<bool, Counter> {
    // SAFETY: the context is the program's own.
    match unsafe { helpers::bpf_clone_redirect(context.skb.skb, ifindex, 0) } {
        NO_MEMORY => Err(Counter::DroppedInternal),
        DEAD_LINK => Err(Counter::DroppedTransmit),
        result => Ok(result == 0),
    }
}

/// Adds a version tag or the escape, and returns its length.
#[inline(always)]
fn push_version(context: &TcContext, note: &Note) -> Option<u32> {
    let [first, last] = version_labels(note.version, note.eth_type);
    let bytes = if note.version == 0 { LABEL_BYTES } else { 2 * LABEL_BYTES };
    // As numbers, since the verifier wants the stack used in aligned pieces.
    let addresses: (u64, u32) = (context.load(0).ok()?, context.load(8).ok()?);
    // SAFETY: the context is the program's own.
    if unsafe { helpers::bpf_skb_change_head(context.skb.skb, bytes, 0) } != 0 {
        return None;
    }
    context.store(0, &addresses.0, 0).ok()?;
    context.store(8, &addresses.1, 0).ok()?;
    context.store(12, &MPLS.to_be(), 0).ok()?;
    // Of an escape, the last label takes the first one's place.
    context.store(14, &first.to_be(), 0).ok()?;
    context.store(10 + bytes as usize, &last.to_be(), 0).ok().map(|()| bytes)
}

#[inline(always)]
fn set_priority(context: &TcContext, priority: u32) {
    // SAFETY: tc programs may write this field of their context.
    unsafe { (*context.skb.skb).priority = priority };
}
