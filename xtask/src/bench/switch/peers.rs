//! Other switches, set up on a rig with the same rules.

use std::fmt::Write;
use std::net::Ipv4Addr;

use anyhow::Result;
use ringway_flow::{Field, Match, PortRange};
use ringway_netdev::Rig;
use ringway_testkit::ovs::Ovs;
use ringway_testkit::port;

use super::workload::Workload;
use crate::shell;

/// Open vSwitch's user-space datapath, with AF_XDP ports in native mode and its default caches.
pub(super) fn open_vswitch() -> Result<(Ovs, Rig)> {
    let rig = Rig::new(2)?;
    let ovs = Ovs::netdev(|program| rig.switch().command(program));
    for number in [1, 2] {
        let settings = ["type=afxdp", "options:xdp-mode=native"];
        ovs.add_port(port(number), rig.port(number).name(), &settings);
    }
    Ok((ovs, rig))
}

/// The workload's flow file with each port range as the fewest masks, which is all that Open
/// vSwitch takes.
pub(super) fn without_ranges(workload: &Workload) -> Result<String> {
    let mut text = String::new();
    for rule in &workload.rules {
        let (old, mut fixed) = (rule.key.matches, Match::default());
        for (field, (value, mask)) in
            Field::ALL.iter().filter_map(|&field| Some((field, old.get(field)?)))
        {
            fixed.set_masked(field, value, mask)?;
        }
        let [sources, destinations] = Match::RANGE_FIELDS
            .map(|field| Vec::from_iter(old.range(field).unwrap_or_default().masks()));
        for (source, destination) in
            sources.iter().flat_map(|one| destinations.iter().map(move |other| (one, other)))
        {
            let mut piece = *rule;
            piece.key.matches = fixed;
            piece.key.matches.set_masked(Field::TpSrc, source.0.into(), source.1.into())?;
            piece.key.matches.set_masked(
                Field::TpDst,
                destination.0.into(),
                destination.1.into(),
            )?;
            writeln!(text, "{piece}")?;
        }
    }
    Ok(text)
}

/// A rig with the workload as one nftables chain, at the earliest hook. Overlapping rules cannot be
/// put in a set.
pub(super) fn nftables(workload: &Workload) -> Result<Rig> {
    let mut sorted: Vec<_> = workload.rules.iter().map(|rule| rule.key).collect();
    sorted.sort_by_key(|key| std::cmp::Reverse(key.priority));
    let mut text = String::from("table netdev bench {\nchain rules {\n");
    text += "type filter hook ingress device p1 priority 0\n";
    for key in sorted {
        writeln!(text, "{}fwd to p2", conditions(&key.matches)?)?;
    }
    let (rig, file) = (Rig::new(2)?, shell::file_with(&(text + "}\n}\n"))?);
    shell::output(rig.switch().command("nft").arg("--file").arg(file.path()))?;
    Ok(rig)
}

/// A ClassBench rule's match, in nftables' words.
fn conditions(matches: &Match) -> Result<String> {
    let mut words = String::new();
    for (field, name) in [(Field::Ipv4Src, "saddr"), (Field::Ipv4Dst, "daddr")] {
        if let Some((value, mask)) = matches.get(field) {
            write!(words, "ip {name} {}/{} ", Ipv4Addr::from(value as u32), mask.count_ones())?;
        }
    }
    if let Some((protocol, _)) = matches.get(Field::IpProto) {
        write!(words, "ip protocol {protocol} ")?;
    }
    for (field, name) in [(Field::TpSrc, "sport"), (Field::TpDst, "dport")] {
        if let Some(PortRange { low, high }) = matches.range(field) {
            write!(words, "th {name} {low}-{high} ")?;
        } else if let Some((value, mask)) = matches.get(field) {
            write!(words, "th {name} & {mask} == {value} ")?;
        }
    }
    Ok(words)
}
