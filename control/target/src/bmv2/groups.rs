//! Multicast groups: one for each set of outputs that some rule has.

use std::collections::{BTreeMap, BTreeSet};

use ringway_flow::{Fate, Port};
use ringway_p4runtime::raw::v1::{self, entity, packet_replication_engine_entry as engine};

use super::program::{CPU_PORT, NOWHERE, port_number};
use crate::Error;

/// BMv2 has this many groups, and as many nodes for them to share.
const MAX_NODES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct GroupId(pub(super) u16);

/// The ports of two or more copies, in order. Only [`NOWHERE`] may come twice.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Replicas(Vec<u16>);

impl Replicas {
    /// Those of a fate that makes more than one copy.
    pub(super) fn of(fate: Fate) -> Option<Self> {
        let Fate::Output(outputs) = fate else { return None };
        let controller = outputs.controller().then_some(CPU_PORT);
        let mut ports: Vec<_> = outputs.ports().map(port_number).chain(controller).collect();
        ports.sort_unstable();
        (ports.len() > 1).then_some(Self(ports))
    }

    pub(super) fn copies(&self) -> usize {
        self.0.len()
    }

    /// A node sends a port one copy, so each further copy to [`NOWHERE`] takes another.
    fn nodes(&self) -> usize {
        self.0.iter().filter(|&&port| port == NOWHERE).count().max(1)
    }

    fn entity(&self, id: GroupId) -> entity::Entity {
        let replica = |(index, &port): (usize, &u16)| v1::Replica {
            port_kind: Some(v1::replica::PortKind::EgressPort(port.into())),
            instance: if port == NOWHERE { index as u32 } else { 0 },
        };
        group(v1::MulticastGroupEntry {
            multicast_group_id: id.0.into(),
            replicas: self.0.iter().enumerate().map(replica).collect(),
            ..Default::default()
        })
    }
}

pub(super) fn group(entry: v1::MulticastGroupEntry) -> entity::Entity {
    let r#type = Some(engine::Type::MulticastGroupEntry(entry));
    entity::Entity::PacketReplicationEngineEntry(v1::PacketReplicationEngineEntry { r#type })
}

struct Group {
    id: GroupId,
    users: usize,
}

/// The groups that a switch has.
pub(super) struct Groups {
    groups: BTreeMap<Replicas, Group>,
    free: BTreeSet<GroupId>,
    nodes: usize,
}

impl Groups {
    /// Starts with the groups that `p4/stages/miss.p4` reports with, which stay for good.
    pub(super) fn new(ports: impl Iterator<Item = Port>) -> Self {
        let for_reports = |port: Port| {
            (Replicas(vec![port.get(), CPU_PORT]), Group { id: GroupId(port.get()), users: 1 })
        };
        let groups: BTreeMap<_, _> = ports.map(for_reports).collect();
        let mut free: BTreeSet<_> = (1..MAX_NODES as u16).map(GroupId).collect();
        for group in groups.values() {
            free.remove(&group.id);
        }
        Self { nodes: groups.len(), groups, free }
    }

    /// Makes sure that there is a group for `fate`, and returns it if BMv2 has yet to be told.
    pub(super) fn provide(&mut self, fate: Fate) -> Result<Option<entity::Entity>, Error> {
        let Some(replicas) = Replicas::of(fate).filter(|all| !self.groups.contains_key(all)) else {
            return Ok(None);
        };
        if self.nodes + replicas.nodes() >= MAX_NODES {
            return Err(Error::Full);
        }
        let id = self.free.pop_first().ok_or(Error::Full)?;
        let entity = replicas.entity(id);
        self.nodes += replicas.nodes();
        self.groups.insert(replicas, Group { id, users: 0 });
        Ok(Some(entity))
    }

    /// Counts one user more or less for the group of `fate`, if it has one.
    pub(super) fn count_user(&mut self, fate: Fate, change: isize) {
        if let Some(group) = Replicas::of(fate).and_then(|all| self.groups.get_mut(&all)) {
            group.users = group.users.saturating_add_signed(change);
        }
    }

    pub(super) fn id(&self, replicas: &Replicas) -> GroupId {
        self.groups[replicas].id
    }

    /// Forgets the groups that no entry uses, and returns them.
    pub(super) fn sweep(&mut self) -> Vec<entity::Entity> {
        let mut unused = Vec::new();
        self.groups.retain(|replicas, group| {
            if group.users == 0 {
                unused.push(replicas.entity(group.id));
                self.free.insert(group.id);
                self.nodes -= replicas.nodes();
            }
            group.users > 0
        });
        unused
    }

    pub(super) fn all(&self) -> impl Iterator<Item = entity::Entity> {
        self.groups.iter().map(|(replicas, group)| replicas.entity(group.id))
    }
}
