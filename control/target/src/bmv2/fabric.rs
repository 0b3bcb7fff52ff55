//! How port roles, loops and the miss policy are written.

use std::collections::BTreeMap;

use ringway_flow::Port;
use ringway_flow::fabric::{LoopHop, LoopId, MissPolicy};
use ringway_p4runtime::raw::v1::TableEntry;
use ringway_p4runtime::raw::v1::update::Type::{Delete, Insert, Modify};

use super::plan::Plan;
use super::program::{CPU_PORT, NOWHERE, Program, port_number};
use crate::Fabric;

/// What an entry is about, in the order in which entries are added: ways out before ways in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Link(Port),
    /// A loop, the port on which it arrives, and whether it does so backwards.
    Hop(LoopId, Port, bool),
    FabricPort(Port),
}

/// All that BMv2 is told besides rules. The default is what a new BMv2 has.
#[derive(Default)]
pub(super) struct Settings {
    entries: BTreeMap<Subject, TableEntry>,
    miss: Option<TableEntry>,
    /// The entrance's rate and burst.
    meter: Option<(u32, u32)>,
}

impl Settings {
    /// `links` gives the longest frame that each port can send, which is 0 while it is down.
    pub(super) fn new(program: &Program, fabric: &Fabric, links: &BTreeMap<Port, u32>) -> Self {
        let mut entries = BTreeMap::new();
        for (&port, &longest) in links {
            let key = [("port", port.get())];
            let is_fabric = fabric.has_port(port);
            let (table, action) = ("egress.to_link.ports", "egress.to_link.link");
            let link = program.exact(table, &key, action, &[is_fabric.into(), longest.into()]);
            entries.insert(Subject::Link(port), link);
            if is_fabric {
                let (table, action) = ("ingress.untag.fabric_ports", "ingress.untag.fabric_port");
                entries.insert(Subject::FabricPort(port), program.exact(table, &key, action, &[]));
            }
        }
        let is_down = |port| links.get(&port) == Some(&0);
        for (hop, turned) in fabric.hops_both_ways() {
            let LoopHop { loop_id, in_port, out_port, station } = hop;
            let key =
                [("loop_id", loop_id.0), ("in_port", in_port.get()), ("turned", turned.into())];
            let next = [station.0.into(), port_number(out_port).into(), is_down(out_port).into()];
            let (table, action) = ("ingress.untag.tags.loop.hops", "ingress.untag.tags.loop.hop");
            let entry = program.exact(table, &key, action, &next);
            entries.insert(Subject::Hop(loop_id, in_port, turned), entry);
        }
        let meter = match fabric.miss {
            MissPolicy::Loop(entrance) => Some((entrance.rate, entrance.burst)),
            _ => None,
        };
        Self { entries, miss: Some(policy(program, fabric, is_down)), meter }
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
        // Setting the meter also refills it.
        if let Some((rate, burst)) = self.meter.filter(|_| self.meter != old.meter) {
            plan.push(Modify, program.meter("ingress.miss.hold.entrance", rate, burst));
        }
        if let Some(miss) = self.miss.as_ref().filter(|_| self.miss != old.miss) {
            plan.push(Modify, miss.clone());
        }
        for (subject, entry) in old.entries.iter().rev() {
            if !self.entries.contains_key(subject) {
                plan.push(Delete, TableEntry { action: None, ..entry.clone() });
            }
        }
    }
}

/// The members of `waiting_t`.
fn policy(program: &Program, fabric: &Fabric, is_down: impl Fn(Port) -> bool) -> TableEntry {
    let is_usable = |&port: &Port| fabric.has_port(port) && !is_down(port);
    let proxy = fabric.proxy.map(|it| it.neighbour.filter(is_usable).map_or(CPU_PORT, Port::get));
    let without_loop = |policy| (policy, [NOWHERE, 0, 0, 0]);
    let (policy, entrance) = match fabric.miss {
        MissPolicy::Drop => without_loop(0),
        MissPolicy::Report => without_loop(1),
        MissPolicy::Controller => without_loop(2),
        MissPolicy::Loop(it) => {
            let first_link = if is_down(it.out_port) { NOWHERE } else { it.out_port.get() };
            (3, [first_link, it.loop_id.0, it.station.0, it.ttl.into()])
        }
    };
    let mut arguments = vec![policy, fabric.hold().as_millis(), proxy.unwrap_or(NOWHERE).into()];
    arguments.extend(entrance.map(u128::from));
    program.default_entry("ingress.miss.policy", program.call("ingress.miss.wait", &arguments))
}
