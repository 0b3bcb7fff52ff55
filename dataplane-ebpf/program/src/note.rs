//! How XDP tells tc what to do with a packet.
//!
//! Many drivers, and some kernels, give XDP no metadata area. So the note stays in a map, and the
//! frame carries its ticket up to tc in an outer VLAN tag, which tc can take off any frame.

use aya_ebpf::bindings::xdp_action::XDP_PASS;
use aya_ebpf::programs::TcContext;
use ringway_abi::tag::MPLS;
use ringway_abi::{Counter, MAX_OUTPUTS};

use crate::frame::Frame;
use crate::packet::Packet;
use crate::packet::number::SERVICE_VLAN;
use crate::tag::set_ether_type;
use crate::{Outcome, maps};

/// The kernel discards a frame that ends within or just after a VLAN tag.
const SHORTEST_FRAME: u32 = 20;

#[derive(Clone, Copy, Default)]
#[repr(C, align(8))]
pub struct Note {
    pub ports: [u16; MAX_OUTPUTS],
    /// One of the constants, or 0 once tc has had the packet.
    pub request: u8,
    pub version: u8,
    pub barred_port: u16,
    /// The frame's length. By the time that tc runs, the kernel has moved VLAN tags out of it.
    pub length: u16,
    /// For [`Note::COPY_TAGGED`], the frame's own bytes 12 and 13.
    pub eth_type: u16,
}

impl Note {
    pub const PACE: u8 = 1;
    pub const COPY: u8 = 2;
    /// The copies for fabric ports need a tag.
    pub const COPY_TAGGED: u8 = 3;
    /// Many more than the packets that can be between XDP and tc, which is 64 on each processor.
    pub const TICKETS: u32 = 1 << 13;

    /// Asks for the frame to go through a port's paced queue.
    #[inline(always)]
    pub fn paced(port: u16) -> Self {
        Self { ports: [port, 0, 0, 0, 0, 0, 0, 0], request: Self::PACE, ..Self::default() }
    }

    /// Asks for a copy on each port but the packet's own.
    #[inline(always)]
    pub fn copies(
        ports: [u16; MAX_OUTPUTS],
        packet: &Packet,
        frame: Frame,
    ) -> Result<Self, Counter> {
        let (version, length) = (packet.version(), frame.length() as u16);
        let (mut request, mut eth_type) = (Self::COPY, 0);
        if packet.is_mpls || version != 0 {
            // Hidden from the kernel, a VLAN tag stays in the frame, where labels can go before it.
            eth_type = set_ether_type(frame, MPLS).ok_or(Counter::DroppedInternal)?;
            request = Self::COPY_TAGGED;
        }
        Ok(Self { ports, request, version, barred_port: packet.barred_port, length, eth_type })
    }

    /// Sends the frame up to tc with this note.
    #[inline(always)]
    pub fn send(self, frame: Frame) -> Outcome {
        if frame.length() < SHORTEST_FRAME {
            return Err(Counter::DroppedMalformed);
        }
        self.attach(frame).map(|()| XDP_PASS).ok_or(Counter::DroppedInternal)
    }

    #[inline(always)]
    fn attach(self, frame: Frame) -> Option<()> {
        let ticket = maps::next_ticket()? as u32 % Self::TICKETS;
        frame.splice(4)?;
        frame.change(12, |tag| *tag = (u32::from(SERVICE_VLAN) << 16 | ticket).to_be_bytes())?;
        if maps::swap_note(ticket as u16, self)?.request != 0 {
            // The ticket's last holder never reached tc.
            maps::count(Counter::DroppedInternal);
        }
        Some(())
    }

    /// The packet's note. One that did not come through the XDP program has none.
    #[inline(always)]
    #[expect(unsafe_code)]
    pub fn receive(context: &TcContext) -> Option<Self> {
        let skb = context.skb.skb;
        // SAFETY: tc programs may read these fields of their context.
        let (is_tagged, ticket) = unsafe { ((*skb).vlan_present != 0, (*skb).vlan_tci as u16) };
        let note = if is_tagged { maps::swap_note(ticket, Self::default()) } else { None };
        note.filter(|note| note.request != 0)
    }
}
