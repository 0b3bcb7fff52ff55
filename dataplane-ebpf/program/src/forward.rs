//! The `forward` stage. One copy is redirected at once. XDP can neither copy nor queue, so anything
//! else goes up to tc with a note.

use aya_ebpf::bindings::xdp_action::XDP_DROP;
use ringway_abi::{AGENT_QUEUE, Counter, Reason, Recipe};

use crate::frame::Frame;
use crate::note::Note;
use crate::packet::Packet;
use crate::report::punt;
use crate::tag::{push_version, set_ether_type};
use crate::{Outcome, kernel, maps};

/// Carries out a rule that drops, which is port 0, or outputs to one port.
#[inline(always)]
pub fn forward(frame: Frame, packet: &Packet, port: u16) -> Outcome {
    match port {
        0 => Err(Counter::DroppedByRule),
        _ if port == packet.barred_port => Err(Counter::DroppedInPort),
        _ => send(frame, packet, port),
    }
}

/// Carries out a recipe's outputs.
#[inline(always)]
pub fn forward_all(frame: Frame, packet: &Packet, recipe: &Recipe) -> Outcome {
    let [first, second, ..] = recipe.outputs;
    if recipe.then == Recipe::IN_PORT {
        return send(frame, packet, packet.in_port);
    }
    if recipe.then == Recipe::CONTROLLER {
        punt(frame, packet, Reason::Action);
        if first == 0 || first == packet.barred_port && second == 0 {
            return Ok(XDP_DROP);
        }
    }
    match second {
        0 => forward(frame, packet, first),
        _ => Note::copies(recipe.outputs, packet, frame)?.send(frame),
    }
}

/// Sends a tagged packet through a port's paced queue.
#[inline(always)]
pub fn forward_paced(frame: Frame, port: u16) -> Outcome {
    kernel::fit(frame.context().cast(), maps::egress(port)?, frame.length())?;
    Note::paced(port).send(frame)
}

/// Whether a port exists, and its link is not known to be down.
#[inline(always)]
pub fn is_up(port: u16, now: u64) -> bool {
    maps::egress(port).is_ok_and(|egress| egress.down == 0)
        && maps::port_state(port).is_some_and(|state| now >= state.dead_until)
}

/// Sends a tagged frame over a fabric link, unpaced, if that link can take it.
#[inline(always)]
pub fn to_neighbour(frame: Frame, port: u16, now: u64) -> Option<u32> {
    let egress = maps::egress(port).ok().filter(|egress| egress.fabric != 0 && is_up(port, now))?;
    kernel::fit(frame.context().cast(), egress, frame.length()).ok()?;
    Some(kernel::redirect(egress.ifindex))
}

/// Hands the agent a tagged frame, unless `cause`, a port, has used up its share of the agent's
/// queue. In the place of its EtherType, which the agent knows, goes the fabric port that a
/// neighbour sent it to, or 0.
#[inline(always)]
pub fn to_agent(frame: Frame, cause: u16, port: u16) -> Outcome {
    let (state, share) = (maps::state()?, maps::port_state(cause).ok_or(Counter::DroppedNoPort)?);
    let (ifindex, drains) = (state.agent_ifindex, state.drains as u32);
    let handed = if share.drains == drains { share.handed } else { 0 };
    if ifindex == 0 || handed >= AGENT_QUEUE.1 {
        return Err(Counter::DroppedProxyFull);
    }
    (share.handed, share.drains) = (handed + 1, drains);
    set_ether_type(frame, port).ok_or(Counter::DroppedInternal)?;
    Ok(kernel::redirect(ifindex))
}

#[inline(always)]
fn send(frame: Frame, packet: &Packet, port: u16) -> Outcome {
    let (egress, version) = (maps::egress(port)?, packet.version());
    if egress.fabric != 0 && (packet.is_mpls || version != 0) && !push_version(frame, version) {
        return Err(Counter::DroppedInternal);
    }
    kernel::fit(frame.context().cast(), egress, frame.length())?;
    Ok(kernel::redirect(egress.ifindex))
}
