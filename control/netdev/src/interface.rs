//! A network interface, and its link settings.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::link::{
    InfoKind, LinkAttribute, LinkFlags, LinkInfo, LinkMessage, LinkXdp, State,
};

use crate::Netns;
use crate::error::{Doing, Error, Result};
use crate::netlink::Netlink;

const CARRIER_TIMEOUT: Duration = Duration::from_secs(30);

/// The kernel's number for an interface, within its namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IfIndex(pub u32);

/// An interface. The handle works from any thread, in any namespace, and keeps its own alive.
#[derive(Clone, Debug)]
pub struct Interface {
    name: String,
    index: IfIndex,
    netns: Netns,
    pub(crate) netlink: Arc<Netlink>,
}

/// What the kernel says of an interface at one moment.
#[derive(Debug, Default)]
pub(crate) struct Link {
    pub(crate) flags: LinkFlags,
    pub(crate) is_veth: bool,
    pub(crate) gro_max_size: Option<u32>,
    pub(crate) gro_ipv4_max_size: Option<u32>,
    pub(crate) xdp_program: Option<u32>,
    is_running: bool,
    mtu: u32,
    tx_dropped: u64,
    tx_bytes: u64,
    tx_packets: u64,
}

impl Interface {
    /// The interface of this name in the calling thread's namespace.
    pub fn by_name(name: &str) -> Result<Self> {
        Netns::current()?.interface(name)
    }

