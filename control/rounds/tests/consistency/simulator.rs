//! Finds every trace that one packet can have while writes are made, by trying every timing.
//!
//! It follows docs/data-plane.md with plain headers and linear lookups, and uses nothing of the
//! analysis. Any number of writes may fall between two lookups, even those within one switch.

use std::collections::HashSet;
use std::fmt;

use ringway_flow::{Actions, Edits, Fate, Field, Header, Port, Rule, TableId, VLAN_PRESENT};
use ringway_topology::{Endpoint, Topology};
use ringway_update::Wait;

use crate::history::{History, Place};

/// One lookup and all that follows from it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Trace {
    pub(crate) at: Endpoint,
    pub(crate) table: TableId,
    /// Without the version.
    pub(crate) header: Header,
    /// Without the stamp. `None` for a miss.
    actions: Option<Actions>,
    next: Vec<Trace>,
    /// The packet has been here before, as it is now.
    looped: bool,
}

impl Trace {
    /// The lookup at which a loop closes.
    pub(crate) fn find_loop(&self) -> Option<&Self> {
        if self.looped { Some(self) } else { self.next.iter().find_map(Self::find_loop) }
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (switch, table) = (self.at.switch.index() + 1, self.table.index());
        let actions = self.actions.map_or("miss".into(), |actions| actions.to_string());
        write!(
            f,
            "s{switch}:{}/{table} {}",
            self.at.port,
            if self.looped { "loop" } else { &actions }
        )?;
        self.next.iter().try_for_each(|next| write!(f, " ({next})"))
    }
}

/// Where a packet stands in the history.
#[derive(Clone)]
struct Time {
    step: usize,
    /// The writes of that step which it has seen made.
    seen: Vec<Place>,
    /// The last step that it can see while it keeps moving.
    drained: usize,
    /// The last step that it can see at all.
    expired: usize,
}

/// A packet that is about to be looked up.
#[derive(Clone)]
struct Packet {
    at: Endpoint,
    table: TableId,
    header: Header,
    version: u8,
    from_edge: bool,
    been: Vec<(Endpoint, TableId, Header)>,
    time: Time,
}

pub(crate) struct Simulator<'a> {
    pub(crate) topology: &'a Topology,
    pub(crate) history: &'a History,
}

