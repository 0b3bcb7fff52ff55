//! From two policies to the writes that lead from one to the other consistently.
//!
//! Each key that changes is one write. [`survey`] finds, for every packet, the lookup at which its
//! old and new way part. The write that turns that lookup must come after those on the new way,
//! and a drain before those on the old way. [`graph`] gathers writes whose demands form a cycle
//! into one unit, which a [`transaction`] makes at one stroke with versions. [`slices`] are the
//! units whose round is a matter of choice, and [`schedule`] lays all units out in steps.

mod check;
mod describe;
mod focus;
mod gates;
mod graph;
mod schedule;
mod slices;
mod survey;
mod traffic;
mod transaction;
mod versions;

use std::fmt;
use std::sync::Mutex;

use ringway_topology::{SwitchId, Topology};

use self::graph::Graph;
use self::slices::Slicing;
use self::survey::Survey;
use self::traffic::Entrances;
use crate::reach::{Difference, Network};
use crate::{Error, Finding, Plan, Policy, Problem, Wait, Write};

/// A checked change of policy, analysed into slices.
pub struct Change {
    difference: Difference,
    graph: Graph,
    slicing: Slicing,
    problem: Problem,
    warnings: Vec<Finding>,
    /// What it takes for every packet that the change concerns to have left.
    full_drain: Wait,
    entrances: Mutex<Entrances>,
}

impl Change {
    /// Checks the new policy, and works out what must be written before what.
    ///
    /// Reactive rules in `old` are the controller's, and are ignored.
    pub fn new(topology: &Topology, old: &Policy, new: &Policy) -> Result<Self, Error> {
        check::reserved(topology, old, new)?;
        let difference = Difference::new(topology, old, new);
        let mut network = Network::new(topology, [old, new], &difference);
        let focus = focus::packets(&mut network, [old, new], &difference);
        let (mut survey, check) = Survey::run(&mut network, &difference, focus);
        let warnings = check.finish(&mut network, &survey.in_transit, &difference, focus)?;
        let mut graph = Graph::new(&difference, std::mem::take(&mut survey.demands));
        versions::prepare(&mut graph, &mut network, &survey, &difference);
        if network.space.is_full() {
            return Err(Error::TooComplex);
        }
        let slicing = Slicing::new(&graph);
        let problem =
            slicing.problem(&graph, &difference, slices::sizes(topology, [old, new], &difference));
        let full_drain = Wait::until_gone(survey.partings.iter().any(|parting| parting.waits));
        let entrances = Mutex::new(Entrances::new(network, &survey, &graph));
        Ok(Self { difference, graph, slicing, problem, warnings, full_drain, entrances })
    }

    /// New black holes, unreachable rules and ambiguous ones.
    pub fn warnings(&self) -> &[Finding] {
        &self.warnings
    }

    /// What is left to choose.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The writes at which a slice's traffic turns: one, unless the slice needs versions.
    pub fn turning_writes(&self, slice: usize) -> impl Iterator<Item = &(SwitchId, Write)> {
        let unit = &self.graph.units[self.slicing.units[slice]];
        unit.writes.iter().map(|&write| &self.difference.writes[write])
    }

    /// The update in which each slice moves in round `rounds[slice]`, counted from 0.
    pub fn plan(&self, rounds: &[usize]) -> Result<Plan, Error> {
        let rounds = self.slicing.rounds(&self.graph, &self.problem, rounds)?;
        Ok(schedule::plan(self, &rounds))
    }

    /// The one-shot baseline: every new rule is installed before any old one is deleted.
    pub fn two_phase(&self) -> Result<Plan, Error> {
        self.plan(&vec![0; self.problem.slices.len()])
    }
}

impl fmt::Debug for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Change").field("problem", &self.problem).finish_non_exhaustive()
    }
}
