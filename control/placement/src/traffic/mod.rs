//! Demands as users write them, and the rules that carry them.

mod csv;
mod names;

use std::collections::hash_map::Entry;

use ringway_flow::{Fate, Field, Mac, Priority, Rule, RuleKey, ether_type};
use ringway_input::{Error, Source};
use ringway_topology::{Endpoint, Host, Topology, sndlib_demands};
use rustc_hash::FxHashMap;

use self::names::Names;
use crate::Demand;

/// The most demands in a file.
const MAX_DEMANDS: usize = 200_000;

/// The priority of a demand that is all IPv4 traffic between two hosts.
const PRIORITY: u16 = 100;

/// What may narrow a demand. Each adds a bit of its own to the priority, so that of two demands that
/// overlap the same one wins on every switch, and the narrower if there is one.
const NARROWING: [Field; 3] = [Field::IpProto, Field::TpSrc, Field::TpDst];

/// One demand of a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Flow {
    /// What the file calls it, or else its two ends.
    pub name: String,
    /// The first line that gives it.
    pub line: usize,
    /// What it asks of the network.
    pub demand: Demand,
    /// The key of its rule on every switch.
    pub key: RuleKey,
    /// The receiver's Ethernet address, if the sender addresses its frames to a gateway.
    receiver: Option<Mac>,
}

impl Flow {
    /// Its rule for one hop of its path.
    pub fn rule(&self, hop: Endpoint) -> Rule {
        let mut rule = Rule::new(self.key, Fate::output(hop.port));
        rule.actions.edits.eth_dst = self.receiver.filter(|_| hop == self.demand.to);
        rule
    }
}

/// A demand whose ends have not been looked up.
struct Row {
    line: usize,
    name: String,
    ends: [String; 2],
    mbps: f64,
    /// The values of [`NARROWING`].
    narrowing: [Option<u16>; 3],
}

/// Reads demands from CSV or SNDlib's XML. Those for the same packets are added up, and those from
/// a host to itself are passed over.
pub fn read_flows(source: &Source, topology: &Topology) -> Result<Vec<Flow>, Error> {
    let (rows, names) = (rows(source)?, Names::new(topology));
    if let Some(row) = rows.get(MAX_DEMANDS) {
        let cause = format!("there are more demands than the limit of {MAX_DEMANDS}");
        return Err(source.error_at(row.line, cause));
    }
    let (mut flows, mut places) = (Vec::<Flow>::new(), FxHashMap::<_, usize>::default());
    for row in rows {
        let line = row.line;
        let flow = flow(row, &names).map_err(|cause| source.error_at(line, cause))?;
        match places.entry(flow.key) {
            _ if flow.demand.from == flow.demand.to => {}
            Entry::Occupied(place) => {
                let total = &mut flows[*place.get()].demand.mbps;
                *total += flow.demand.mbps;
                if total.is_infinite() {
                    return Err(source.error_at(line, "the rates are too large to add up"));
                }
            }
            Entry::Vacant(place) => {
                place.insert(flows.len());
                flows.push(flow);
            }
        }
    }
    if flows.is_empty() {
        return Err(source.error("there is no demand between two hosts; see docs/routing.md"));
    }
    Ok(flows)
}

fn rows(source: &Source) -> Result<Vec<Row>, Error> {
    if !source.lines().next().is_some_and(|(_, text)| text.starts_with('<')) {
        return csv::rows(source);
    }
    let demands = sndlib_demands(source)?.into_iter();
    let narrowing = [None; 3];
    Ok(demands
        .map(|it| Row { line: it.line, name: it.id, ends: it.ends, mbps: it.mbps, narrowing })
        .collect())
}

fn flow(row: Row, names: &Names) -> Result<Flow, String> {
    let Row { line, name, ends: [source, target], mbps, narrowing } = row;
    let (from, to) = (names.host(&source)?, names.host(&target)?);
    let mut key = RuleKey { priority: Priority(PRIORITY), ..RuleKey::default() };
    let mut fields = vec![
        (Field::EthType, ether_type::IPV4.into()),
        (Field::Ipv4Src, from.ip.to_bits().into()),
        (Field::Ipv4Dst, to.ip.to_bits().into()),
    ];
    for (bit, (field, value)) in NARROWING.into_iter().zip(narrowing).enumerate() {
        fields.extend(value.map(|value| (field, value.into())));
        key.priority.0 += u16::from(value.is_some()) << bit;
    }
    let set = fields.into_iter().try_for_each(|(field, value)| key.matches.set(field, value));
    set.map_err(|error| format!("{error}; see the protocol column in docs/routing.md"))?;
    Ok(Flow {
        name: if name.is_empty() { format!("{source} to {target}") } else { name },
        line,
        demand: Demand::new(from.at, to.at, mbps, key.priority),
        key,
        receiver: (!is_neighbour(from, to)).then_some(to.mac),
    })
}

fn is_neighbour(from: &Host, to: &Host) -> bool {
    (from.ip.to_bits() ^ to.ip.to_bits()).leading_zeros() >= from.prefix_len.into()
}
