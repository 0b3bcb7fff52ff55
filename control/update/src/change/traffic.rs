//! Shares traffic out among the slices.

use std::net::Ipv4Addr;
use std::sync::PoisonError;

use ringway_flow::{Field, Match, RuleKey};
use ringway_topology::SwitchId;
use rustc_hash::FxHashMap;

use super::Change;
use super::graph::{Graph, UnitId};
use super::survey::Survey;
use crate::reach::{Network, Winners};
use crate::sets::{Node, Space, View};
use crate::{Error, Traffic};

/// Which entering packets each unit turns.
pub(super) struct Entrances {
    space: Space,
    packets: Vec<(SwitchId, Node, UnitId)>,
    homes: FxHashMap<Ipv4Addr, SwitchId>,
}

impl Entrances {
    pub(super) fn new(network: Network, survey: &Survey, graph: &Graph) -> Self {
        let packets = survey.partings.iter().filter_map(|parting| {
            let last =
                network.turns(parting.verdict).iter().map(|&write| graph.unit_of[write]).max()?;
            Some((parting.switch, parting.set, last))
        });
        let homes =
            network.topology().hosts().iter().map(|host| (host.ip, host.at.switch)).collect();
        Self { packets: packets.collect(), homes, space: network.space }
    }

    /// The switch of the one host that can be the source of these packets.
    fn home(&self, matches: &Match) -> Option<SwitchId> {
        let source =
            matches.get(Field::Ipv4Src).filter(|&(_, mask)| mask == Field::Ipv4Src.full_mask());
        self.homes.get(&Ipv4Addr::from_bits(source?.0 as u32)).copied()
    }
}

impl Change {
    /// The traffic of each slice, from the volumes of the entering packets that matches describe.
    ///
    /// A volume is shared evenly by the slices that turn some of its packets. One whose source is
    /// a host's address is taken to enter at that host's switch.
    pub fn traffic_from_volumes(&self, volumes: &[(Match, f64)]) -> Result<Traffic, Error> {
        let entrances = &mut *self.entrances.lock().unwrap_or_else(PoisonError::into_inner);
        let mut winners = Winners::new(&mut entrances.space);
        let rows = winners
            .all(&mut entrances.space, volumes.iter().map(|(matches, _)| matches).enumerate());
        if entrances.space.is_full() {
            return Err(Error::TooComplex);
        }
        let homes: Vec<_> = volumes.iter().map(|(matches, _)| entrances.home(matches)).collect();
        let mut takers = vec![((false, false), Vec::new()); volumes.len()];
        for &(switch, set, unit) in &entrances.packets {
            let labels = entrances.space.labels(set, rows, &View::PLAIN);
            for row in labels.into_iter().flat_map(|label| winners.positions(label)) {
                // Packets that hit a rule meant for transit count only if there are no others.
                let likelihood = (homes[row] == Some(switch), self.slicing.is_slice(unit));
                if likelihood > takers[row].0 {
                    takers[row] = (likelihood, Vec::new());
                }
                if likelihood == takers[row].0 {
                    takers[row].1.push(unit);
                }
            }
        }
        let mut traffic = Traffic { slices: vec![0.0; self.problem.slices.len()], unaffected: 0.0 };
        for ((_, mut units), &(_, volume)) in takers.into_iter().zip(volumes) {
            units.sort_unstable();
            units.dedup();
            traffic.unaffected += if units.is_empty() { volume } else { 0.0 };
            for slices in units.iter().map(|&unit| &self.slicing.slices[unit]) {
                let share = volume / (units.len() * slices.len()) as f64;
                slices.iter().for_each(|&slice| traffic.slices[slice] += share);
            }
        }
        Ok(traffic)
    }

    /// The traffic of each slice, from what `count` says that each rule of the old policy has
    /// matched: the most of the rules that the slice replaces. Counters cannot tell how much
    /// traffic is unaffected, which is given as none.
    pub fn traffic_from_counters(&self, count: impl Fn(SwitchId, &RuleKey) -> f64) -> Traffic {
        let mut slices = vec![0.0f64; self.problem.slices.len()];
        for ((switch, write), &unit) in self.difference.writes.iter().zip(&self.graph.unit_of) {
            if let (Some(rule), &[slice]) = (write.before(), &self.slicing.slices[unit][..]) {
                slices[slice] = slices[slice].max(count(*switch, &rule.key));
            }
        }
        Traffic { slices, unaffected: 0.0 }
    }
}
