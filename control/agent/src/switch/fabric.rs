//! Changes to a switch's fabric ports, hops and miss policy.

use std::collections::BTreeSet;

use ringway_flow::Port;
use ringway_flow::fabric::MissPolicy;
use ringway_p4runtime::{Code, Entry, FabricState, Key, Update, UpdateError};
use ringway_target::{Error, Fabric};

use super::refusal;

/// Makes an update that is not about a rule, on a switch that has `ports`.
pub(super) fn apply(
    fabric: &mut FabricState,
    update: &Update,
    ports: &BTreeSet<Port>,
) -> Result<(), UpdateError> {
    let (key, entry) = match update {
        Update::Insert(entry) | Update::Modify(entry) | Update::Put(entry) => {
            (entry.key(), Some(entry))
        }
        Update::Delete(key) | Update::Discard(key) => (Some(*key), None),
        Update::SetUsage(..) => return Ok(()),
    };
    if let Some(port) = entry.into_iter().flat_map(named_ports).find(|it| !ports.contains(it)) {
        return Err(refusal(Error::NoPort(port)));
    }
    let port = fabric.ports.iter().position(|it| key == Some(Key::FabricPort(it.port)));
    let hop = fabric.hops.iter().position(|it| key == Some(Key::LoopHop(it.loop_id, it.in_port)));
    match (update, key.is_none() || port.or(hop).is_some()) {
        (Update::Insert(_), true) => return Err(UpdateError::exists()),
        (Update::Modify(_) | Update::Delete(_), false) => return Err(UpdateError::missing()),
        _ => {}
    }
    match entry {
        Some(Entry::LoopHop(_)) if hop.is_none() && fabric.hops.len() >= Fabric::MAX_HOPS => {
            let message = format_args!("a switch holds at most {} loop hops", Fabric::MAX_HOPS);
            return Err(UpdateError::new(Code::ResourceExhausted, message));
        }
        Some(Entry::LoopHop(new)) => put(&mut fabric.hops, hop, Some(*new)),
        Some(Entry::FabricPort(new)) => put(&mut fabric.ports, port, Some(*new)),
        Some(Entry::Miss(miss)) => fabric.miss = *miss,
        _ => {
            put(&mut fabric.hops, hop, None);
            put(&mut fabric.ports, port, None);
        }
    }
    Ok(())
}

/// Checks that loops keep to fabric ports. On any other port, their tags would reach a host.
pub(super) fn check(fabric: &FabricState) -> Result<(), UpdateError> {
    let tagged: BTreeSet<_> = fabric.ports.iter().map(|it| it.port).collect();
    let edge =
        fabric.entries().flat_map(|entry| named_ports(&entry)).find(|it| !tagged.contains(it));
    edge.map_or(Ok(()), |port| {
        let message = format_args!(
            "a loop would use port {port}, which would not be a fabric port; \
             add a fabric port before its loops, and remove it after them"
        );
        Err(UpdateError::new(Code::FailedPrecondition, message))
    })
}

pub(super) fn for_target(state: &FabricState) -> Fabric {
    let mut fabric = Fabric::default();
    (fabric.ports, fabric.hops, fabric.miss) =
        (state.ports.clone(), state.hops.clone(), state.miss);
    fabric
}

fn named_ports(entry: &Entry) -> impl Iterator<Item = Port> + use<> {
    let ports = match entry {
        Entry::FabricPort(entry) => [Some(entry.port), None],
        Entry::LoopHop(hop) => [Some(hop.in_port), Some(hop.out_port)],
        Entry::Miss(MissPolicy::Loop(entrance)) => [Some(entrance.out_port), None],
        Entry::Miss(_) | Entry::Rule(_) => [None, None],
    };
    ports.into_iter().flatten()
}

fn put<T>(items: &mut Vec<T>, place: Option<usize>, new: Option<T>) {
    items.splice(place.map_or(items.len()..items.len(), |place| place..place + 1), new);
}
