//! The `forward` stage. One copy is redirected at once. XDP can neither copy nor queue, so anything
//! else goes up to tc with a note.

use aya_ebpf::bindings::xdp_action::XDP_DROP;
use ringway_abi::{Counter, Reason, Recipe};

use crate::frame::Frame;
use crate::note::Note;
use crate::packet::Packet;
use crate::report::punt;
use crate::tag::escape;
use crate::{Outcome, kernel, maps};

/// Carries out a rule that drops, which is port 0, or outputs to one port.
#[inline(always)]
pub fn forward(frame: Frame, packet: &Packet, port: u16) -> Outcome {
    match port {
        0 => Err(Counter::DroppedByRule),
        _ if port == packet.in_port => Err(Counter::DroppedInPort),
        _ => send(frame, packet, port),
    }
}

/// Carries out a recipe's outputs.
#[inline(always)]
pub fn forward_all(frame: Frame, packet: &Packet, recipe: &Recipe) -> Outcome {
    let [first, second, ..] = recipe.outputs;
    if recipe.special == Recipe::IN_PORT {
        return send(frame, packet, packet.in_port);
    }
    if recipe.special == Recipe::CONTROLLER {
        punt(frame, packet, Reason::Action);
        if first == 0 || first == packet.in_port && second == 0 {
            return Ok(XDP_DROP);
        }
    }
    match second {
        0 => forward(frame, packet, first),
        _ => Note::copies(recipe.outputs, packet, frame.length()).send(frame),
    }
}

/// Sends a tagged packet through a port's paced queue.
#[inline(always)]
pub fn forward_paced(frame: Frame, port: u16) -> Outcome {
    kernel::fit(frame.context().cast(), maps::egress(port)?, frame.length())?;
    Note::paced(port).send(frame)
}

#[inline(always)]
fn send(frame: Frame, packet: &Packet, port: u16) -> Outcome {
    let egress = maps::egress(port)?;
    if packet.is_mpls && egress.fabric != 0 {
        escape(frame).ok_or(Counter::DroppedInternal)?;
    }
    kernel::fit(frame.context().cast(), egress, frame.length())?;
    Ok(kernel::redirect(egress.ifindex))
}
