//! The switch: an XDP program for every packet, and a tc program for those that need a queue or
//! copies. `docs/data-plane.md` specifies the stages, and `docs/xdp.md` tells the design.

#![no_std]
#![no_main]
#![cfg_attr(target_arch = "bpf", feature(asm_experimental_arch))]
#![deny(unsafe_code)]

mod checksum;
mod classify;
mod edit;
mod forward;
mod frame;
mod hold;
mod kernel;
mod maps;
mod miss;
mod note;
mod order;
mod packet;
mod parse;
mod report;
mod runtime;
mod tag;
mod transmit;
mod untag;

use aya_ebpf::bindings::xdp_action::XDP_DROP;
use aya_ebpf::macros::{classifier, xdp};
use aya_ebpf::programs::{TcContext, XdpContext};
use ringway_abi::{Counter, REACTIVE, Verdict};

use classify::{classify, classify_later};
use edit::{edit, stamp};
use forward::{forward, forward_all};
use frame::Frame;
use miss::miss;
use order::is_in_turn;
use packet::Packet;
use parse::parse;
use untag::{release, untag};

/// An XDP action, or why the packet is dropped.
type Outcome = Result<u32, Counter>;

#[xdp]
fn switch(context: XdpContext) -> u32 {
    pipeline(Frame::new(&context)).unwrap_or_else(|reason| {
        maps::count(reason);
        XDP_DROP
    })
}

#[classifier]
fn transmit(context: TcContext) -> i32 {
    transmit::transmit(&context)
}

#[inline(always)]
fn pipeline(frame: Frame) -> Outcome {
    let packet = Packet::arrive(frame)?;
    if let Some(for_the_agent) = untag(frame, packet)? {
        return Ok(for_the_agent);
    }
    parse(frame, packet)?;

    let mut verdict = Verdict::MISS;
    if packet.meets_policy() {
        verdict = classify(packet, 0);
    }
    if verdict == Verdict::MISS && packet.meets_paths() {
        verdict = classify(packet, REACTIVE);
    }
    if verdict == Verdict::MISS || !is_in_turn(packet) {
        return miss(frame, packet);
    }
    release(frame, packet);

    // A rule can only go on to a later table, so a packet meets at most four.
    for _ in 0..REACTIVE {
        maps::charge(verdict.slot(), frame.length());
        if !verdict.has_recipe() {
            return forward(frame, packet, verdict.port());
        }
        let recipe = maps::recipe(verdict.slot())?;
        edit(frame, packet, recipe)?;
        stamp(packet, recipe);
        if recipe.goto() == 0 {
            return forward_all(frame, packet, recipe);
        }
        verdict = classify_later(packet, recipe.goto());
        if verdict == Verdict::MISS {
            break;
        }
    }
    Err(Counter::DroppedNoRule)
}
