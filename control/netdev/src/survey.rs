//! What decides whether an interface can be a switch's port, found without changing it.

use std::io::{self, ErrorKind};
use std::net::IpAddr;

use netlink_packet_core::{
    DecodeError, DefaultNla, Emitable, NLM_F_DUMP, NlasIterator, ParseableParametrized,
};
use netlink_packet_generic::ctrl::nlas::GenlCtrlAttrs;
use netlink_packet_generic::ctrl::{GenlCtrl, GenlCtrlCmd};
use netlink_packet_generic::{GenlFamily, GenlHeader, GenlMessage};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::address::{AddressAttribute, AddressMessage, AddressScope};

use crate::Interface;
use crate::error::{Doing, Result};
use crate::netlink::Netlink;

const NETDEV_CMD_DEV_GET: u8 = 1;
const NETDEV_A_DEV_IFINDEX: u16 = 1;
const NETDEV_A_DEV_XDP_FEATURES: u16 = 3;
const NETDEV_XDP_ACT_BASIC: u64 = 1;
const NETDEV_XDP_ACT_REDIRECT: u64 = 2;
const NETDEV_XDP_ACT_NDO_XMIT: u64 = 4;

/// An interface, as a would-be port.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Survey {
    /// The name of its driver, if that tells one.
    pub driver: Option<String>,
    /// Whether the driver runs XDP programs, and lets them redirect. Before Linux 6.3, the kernel
    /// does not say.
    pub has_native_xdp: Option<bool>,
    /// Whether it sends what XDP redirects to it. A veth does if its peer has GRO on, and many cards
    /// only while they run a program.
    pub takes_redirects: Option<bool>,
    /// The offloads that are on, and that [becoming a port](Interface::become_port) turns off.
    pub offloads: Vec<String>,
    /// The machine's own addresses on it, without the link-local ones.
    pub addresses: Vec<IpAddr>,
}

impl Interface {
    /// Looks at it, which needs no privileges.
    pub fn survey(&self) -> Result<Survey> {
        let features = self.netns().run(|| self.xdp_features())?;
        let features = features.doing(format_args!("read the XDP features of {}", self.name()))?;
        let has = |wanted| features.map(|features| features & wanted == wanted);
        let (is_veth, harmful) = (self.link()?.is_veth, self.harmful_features()?);
        let on = harmful.into_iter().filter(|it| it.is_on).map(|it| it.name);
        Ok(Survey {
            driver: self.driver(),
            has_native_xdp: has(NETDEV_XDP_ACT_BASIC | NETDEV_XDP_ACT_REDIRECT),
            takes_redirects: has(NETDEV_XDP_ACT_NDO_XMIT),
            offloads: on.filter(|name| !(is_veth && name == "rx-gro")).collect(),
            addresses: self.addresses()?,
        })
    }

    fn xdp_features(&self) -> io::Result<Option<u64>> {
        let socket = Netlink::generic()?;
        let Some(family) = family_id(&socket)? else { return Ok(None) };
        let mut request = GenlMessage::from_payload(Device { index: self.index().0, features: 0 });
        request.set_resolved_family_id(family);
        Ok(socket.request(request, 0)?.pop().map(|reply| reply.payload.features))
    }

    fn addresses(&self) -> Result<Vec<IpAddr>> {
        let all = RouteNetlinkMessage::GetAddress(AddressMessage::default());
        let replies = self.netlink.request(all, NLM_F_DUMP);
        let replies = replies.doing(format_args!("read the addresses of {}", self.name()))?;
        let own = replies.into_iter().filter_map(|reply| match reply {
            RouteNetlinkMessage::NewAddress(it) if it.header.index == self.index().0 => Some(it),
            _ => None,
        });
        let wide = own.filter(|it| it.header.scope != AddressScope::Link);
        let address = |attribute| match attribute {
            AddressAttribute::Address(address) => Some(address),
            _ => None,
        };
        Ok(wide.flat_map(|it| it.attributes).filter_map(address).collect())
    }
}

/// The number that this kernel has given the `netdev` family, if it has that.
fn family_id(socket: &Netlink) -> io::Result<Option<u16>> {
    let nlas = vec![GenlCtrlAttrs::FamilyName(Device::family_name().into())];
    let request = GenlMessage::from_payload(GenlCtrl { cmd: GenlCtrlCmd::GetFamily, nlas });
    let replies = match socket.request(request, 0) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        replies => replies?,
    };
    Ok(replies.into_iter().flat_map(|reply| reply.payload.nlas).find_map(|it| match it {
        GenlCtrlAttrs::FamilyId(id) => Some(id),
        _ => None,
    }))
}

/// The `netdev` family's question about one interface, and its answer.
#[derive(Debug, Default)]
struct Device {
    index: u32,
    features: u64,
}

impl Device {
    fn attribute(&self) -> DefaultNla {
        DefaultNla::new(NETDEV_A_DEV_IFINDEX, self.index.to_ne_bytes().into())
    }
}

impl GenlFamily for Device {
    fn family_name() -> &'static str {
        "netdev"
    }

    fn command(&self) -> u8 {
        NETDEV_CMD_DEV_GET
    }

    fn version(&self) -> u8 {
        1
    }
}

impl Emitable for Device {
    fn buffer_len(&self) -> usize {
        self.attribute().buffer_len()
    }

    fn emit(&self, buffer: &mut [u8]) {
        self.attribute().emit(buffer);
    }
}

impl ParseableParametrized<[u8], GenlHeader> for Device {
    fn parse_with_param(bytes: &[u8], _: GenlHeader) -> Result<Self, DecodeError> {
        let mut attributes = NlasIterator::new(bytes).map_while(Result::ok);
        let features = attributes.find(|it| it.kind() == NETDEV_A_DEV_XDP_FEATURES);
        let features = features.and_then(|it| it.value().try_into().ok()).unwrap_or_default();
        Ok(Self { features: u64::from_ne_bytes(features), ..Self::default() })
    }
}