    pub(crate) fn find(netns: Netns, netlink: Netlink, name: &str) -> Result<Self> {
        let index = netns.run(|| nix::net::if_::if_nametoindex(name))?;
        match index {
            // The C library cuts a name that is too long, and could find another interface.
            Ok(index) if name.len() < libc::IFNAMSIZ => Ok(Self {
                name: name.into(),
                index: IfIndex(index),
                netns,
                netlink: netlink.into(),
            }),
            Ok(_) | Err(nix::Error::ENODEV | nix::Error::EINVAL) => {
                Err(Error::NoInterface(name.into()))
            }
            Err(cause) => Err(cause).doing(format_args!("look up the interface {name}")),
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its number.
    pub fn index(&self) -> IfIndex {
        self.index
    }

    /// The namespace that it is in.
    pub fn netns(&self) -> &Netns {
        &self.netns
    }

    /// The longest payload of a frame that it sends.
    pub fn mtu(&self) -> Result<u32> {
        Ok(self.link()?.mtu)
    }

    /// How many frames its driver has refused to send.
    pub fn tx_dropped(&self) -> Result<u64> {
        Ok(self.link()?.tx_dropped)
    }

    /// How many bytes it has sent.
    pub fn tx_bytes(&self) -> Result<u64> {
        Ok(self.link()?.tx_bytes)
    }

    /// How many frames it has sent.
    pub fn tx_packets(&self) -> Result<u64> {
        Ok(self.link()?.tx_packets)
    }

    /// Whether it is up and has a carrier.
    pub fn has_carrier(&self) -> Result<bool> {
        Ok(self.activity()?.0)
    }

    /// [`Interface::has_carrier`] and [`Interface::tx_bytes`], from one question to the kernel.
    pub fn activity(&self) -> Result<(bool, u64)> {
        let link = self.link()?;
        Ok((link.flags.contains(LinkFlags::Up | LinkFlags::LowerUp), link.tx_bytes))
    }

    /// Changes its MTU.
    pub fn set_mtu(&self, mtu: u32) -> Result<()> {
        self.set("MTU", vec![LinkAttribute::Mtu(mtu)])
    }

    /// Changes its Ethernet address.
    pub fn set_mac(&self, mac: [u8; 6]) -> Result<()> {
        self.set("Ethernet address", vec![LinkAttribute::Address(mac.into())])
    }

    /// Whether it has been brought up, with or without a carrier.
    pub fn is_up(&self) -> Result<bool> {
        Ok(self.link()?.flags.contains(LinkFlags::Up))
    }

    /// Brings it up or takes it down.
    pub fn set_up(&self, up: bool) -> Result<()> {
        self.set_flags(LinkFlags::Up, if up { LinkFlags::Up } else { LinkFlags::empty() })
    }

    /// Waits until it can send. The kernel notices a carrier some time after both ends of a link
    /// are up, and drops frames until then.
    pub fn wait_until_running(&self) -> Result<()> {
        let deadline = Instant::now() + CARRIER_TIMEOUT;
        while !self.link()?.is_running {
            if Instant::now() > deadline {
                return Err(io::ErrorKind::TimedOut)
                    .doing(format_args!("get a carrier on {}", self.name));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(())
    }

    /// Makes the flags in `mask` what they are in `flags`.
    pub(crate) fn set_flags(&self, mask: LinkFlags, flags: LinkFlags) -> Result<()> {
        let mut message = self.message();
        message.header.change_mask = mask;
        message.header.flags = flags & mask;
        self.change("state", RouteNetlinkMessage::SetLink(message), 0)
    }

    pub(crate) fn set(&self, what: &str, attributes: Vec<LinkAttribute>) -> Result<()> {
        let mut message = self.message();
        message.attributes = attributes;
        self.change(what, RouteNetlinkMessage::SetLink(message), 0)
    }

    /// Sends a request that changes `what` of this interface.
    pub(crate) fn change(
        &self,
        what: &str,
        request: RouteNetlinkMessage,
        flags: u16,
    ) -> Result<()> {
        let replies = self.netlink.request(request, flags);
        replies.map(drop).doing(format_args!("set the {what} of {}", self.name))
    }

    pub(crate) fn link(&self) -> Result<Link> {
        let replies = self.netlink.request(RouteNetlinkMessage::GetLink(self.message()), 0);
        match replies.doing(format_args!("read the state of {}", self.name))?.pop() {
            Some(RouteNetlinkMessage::NewLink(message)) => Ok(message.into()),
            _ => Err(Error::NoInterface(self.name.clone())),
        }
    }

    fn message(&self) -> LinkMessage {
        let mut message = LinkMessage::default();
        message.header.index = self.index.0;
        message
    }
}

/// The argument of an ioctl about the interface of this name.
pub(crate) fn interface_request(name: &str) -> libc::ifreq {
    let mut ifr_name = [0; libc::IFNAMSIZ];
    for (to, from) in ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
        *to = from as libc::c_char;
    }
    let ifru_addr = libc::sockaddr { sa_family: 0, sa_data: [0; 14] };
    libc::ifreq { ifr_name, ifr_ifru: libc::__c_anonymous_ifr_ifru { ifru_addr } }
}

impl From<LinkMessage> for Link {
    fn from(message: LinkMessage) -> Self {
        let mut link = Self { flags: message.header.flags, ..Self::default() };
        for attribute in message.attributes {
            match attribute {
                LinkAttribute::Mtu(mtu) => link.mtu = mtu,
                LinkAttribute::Stats64(stats) => {
                    (link.tx_dropped, link.tx_bytes) = (stats.tx_dropped, stats.tx_bytes);
                    link.tx_packets = stats.tx_packets;
                }
                LinkAttribute::OperState(state) => link.is_running = state == State::Up,
                LinkAttribute::GroMaxSize(size) => link.gro_max_size = Some(size),
                LinkAttribute::GroIpv4MaxSize(size) => link.gro_ipv4_max_size = Some(size),
                LinkAttribute::Xdp(xdp) => {
                    link.xdp_program = xdp.into_iter().find_map(|it| match it {
                        LinkXdp::ProgId(id) => Some(id),
                        _ => None,
                    });
                }
                LinkAttribute::LinkInfo(info) => {
                    link.is_veth = info.contains(&LinkInfo::Kind(InfoKind::Veth));
                }
                _ => {}
            }
        }
        link
    }
}
