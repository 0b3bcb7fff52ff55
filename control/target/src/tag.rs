//! The frames that an agent exchanges with its data plane and with its neighbours' agents.

use nix::sys::time::TimeValLike;
use nix::time::{ClockId, clock_gettime};
use ringway_abi::tag::{self, FROM_PROXY, HeldTag, LOOP, MESSAGE, MPLS, TO_PROXY};
use ringway_flow::{Field, Header, Port};

const ADDRESSES: usize = 12;
const ETHERNET: usize = 14;

/// Any address would do: a fabric link joins just two ports, and both are promiscuous.
const MESSAGE_ADDRESS: [u8; 6] = [0x02, b'R', b'W', 0, 0, 0];
const SHORTEST_FRAME: usize = 60;

/// What a frame for the agent is.
#[derive(Debug)]
#[non_exhaustive]
pub enum Tagged<'a> {
    /// A packet for the proxy to keep, until it is sent back after [`turn_round`].
    Held(Held),
    /// The echo of an early release, to be sent on as it is, out of the port that it came with.
    Echo,
    /// A [`message`] from a neighbour: its kind, and its body with any padding.
    Message(u16, &'a [u8]),
}

/// What a proxy needs to know of a packet.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Held {
    /// Its fields, as the switch that holds it looks them up.
    pub header: Header,
    /// Its place among the held packets of its flow. It wraps, and is always 0 from a switch that
    /// does not keep flows in order.
    pub turn: u16,
    /// Whether it has a rule, and waits only for its turn.
    pub is_ready: bool,
}

impl<'a> Tagged<'a> {
    /// Reads a frame, unless it is none of these.
    pub fn read(frame: &'a [u8]) -> Option<Self> {
        let (labels, _) = frame.get(ETHERNET..)?.as_chunks::<4>();
        let first = u32::from_be_bytes(*labels.first()?);
        if tag::kind(first) == MESSAGE {
            return Some(Self::Message(tag::value(first), &frame[ETHERNET + 4..]));
        }
        let (tag, eth_type) = HeldTag::from_labels(labels.first_chunk()?.map(u32::from_be_bytes))?;
        match tag::kind(first) {
            LOOP if tag.has(HeldTag::ECHO) => Some(Self::Echo),
            TO_PROXY => {
                let rest = &frame[ETHERNET + HeldTag::BYTES..];
                let plain = [&frame[..ADDRESSES], &eth_type.to_be_bytes(), rest].concat();
                let in_port = Port::new(tag.in_port.into()).ok()?;
                let mut header = Header::parse(&plain, plain.len(), in_port).header;
                header.set(Field::Version, tag.version.into());
                Some(Self::Held(Held { header, turn: tag.turn, is_ready: tag.has(HeldTag::READY) }))
            }
            _ => None,
        }
    }
}

/// Makes the frame of a [`Tagged::Held`] one that is on its way back.
pub fn turn_round(frame: &mut [u8]) {
    if let Some(first) = frame.get_mut(ETHERNET) {
        *first = (FROM_PROXY as u8) << 4 | *first & 0x0f;
    }
}

/// Tags a frame so that the switch's own pipeline looks it up as if it had come in on `in_port`.
pub fn as_if_from(in_port: Port, frame: &[u8]) -> Option<Vec<u8>> {
    // The tag's clock is the kernel's, so a frame that misses is held for as long as any other.
    let now = clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(0, |now| now.num_milliseconds());
    let (in_port, entered) = (in_port.get(), now as u16);
    let tag = HeldTag { in_port, entered, ttl: u8::MAX, ..HeldTag::default() };
    wrap(FROM_PROXY, &tag, frame)
}

/// A frame for the agent at the other end of a link.
pub fn message(kind: u16, body: &[u8]) -> Vec<u8> {
    let label = tag::label(MESSAGE, kind, u8::MAX).to_be_bytes();
    let mut frame =
        [&MESSAGE_ADDRESS[..], &MESSAGE_ADDRESS, &MPLS.to_be_bytes(), &label, body].concat();
    frame.resize(frame.len().max(SHORTEST_FRAME), 0);
    frame
}

/// Puts a held tag on a frame that has an Ethernet header.
pub(crate) fn wrap(kind: u32, tag: &HeldTag, frame: &[u8]) -> Option<Vec<u8>> {
    let ([addresses @ .., high, low], rest) = frame.split_first_chunk::<ETHERNET>()?;
    let labels = tag.labels(kind, u16::from_be_bytes([*high, *low])).map(u32::to_be_bytes);
    Some([addresses, &MPLS.to_be_bytes()[..], labels.as_flattened(), rest].concat())
}
