//! The tc program, which sends what XDP left a note on.

#![allow(unsafe_code)]

use aya_ebpf::bindings::{TC_ACT_STOLEN, TC_ACT_UNSPEC};
use aya_ebpf::helpers::generated as helpers;
use aya_ebpf::programs::TcContext;
use ringway_abi::tag::{ESCAPE, MPLS};
use ringway_abi::{Counter, PACED_PRIORITY};

use crate::note::Note;
use crate::tag::LABEL_BYTES;
use crate::{kernel, maps};

const NO_MEMORY: i64 = -12;
/// `NET_XMIT_CN`, the answer of the qdisc that stands in on a link that is down.
const DEAD_LINK: i64 = 2;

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
        Note::COPY_MPLS => {
            copy(context, &note, Side::Edge);
            note.length += LABEL_BYTES;
            match escape(context) {
                Some(()) => copy(context, &note, Side::Fabric),
                None => maps::count(Counter::DroppedInternal),
            }
        }
        _ => copy(context, &note, Side::Both),
    }
    TC_ACT_STOLEN
}

#[inline(always)]
fn pace(context: &TcContext, port: u16) -> Result<(), Counter> {
    set_priority(context, PACED_PRIORITY);
    send(context, maps::egress(port)?.ifindex)
}

#[inline(always)]
fn copy(context: &TcContext, note: &Note, side: Side) {
    // A frame that came as a socket buffer may have kept its sender's priority.
    set_priority(context, 0);
    for port in note.ports {
        if port != 0
            && port != note.in_port
            && let Err(reason) = copy_to(context, port, note.length, side)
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
    send(context, egress?.ifindex)
}

/// Sends a clone, since a redirect would not say what became of the frame. An interface or a queue
/// counts the frames that it refuses, except that on older kernels a dead link does not.
#[inline(always)]
fn send(context: &TcContext, ifindex: u32) -> Result<(), Counter> {
    // SAFETY: the context is the program's own.
    match unsafe { helpers::bpf_clone_redirect(context.skb.skb, ifindex, 0) } {
        NO_MEMORY => Err(Counter::DroppedInternal),
        DEAD_LINK => Err(Counter::DroppedTransmit),
        _ => Ok(()),
    }
}

#[inline(always)]
fn escape(context: &TcContext) -> Option<()> {
    // As numbers, since the verifier wants the stack used in aligned pieces.
    let addresses: (u64, u32) = (context.load(0).ok()?, context.load(8).ok()?);
    // SAFETY: the context is the program's own.
    if unsafe { helpers::bpf_skb_change_head(context.skb.skb, LABEL_BYTES, 0) } != 0 {
        return None;
    }
    context.store(0, &addresses.0, 0).ok()?;
    context.store(8, &addresses.1, 0).ok()?;
    context.store(12, &MPLS.to_be(), 0).ok()?;
    context.store(14, &ESCAPE.to_be(), 0).ok()
}

#[inline(always)]
fn set_priority(context: &TcContext, priority: u32) {
    // SAFETY: tc programs may write this field of their context.
    unsafe { (*context.skb.skb).priority = priority };
}
