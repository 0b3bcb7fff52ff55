//! How port roles, loops and the miss policy are written.

use std::collections::BTreeMap;

use ringway_flow::Port;
use ringway_flow::fabric::{LoopId, MissPolicy};
use ringway_p4runtime::raw::v1::TableEntry;
use ringway_p4runtime::raw::v1::update::Type::{Delete, Insert, Modify};

use super::plan::Plan;
use super::program::{Program, port_number};
use crate::Fabric;

/// The hold time under the policies that have none of their own. Half of it is the time between
/// two reports of a flow.
const USUAL_HOLD_MS: u128 = 500;

/// What an entry is about, in the order in which entries are added: ways out before ways in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Link(Port),
    Hop(LoopId, Port),
    FabricPort(Port),
}

/// All that BMv2 is told besides rules. The default is what a new BMv2 has.
#[derive(Default)]
pub(super) struct Settings {
    entries: BTreeMap<Subject, TableEntry>,
    miss: Option<MissPolicy>,
}

impl Settings {
    /// `links` gives the longest frame that each port can send.
    pub(super) fn new(
        program: &Program,
        fabric: &Fabric,
        links: impl Iterator<Item = (Port, u32)>,
    ) -> Self {
        let mut entries = BTreeMap::new();
        for (port, longest) in links {
            let key = [("port", port.get())];
            let is_fabric = fabric.ports.iter().any(|fabric| fabric.port == port);
            let (table, action) = ("egress.to_link.ports", "egress.to_link.link");
            let link = program.exact(table, &key, action, &[is_fabric.into(), longest.into()]);
            entries.insert(Subject::Link(port), link);
            if is_fabric {
                let (table, action) = ("ingress.untag.fabric_ports", "ingress.untag.fabric_port");
                entries.insert(Subject::FabricPort(port), program.exact(table, &key, action, &[]));
            }
        }
        for hop in &fabric.hops {
            let key = [("loop_id", hop.loop_id.0), ("in_port", hop.in_port.get())];
            let next = [hop.station.0.into(), port_number(hop.out_port).into()];
            let entry =
                program.exact("ingress.untag.tags.hops", &key, "ingress.untag.tags.hop", &next);
            entries.insert(Subject::Hop(hop.loop_id, hop.in_port), entry);
        }
        Self { entries, miss: Some(fabric.miss) }
    }

    /// Plans the entries that `old` lacks, or has with another action.
    pub(super) fn add(&self, old: &Self, plan: &mut Plan) {
        for (subject, entry) in &self.entries {
            match old.entries.get(subject) {
                None => plan.push(Insert, entry.clone()),
                Some(old) if old != entry => plan.push(Modify, entry.clone()),
                Some(_) => {}
            }
        }
    }

    /// Plans the rest of the change from `old`: the miss policy, and then the deletions.
    pub(super) fn switch_over(&self, old: &Self, program: &Program, plan: &mut Plan) {
        if let Some(miss) = self.miss.filter(|_| self.miss != old.miss) {
            // Setting the meter also refills it.
            let meter = |miss| match miss {
                Some(MissPolicy::Loop(entrance)) => Some((entrance.rate, entrance.burst)),
                _ => None,
            };
            if let Some((rate, burst)) = meter(self.miss).filter(|&it| Some(it) != meter(old.miss))
            {
                plan.push(Modify, program.meter("ingress.miss.entrance", rate, burst));
            }
            plan.push(Modify, policy(program, miss));
        }
        for (subject, entry) in old.entries.iter().rev() {
            if !self.entries.contains_key(subject) {
                plan.push(Delete, TableEntry { action: None, ..entry.clone() });
            }
        }
    }
}

fn policy(program: &Program, miss: MissPolicy) -> TableEntry {
    let without_loop = |policy| program.call("ingress.miss.without_loop", &[policy, USUAL_HOLD_MS]);
    let action = match miss {
        MissPolicy::Drop => without_loop(0),
        MissPolicy::Report => without_loop(1),
        MissPolicy::Controller => without_loop(2),
        MissPolicy::Loop(entrance) => program.call(
            "ingress.miss.with_loop",
            &[
                entrance.hold.as_millis(),
                entrance.out_port.get().into(),
                entrance.loop_id.0.into(),
                entrance.station.0.into(),
                entrance.ttl.into(),
            ],
        ),
    };
    TableEntry { action, is_default_action: true, ..program.key("ingress.miss.policy", &[]) }
}
