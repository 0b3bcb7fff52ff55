//! Attaching programs to an interface for good. They stay when their process ends, whatever becomes
//! of its mounts, and a new one takes an old one's place between two packets.

use std::os::fd::{AsRawFd, BorrowedFd};

use netlink_packet_core::{DefaultNla, NLM_F_CREATE, NLM_F_REPLACE};
use netlink_packet_route::RouteNetlinkMessage as Request;
use netlink_packet_route::link::{LinkAttribute, LinkXdp};
use netlink_packet_route::tc::{TcAttribute, TcHandle, TcMessage, TcOption};

use crate::Interface;
use crate::error::Result;

const XDP_FLAGS_DRV_MODE: u32 = 1 << 2;

const TCA_BPF_FD: u16 = 6;
const TCA_BPF_FLAGS: u16 = 8;
const TCA_BPF_FLAG_ACT_DIRECT: u32 = 1;

/// Where the ingress filters hang, and the rank of ours among them.
const INGRESS: TcHandle = TcHandle { major: 0xffff, minor: 0xfff2 };
const PREFERENCE: u32 = 1;

impl Interface {
    /// The kernel's id for the XDP program that is attached to it.
    pub fn xdp_program(&self) -> Result<Option<u32>> {
        Ok(self.link()?.xdp_program)
    }

    /// Attaches an XDP program in native mode in the place of any other, or detaches it.
    pub fn set_xdp_program(&self, program: Option<BorrowedFd<'_>>) -> Result<()> {
        let fd = LinkXdp::Fd(program.map_or(-1, |fd| fd.as_raw_fd()));
        let xdp = LinkAttribute::Xdp(vec![fd, LinkXdp::Flags(XDP_FLAGS_DRV_MODE)]);
        self.set("XDP program", vec![xdp])
    }

    /// The same for the tc program that has this number, above 0. The interface may have several,
    /// and needs a [`Clsact`](crate::Clsact).
    pub fn set_ingress_program(&self, number: u32, program: Option<BorrowedFd<'_>>) -> Result<()> {
        let mut filter = TcMessage::with_index(self.index().0 as i32);
        (filter.header.parent, filter.header.handle) = (INGRESS, number.into());
        filter.header.info = PREFERENCE << 16 | u32::from((libc::ETH_P_ALL as u16).to_be());
        filter.attributes = vec![TcAttribute::Kind("bpf".into())];
        let Some(program) = program else {
            return self.change("tc program", Request::DelTrafficFilter(filter), 0);
        };
        let option = |(kind, value): (_, u32)| {
            TcOption::Other(DefaultNla::new(kind, value.to_ne_bytes().into()))
        };
        let options =
            [(TCA_BPF_FD, program.as_raw_fd() as u32), (TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT)];
        filter.attributes.push(TcAttribute::Options(options.map(option).into()));
        self.change("tc program", Request::NewTrafficFilter(filter), NLM_F_CREATE | NLM_F_REPLACE)
    }
}