impl Simulator<'_> {
    /// Every trace of a packet that comes in during `step`, or later but before the next drain.
    pub(crate) fn traces(&self, at: Endpoint, header: Header, step: usize) -> HashSet<Trace> {
        let [drained, expired] =
            [Wait::Drain, Wait::Hold].map(|it| self.history.next_wait(step, it));
        let time = Time { step, seen: Vec::new(), drained, expired };
        let (table, been) = (TableId::FIRST, Vec::new());
        self.follow(Packet { at, table, header, version: 0, from_edge: true, been, time })
    }

    fn follow(&self, mut packet: Packet) -> HashSet<Trace> {
        let Packet { at, table, header, .. } = packet;
        let looped = packet.been.contains(&(at, table, header));
        let here = Trace { at, table, header, actions: None, next: Vec::new(), looped };
        if looped {
            return HashSet::from([here]);
        }
        packet.been.push((at, table, header));
        let mut traces = HashSet::new();
        for (rule, time) in self.lookups(&packet) {
            let actions =
                rule.map(|it| Actions { fate: it.actions.fate.with_stamp(None), ..it.actions });
            let mut trees = vec![Trace { actions, ..here.clone() }];
            for copy in rule.map_or_else(Vec::new, |rule| self.copies(&packet, &rule, &time)) {
                let branches = self.follow(copy);
                let with = |tree: &Trace, branch: &Trace| {
                    let mut tree = tree.clone();
                    tree.next.push(branch.clone());
                    tree
                };
                trees = trees
                    .iter()
                    .flat_map(|tree| branches.iter().map(|it| with(tree, it)))
                    .collect();
            }
            traces.extend(trees);
        }
        traces
    }

    /// Every rule that the packet can meet, or `None` for a miss, and when it first can.
    fn lookups(&self, packet: &Packet) -> Vec<(Option<Rule>, Time)> {
        let mut header = packet.header;
        header.set(Field::InPort, packet.at.port.get().into());
        header.set(Field::Version, packet.version.into());
        let entries = self.history.matching(packet.at.switch, packet.table, &header);
        let (mut found, mut time) = (Vec::<(Option<Rule>, Time)>::new(), packet.time.clone());
        // Only a packet that misses table 0 is held, and looked up again later.
        let is_held = |found: &[(Option<Rule>, Time)]| {
            packet.table == TableId::FIRST && found.iter().any(|(rule, _)| rule.is_none())
        };
        while time.step <= if is_held(&found) { time.expired } else { packet.time.drained } {
            time.drained = self.history.next_wait(time.step, Wait::Drain);
            let mut note = |rule: Option<Rule>, seen: Vec<Place>| {
                // Coming early leaves a packet every choice that coming late would.
                if !found.iter().any(|(it, at)| *it == rule && at.drained == time.drained) {
                    found.push((rule, Time { seen, ..time }));
                }
            };
            let (mut seen, mut can_miss) = (time.seen.clone(), true);
            // Of equal priorities any may win.
            for peers in entries.chunk_by(|a, b| a.0.priority == b.0.priority) {
                let above = seen.clone();
                for &(&key, contents) in peers {
                    let (place, after) = ((packet.at.switch, key), contents[time.step + 1]);
                    let before = if above.contains(&place) { after } else { contents[time.step] };
                    before.inspect(|_| note(before, above.clone()));
                    after.inspect(|_| note(after, [above.clone(), vec![place]].concat()));
                    can_miss &= before.is_none() || after.is_none();
                    seen.extend(before.map(|_| place));
                }
                if !can_miss {
                    break;
                }
            }
            if can_miss {
                note(None, seen);
            }
            time = Time { step: time.step + 1, seen: Vec::new(), ..time };
        }
        found
    }

    /// The lookups that a rule leads to.
    fn copies(&self, packet: &Packet, rule: &Rule, time: &Time) -> Vec<Packet> {
        let (fate, mut packet) =
            (rule.actions.fate, Packet { time: time.clone(), ..packet.clone() });
        edit(&mut packet.header, &rule.actions.edits);
        if let Some(stamp) = fate.stamp().filter(|_| packet.from_edge) {
            packet.version = stamp.get();
        }
        let ports: Vec<Port> = match fate {
            Fate::Drop => Vec::new(),
            Fate::InPort => vec![packet.at.port],
            Fate::Output(outputs) => outputs.ports().filter(|&it| it != packet.at.port).collect(),
            Fate::Goto(_) => return vec![Packet { table: fate.next_table().unwrap(), ..packet }],
        };
        let links = self.topology.neighbours(packet.at.switch).iter();
        let peers = links.filter(|link| ports.contains(&link.port)).map(|link| link.peer);
        peers
            .map(|at| Packet { at, table: TableId::FIRST, from_edge: false, ..packet.clone() })
            .collect()
    }
}

/// Makes the edits that the generated policies have. Their packets have at most one VLAN tag.
fn edit(header: &mut Header, edits: &Edits) {
    let changes: [(Field, Option<u128>); 5] = [
        (Field::VlanVid, edits.pop_vlan.then_some(0)),
        (Field::VlanVid, edits.vlan_vid.map(|id| (id | VLAN_PRESENT).into())),
        (Field::Ipv4Src, edits.ipv4_src.map(|address| address.to_bits().into())),
        (Field::Ipv4Dst, edits.ipv4_dst.map(|address| address.to_bits().into())),
        (Field::TpDst, edits.tp_dst.map(u128::from)),
    ];
    // What could not be read is 0 and is not edited: a damaged IP header, or a later fragment's port.
    let read = |field| header.has(field) && header.get(field) != 0;
    let (addresses, port) = (read(Field::Ipv4Dst), read(Field::TpDst));
    for ((field, value), read) in changes.into_iter().zip([true, true, addresses, addresses, port])
    {
        if let Some(value) = value.filter(|_| read) {
            header.set(field, value);
        }
    }
}
