//! Picks the units whose round is a matter of choice. The rest follow from those.
//!
//! An addition that only prepares the way for others is best made as late as they allow, and a
//! deletion that only clears up after others as early. Every other unit is a slice.

use std::collections::BTreeMap;

use ringway_topology::{SwitchId, Topology};

use super::graph::{Graph, Method, UnitId};
use super::transaction::helpers;
use crate::reach::Difference;
use crate::{Entries, Error, Policy, Problem, Size, Slice, Write};

pub(super) struct Slicing {
    /// The unit of each slice.
    pub(super) units: Vec<UnitId>,
    /// For each unit, the slices that decide its round. A slice has only itself.
    pub(super) slices: Vec<Vec<usize>>,
}

pub(super) fn sizes(
    topology: &Topology,
    [old, new]: [&Policy; 2],
    difference: &Difference,
) -> Vec<Size> {
    let size =
        |switch| Size { old: old.own(switch).len(), new: new.own(switch).len(), ..Size::default() };
    let mut sizes: Vec<_> = topology.switch_ids().map(size).collect();
    for (switch, write) in &difference.writes {
        let size = &mut sizes[switch.index()];
        *match write {
            Write::Add(_) => &mut size.added,
            Write::Modify { .. } => &mut size.modified,
            Write::Delete(_) => &mut size.removed,
        } += 1;
    }
    sizes
}

fn merged<'a>(lists: impl Iterator<Item = &'a Vec<usize>>) -> Vec<usize> {
    let mut merged: Vec<_> = lists.flatten().copied().collect();
    merged.sort_unstable();
    merged.dedup();
    merged
}

impl Slicing {
    pub(super) fn new(graph: &Graph) -> Self {
        let all = &graph.units;
        // Only such additions may lie before one, and only such deletions after one, so that all
        // other demands are between two slices.
        let (mut prepares, mut clears) = (vec![false; all.len()], vec![false; all.len()]);
        for (id, unit) in all.iter().enumerate().filter(|(_, unit)| unit.method == Method::Add) {
            prepares[id] = !unit.later.is_empty()
                && unit.later.iter().all(|&later| all[later].method != Method::Delete)
                && unit.earlier.iter().all(|&(earlier, _)| prepares[earlier]);
        }
        for (id, unit) in
            all.iter().enumerate().rev().filter(|(_, unit)| unit.method == Method::Delete)
        {
            clears[id] = !unit.earlier.is_empty() && unit.later.iter().all(|&later| clears[later]);
        }
        let units: Vec<_> = (0..all.len()).filter(|&id| !prepares[id] && !clears[id]).collect();
        let mut slices = vec![Vec::new(); all.len()];
        units.iter().enumerate().for_each(|(slice, &id)| slices[id].push(slice));
        for id in (0..all.len()).rev().filter(|&id| prepares[id]) {
            slices[id] = merged(all[id].later.iter().map(|&later| &slices[later]));
        }
        for id in (0..all.len()).filter(|&id| clears[id]) {
            slices[id] = merged(all[id].earlier.iter().map(|&(earlier, _)| &slices[earlier]));
        }
        Self { units, slices }
    }

    pub(super) fn is_slice(&self, unit: UnitId) -> bool {
        self.units[self.slices[unit][0]] == unit
    }

    pub(super) fn problem(
        &self,
        graph: &Graph,
        difference: &Difference,
        sizes: Vec<Size>,
    ) -> Problem {
        let entries = |method| {
            let mut counts = BTreeMap::<(&[usize], SwitchId), usize>::new();
            for ((switch, write), &unit) in difference.writes.iter().zip(&graph.unit_of) {
                if Method::of(write) == method {
                    *counts.entry((&self.slices[unit], *switch)).or_default() += 1;
                }
            }
            let counts = counts.into_iter();
            counts
                .map(|((slices, switch), count)| Entries { switch, count, slices: slices.to_vec() })
                .collect()
        };
        let slices = self.units.iter().map(|&unit| self.slice(graph, difference, unit)).collect();
        Problem { sizes, slices, added: entries(Method::Add), removed: entries(Method::Delete) }
    }

    fn slice(&self, graph: &Graph, difference: &Difference, unit: UnitId) -> Slice {
        let unit = &graph.units[unit];
        let earlier = unit.earlier.iter().filter(|&&(earlier, _)| self.is_slice(earlier));
        let copied =
            unit.versioned.iter().flat_map(|versioned| unit.writes.iter().zip(&versioned.copied));
        let mut counts = BTreeMap::new();
        for (switch, write) in
            copied.filter(|(_, copied)| **copied).map(|(&id, _)| &difference.writes[id])
        {
            *counts.entry(*switch).or_default() += helpers(write, unit.method);
        }
        let after = merged(earlier.map(|&(earlier, _)| &self.slices[earlier]));
        Slice { after, helpers: counts.into_iter().collect() }
    }

    /// The round of each unit, from that of each slice.
    pub(super) fn rounds(
        &self,
        graph: &Graph,
        problem: &Problem,
        chosen: &[usize],
    ) -> Result<Vec<usize>, Error> {
        if chosen.len() != self.units.len() {
            return Err(Error::Assignment(chosen.len().min(self.units.len())));
        }
        let is_early = |&slice: &usize| {
            problem.slices[slice].after.iter().any(|&other| chosen[other] > chosen[slice])
        };
        if let Some(slice) = (0..chosen.len()).find(is_early) {
            return Err(Error::Assignment(slice));
        }
        let rounds = graph.units.iter().zip(&self.slices).filter_map(|(unit, slices)| {
            let rounds = slices.iter().map(|&slice| chosen[slice]);
            if unit.method == Method::Add { rounds.min() } else { rounds.max() }
        });
        Ok(rounds.collect())
    }
}
