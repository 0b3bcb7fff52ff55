//! The benchmark's yardstick: a switch that does one hash lookup on the IPv4 5-tuple.

#![no_std]
#![no_main]
#![cfg_attr(target_arch = "bpf", feature(asm_experimental_arch))]

#[allow(dead_code, reason = "the switch uses more of it")]
mod frame;
mod runtime;

use aya_ebpf::bindings::xdp_action::XDP_DROP;
use aya_ebpf::helpers::bpf_redirect;
use aya_ebpf::macros::{map, xdp};
use aya_ebpf::maps::HashMap;
use aya_ebpf::programs::XdpContext;

use frame::{Frame, Octets};

/// From both addresses, both ports and the protocol to an interface.
#[map]
static FLOWS: HashMap<[u32; 4], u32> = HashMap::with_max_entries(1, 0);

#[xdp]
fn baseline(context: XdpContext) -> u32 {
    // SAFETY: the helper takes any interface index.
    look_up(Frame::new(&context)).map_or(XDP_DROP, |out| unsafe { bpf_redirect(out, 0) } as u32)
}

fn look_up(frame: Frame) -> Option<u32> {
    let head = frame.bytes::<34>(0).filter(|head| head.be16(12) == 0x0800)?;
    let (source, destination, protocol) = (head.be32(26), head.be32(30), head[23]);
    let ports = frame.bytes::<4>(14 + u32::from(head[14] & 15) * 4)?.be32(0);
    // SAFETY: nothing changes the map while the program runs.
    unsafe { FLOWS.get([source, destination, ports, protocol.into()]) }.copied()
}
