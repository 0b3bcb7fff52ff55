//! `ringway trace`: the rules that a packet meets, hop by hop, and its fate.

mod live;
mod report;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use ringway_flow::{Field, Header, Port, text};
use ringway_topology::{Endpoint, Host, SwitchId, Topology};

use self::report::Report;
use crate::output::Format;
use crate::policy_folder::PolicyFolder;
use crate::process;
use crate::switch::WhichLab;

/// Show the rules that a packet would meet, hop by hop, and its fate
///
/// The rules are read from the running switches, reactive ones included, or else from --policy. No
/// packet is sent.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  sudo ringway trace s1 in_port=1,tcp,nw_dst=10.0.0.2,tp_dst=80
  cd examples/update
  ringway trace h1 tcp,nw_src=10.0.1.1,tp_dst=80 --topology topology.json --policy new")]
pub(crate) struct Args {
    /// Where it starts: a switch's name, its agent's host:port, or the host that sends it
    switch: String,
    /// Its fields, in the flow syntax. Those left out are 0, but in_port is that of a host
    packet: String,
    /// The network, if it is not the lab. Without --policy its switches need addresses
    #[arg(long, value_name = "TOPOLOGY", conflicts_with = "name")]
    topology: Option<PathBuf>,
    /// Take the rules from a folder of SWITCH.flows, and ask no switch
    #[arg(long, value_name = "DIR")]
    policy: Option<PathBuf>,
    #[command(flatten)]
    lab: WhichLab,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let header = text::parse_packet(&args.packet).context("cannot read the packet")?;
    let Some(topology) = args.topology()? else {
        let (topology, trace) = process::block_on(live::trace_alone(&args.switch, &header))?;
        return args.format.print(&Report::alone(&topology, &trace));
    };
    let start = start(&topology, &args.switch, &header)?;
    let read = |folder: &PathBuf| PolicyFolder::read(folder, &topology);
    let folder = args.policy.as_ref().map(read).transpose()?;
    let trace = match &folder {
        Some(folder) => ringway_update::trace(&topology, &folder.policy, start, &header),
        None => process::block_on(live::trace(&topology, start, &header))?,
    };
    args.format.print(&Report::new(&topology, &trace, folder.as_ref()))
}

impl Args {
    /// `None` for an agent that is in no known network.
    fn topology(&self) -> Result<Option<Topology>> {
        if let Some(topology) = &self.topology {
            return Ok(Some(Topology::load(topology)?));
        }
        let of_lab = ringway_lab::open(&self.lab.name).map_err(anyhow::Error::new);
        let of_lab = of_lab.and_then(|lab| Ok(Topology::load(lab.topology_file())?));
        if self.switch.contains(':') && self.policy.is_none() {
            return Ok(of_lab.ok().filter(|lab| find_switch(lab, &self.switch).is_some()));
        }
        of_lab.map(Some).context("without --topology, the switch must be in a lab")
    }
}

fn find_switch(topology: &Topology, name: &str) -> Option<SwitchId> {
    let listens = |&id: &SwitchId| topology.switch(id).address.as_deref() == Some(name);
    topology.find_switch(name).or_else(|| topology.switch_ids().find(listens))
}

fn in_port(header: &Header) -> Option<Port> {
    Port::new(header.get(Field::InPort) as u64).ok()
}

/// The port by which the packet comes in.
fn start(topology: &Topology, name: &str, header: &Header) -> Result<Endpoint> {
    let sender = topology.hosts().iter().find(|host| host.name.eq_ignore_ascii_case(name));
    let Some(switch) = find_switch(topology, name).or(sender.map(|host| host.at.switch)) else {
        let hint = ringway_input::suggestion(name, topology.names());
        bail!("there is no switch or host {name:?}{hint}");
    };
    let hosts = || topology.hosts().iter().filter(|host| host.at.switch == switch);
    let name = &topology.switch(switch).name;
    let Some(port) = in_port(header) else {
        let host = sender.or_else(|| hosts().find(|host| is_from(host, header))).or(hosts().next());
        let lack = || format!("{name} has no host, so the packet needs an in_port");
        return host.map(|host| host.at).with_context(lack);
    };
    let links = topology.neighbours(switch).iter().map(|link| link.port);
    if !links.chain(hosts().map(|host| host.at.port)).any(|known| known == port) {
        bail!("{name} has no port {port}");
    }
    Ok(Endpoint { switch, port })
}

fn is_from(host: &Host, header: &Header) -> bool {
    let addresses = [
        (Field::EthSrc, host.mac.to_bits().into()),
        (Field::Ipv4Src, host.ip.to_bits().into()),
        (Field::Ipv6Src, host.ip6.to_bits()),
    ];
    addresses.into_iter().any(|(field, own)| header.has(field) && header.get(field) == own)
}
