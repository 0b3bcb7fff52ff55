//! A topology as namespaces and veth pairs.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;
use std::process::Command;

use ringway_netdev::{Capability, Netns, has_ipv6, require_privileges};
use ringway_topology::{Endpoint, Host, SwitchId, Topology};

use crate::Options;
use crate::error::{Error, Result};

const MAX_SWITCHES: usize = 2048;
const MAX_HOSTS: usize = 16_384;
const MAX_LINKS: usize = 32_768;

const HOST_MTU: u32 = 1500;
/// Room for a host's full frame with VLAN and fabric tags.
const FABRIC_MTU: u32 = 1600;
/// Leaves the usual metrics to the routes that a host's commands add.
const LAST_RESORT: u32 = 10_000;

/// The numbers of hosts for which each gets room for all others in the neighbour table. Fewer fit
/// there anyway, and for more the entries would take over 80 MB.
const RESERVING: std::ops::RangeInclusive<usize> = 17..=256;

/// A new namespace copies the machine's IPv4 settings, of which these would cut a host off.
const IPV4_SETTINGS: [(&str, &str); 2] = [("arp_ignore", "0"), ("forwarding", "0")];
/// With these a host has said all that it says unasked before any switch listens.
const IPV6_SETTINGS: [(&str, &str); 3] = [
    ("accept_dad", "0"),
    ("router_solicitations", "0"),
    ("mldv2_unsolicited_report_interval", "1"),
];

pub(crate) fn check_size(topology: &Topology) -> Result<()> {
    let sizes = [
        ("switches", topology.switches().len(), MAX_SWITCHES),
        ("hosts", topology.hosts().len(), MAX_HOSTS),
        ("links", topology.links().len(), MAX_LINKS),
    ];
    match sizes.into_iter().find(|(_, count, limit)| count > limit) {
        Some((kind, count, limit)) => Err(Error::TooLarge { kind, count, limit }),
        None => Ok(()),
    }
}

/// Whether this process would build the network. Only model switches can do without it.
pub(crate) fn is_built(topology: &Topology, options: &Options) -> Result<bool> {
    let mut targets = topology.switches().iter().map(|it| it.target.as_ref());
    let are_models = targets.all(|target| target.unwrap_or(&options.target) == "model");
    let task = match (are_models, options.run_host_commands) {
        (true, true) => "running the hosts' commands",
        _ => "a lab, unless it has --target model,",
    };
    match require_privileges(task, Capability::NAMESPACES) {
        Err(_) if are_models && !options.run_host_commands => Ok(false),
        allowed => Ok(allowed.map(|()| true)?),
    }
}

/// The name of a switch port's interface.
pub(crate) fn port_name(at: Endpoint) -> String {
    format!("p{}", at.port)
}

/// A namespace for each switch and host, in the topology's order. The default has none.
#[derive(Default)]
pub(crate) struct Network {
    pub(crate) switches: Vec<Netns>,
    pub(crate) hosts: Vec<Netns>,
}

impl Network {
    /// Makes the network, calling `go_on` between steps for a chance to give up.
    pub(crate) fn build(
        topology: &Topology,
        mut go_on: impl FnMut() -> Result<()>,
    ) -> Result<Self> {
        let mut network = Self { switches: Vec::new(), hosts: Vec::new() };
        for _ in topology.switches() {
            go_on()?;
            network.switches.push(Netns::silent()?);
        }
        for host in topology.hosts() {
            go_on()?;
            network.add_host(host, topology.hosts())?;
        }
        for link in topology.links() {
            go_on()?;
            let (a, b) = (network.switch(link.a.switch), network.switch(link.b.switch));
            let (near, far) = a.add_veth(&port_name(link.a), b, &port_name(link.b), FABRIC_MTU)?;
            near.bring_up_with(&far)?;
        }
        Ok(network)
    }

    /// A command that runs in a switch's namespace, if there is one.
    pub(crate) fn command(&self, id: SwitchId, program: &Path) -> Command {
        let netns = self.switches.get(id.index());
        netns.map_or_else(|| Command::new(program), |netns| netns.command(program))
    }

    fn switch(&self, id: SwitchId) -> &Netns {
        &self.switches[id.index()]
    }

    fn add_host(&mut self, host: &Host, all: &[Host]) -> Result<()> {
        let netns = host_namespace()?;
        let switch = self.switch(host.at.switch);
        let (eth0, port) = netns.add_veth("eth0", switch, &port_name(host.at), HOST_MTU)?;
        eth0.set_mac(host.mac.0)?;
        eth0.bring_up_with(&port)?;

        // With everything on the link, the controller's answers to ARP and neighbour
        // solicitations are all that a host needs, whatever its netmask.
        eth0.add_address(host.ip.into(), usable_prefix(host.ip, host.prefix_len, all))?;
        eth0.add_route(Ipv4Addr::UNSPECIFIED.into(), 0, LAST_RESORT)?;
        if has_ipv6() {
            eth0.add_address(host.ip6.into(), host.prefix_len6)?;
            eth0.add_route(Ipv6Addr::UNSPECIFIED.into(), 0, LAST_RESORT)?;
        }
        if RESERVING.contains(&all.len()) {
            let others = all.iter().filter(|other| other.ip != host.ip);
            let addresses = others.flat_map(|other| [IpAddr::from(other.ip), other.ip6.into()]);
            let ipv6 = has_ipv6();
            for address in addresses.filter(|address| ipv6 || address.is_ipv4()) {
                eth0.reserve_neighbour(address)?;
            }
        }
        self.hosts.push(netns);
        Ok(())
    }
}

fn host_namespace() -> Result<Netns> {
    let netns = Netns::new()?;
    let ipv6: &[_] = if has_ipv6() { &IPV6_SETTINGS } else { &[] };
    for (family, settings) in [("ipv4", &IPV4_SETTINGS[..]), ("ipv6", ipv6)] {
        for (key, value) in settings {
            netns.set_sysctl(&format!("net/{family}/conf/all/{key}"), value)?;
            netns.set_sysctl(&format!("net/{family}/conf/default/{key}"), value)?;
        }
    }
    Ok(netns)
}

/// The netmask's length, or 32 if it would make some host's address the broadcast address.
fn usable_prefix(ip: Ipv4Addr, prefix_len: u8, all: &[Host]) -> u8 {
    let hides_a_host = prefix_len < 31 && {
        let broadcast = ip | Ipv4Addr::from(u32::MAX >> prefix_len);
        all.iter().any(|host| host.ip == broadcast)
    };
    if hides_a_host { 32 } else { prefix_len }
}
