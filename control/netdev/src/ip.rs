//! An interface's addresses, routes and neighbours.

use std::net::IpAddr;

use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use netlink_packet_route::neighbour::{
    NeighbourAddress, NeighbourAttribute, NeighbourFlags, NeighbourMessage,
};
use netlink_packet_route::route::{
    RouteAttribute, RouteHeader, RouteMessage, RouteProtocol, RouteScope, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use crate::Interface;
use crate::error::Result;
use crate::netlink::CREATE;

impl Interface {
    /// Gives it an address, which can be used at once: there is no duplicate address detection.
    pub fn add_address(&self, address: IpAddr, prefix_len: u8) -> Result<()> {
        let mut message = AddressMessage::default();
        message.header.family = family(address);
        message.header.prefix_len = prefix_len;
        message.header.flags = AddressHeaderFlags::Nodad;
        message.header.index = self.index().0;
        message.attributes =
            vec![AddressAttribute::Local(address), AddressAttribute::Address(address)];
        let what = format!("address {address}/{prefix_len}");
        self.change(&what, RouteNetlinkMessage::NewAddress(message), CREATE)
    }

    /// Declares a network to be on this link, with no gateway. The lowest metric wins.
    pub fn add_route(&self, network: IpAddr, prefix_len: u8, metric: u32) -> Result<()> {
        let mut message = RouteMessage::default();
        message.header.address_family = family(network);
        message.header.destination_prefix_length = prefix_len;
        message.header.table = RouteHeader::RT_TABLE_MAIN;
        message.header.protocol = RouteProtocol::Boot;
        message.header.scope = RouteScope::Link;
        message.header.kind = RouteType::Unicast;
        message.attributes = vec![
            RouteAttribute::Destination(network.into()),
            RouteAttribute::Oif(self.index().0),
            RouteAttribute::Priority(metric),
        ];
        let what = format!("route {network}/{prefix_len}");
        self.change(&what, RouteNetlinkMessage::NewRoute(message), CREATE)
    }

    /// Makes room for a neighbour, which is still resolved on first use.
    ///
    /// All namespaces share one neighbour table, of 1,024 entries by default, and packets are
    /// lost when it is full. An entry marked as externally learned does not count.
    pub fn reserve_neighbour(&self, address: IpAddr) -> Result<()> {
        let mut message = NeighbourMessage::default();
        message.header.family = family(address);
        message.header.ifindex = self.index().0;
        message.header.flags = NeighbourFlags::ExtLearned;
        message.attributes = vec![NeighbourAttribute::Destination(match address {
            IpAddr::V4(address) => NeighbourAddress::Inet(address),
            IpAddr::V6(address) => NeighbourAddress::Inet6(address),
        })];
        self.change("neighbours", RouteNetlinkMessage::NewNeighbour(message), CREATE)
    }
}

fn family(address: IpAddr) -> AddressFamily {
    if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 }
}
