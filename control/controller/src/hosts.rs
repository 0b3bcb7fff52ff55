//! Who has which address.

use std::net::{IpAddr, Ipv6Addr};

use ringway_flow::Mac;
use ringway_topology::{Endpoint, Host};
use rustc_hash::FxHashMap;

use crate::flow::Flow;

/// The first Ethernet address tried for the gateways. It is locally administered.
const GATEWAY_MAC: u64 = 0x0252_5700_0001;

/// Where a flow leaves the fabric.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Destination {
    pub(crate) at: Endpoint,
    /// The host's Ethernet address, if the flow is addressed to another, such as a gateway's.
    pub(crate) rewrite: Option<Mac>,
}

/// The topology's hosts by their addresses, and the gateways that the fabric stands in for.
pub(crate) struct Hosts {
    by_mac: FxHashMap<Mac, Endpoint>,
    by_ip: FxHashMap<IpAddr, Mac>,
}

impl Hosts {
    pub(crate) fn new(hosts: &[Host]) -> Self {
        let by_mac: FxHashMap<_, _> = hosts.iter().map(|host| (host.mac, host.at)).collect();
        let mut gateway = Mac::from_bits(GATEWAY_MAC);
        while by_mac.contains_key(&gateway) {
            gateway = Mac::from_bits(gateway.to_bits() + 1);
        }
        // Later entries win: an address that a host was given is that host's.
        let commands = hosts.iter().flat_map(|host| &host.commands);
        let gateways = commands.flat_map(|command| gateways(command)).map(|ip| (ip, gateway));
        let derived = hosts.iter().map(|host| (link_local(host.mac).into(), host.mac));
        let given = |host: &Host| [(host.ip.into(), host.mac), (host.ip6.into(), host.mac)];
        let by_ip = gateways.chain(derived).chain(hosts.iter().flat_map(given)).collect();
        Self { by_mac, by_ip }
    }

    /// The Ethernet address of a host or a gateway.
    pub(crate) fn resolve(&self, ip: IpAddr) -> Option<Mac> {
        self.by_ip.get(&ip).copied()
    }

    /// The port of the host that has the flow's source address.
    pub(crate) fn source(&self, flow: &Flow) -> Option<Endpoint> {
        let mac = flow.ip_src().map_or(Some(flow.eth_src()), |ip| self.resolve(ip))?;
        self.by_mac.get(&mac).copied()
    }

    /// The host with the flow's Ethernet destination, or else the one with its IP destination.
    pub(crate) fn destination(&self, flow: &Flow) -> Option<Destination> {
        if flow.eth_dst().is_group() {
            return None;
        }
        if let Some(&at) = self.by_mac.get(&flow.eth_dst()) {
            return Some(Destination { at, rewrite: None });
        }
        let mac = self.resolve(flow.ip_dst()?)?;
        Some(Destination { at: *self.by_mac.get(&mac)?, rewrite: Some(mac) })
    }
}

/// The next hops that a `route ... gw IP` or `ip route ... via IP` command names.
fn gateways(command: &str) -> impl Iterator<Item = IpAddr> {
    let words = || command.split([' ', '\t', ';', '&']).filter(|word| !word.is_empty());
    let named = words().zip(words().skip(1)).filter(|(word, _)| matches!(*word, "gw" | "via"));
    named.filter_map(|(_, address)| address.parse().ok())
}

/// The address that a host makes for itself, by RFC 4291's modified EUI-64.
fn link_local(Mac([a, b, c, d, e, f]): Mac) -> Ipv6Addr {
    Ipv6Addr::from([0xfe, 0x80, 0, 0, 0, 0, 0, 0, a ^ 2, b, c, 0xff, 0xfe, d, e, f])
}
