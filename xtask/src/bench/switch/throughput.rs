//! Packets delivered, beside Open vSwitch, nftables and BMv2.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use ringway_netdev::Rig;
use ringway_testkit::find_program;

use super::peers::{nftables, open_vswitch, without_ranges};
use super::subject::{Agent, delivery_rate};
use super::workload::{HEADERS, Workload};
use crate::bench::heading;

/// A switch first gets this long to fill its caches, and is then measured for as long.
const PERIOD: Duration = Duration::from_secs(2);

pub(in crate::bench) fn run(ringway: &Path) -> Result<()> {
    println!("Thousands of packets a second, and Ringway's rate over the peer's.\n");
    heading(1, "Rule set | Headers | Ringway | Open vSwitch | | nftables | | BMv2 |");
    for workload in Workload::ten_thousand().filter(|set| !set.name.starts_with("acl")) {
        for headers in [1000, HEADERS] {
            let frames = workload.frames(headers);
            let rate = |rig: &Rig| {
                delivery_rate(rig, &frames, PERIOD)?;
                delivery_rate(rig, &frames, PERIOD).map(|rate| rate / 1000.0)
            };
            // One at a time, since Open vSwitch polls on a core of its own.
            let ours = rate(&Agent::with(ringway, &workload)?.rig)?;
            let nft = rate(&nftables(&workload)?)?;
            let ovs = open_vswitch().and_then(|(switch, rig)| {
                switch.add_flows("OpenFlow13", &without_ranges(&workload)?);
                rate(&rig)
            })?;
            let bmv2 = find_program("simple_switch_grpc").map(|_| {
                let agent = Agent::start_on("bmv2", ringway, 0)?;
                agent.add(&workload.text()).and_then(|_| rate(&agent.rig))
            });
            print!("| {} | {headers} | {ours:.0} |", workload.name);
            for peer in [Some(ovs), Some(nft), bmv2.transpose()?] {
                match peer {
                    Some(peer) => print!(" {peer:.1} | {:.1}x |", ours / peer),
                    None => print!(" not installed | |"),
                }
            }
            println!();
        }
    }
    Ok(())
}
