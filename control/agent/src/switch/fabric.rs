//! Changes to a switch's fabric ports, hops, miss policy and proxy.

use std::collections::BTreeSet;

use ringway_flow::Port;
use ringway_flow::fabric::{MissPolicy, Proxy};
use ringway_p4runtime::{Code, Entry, FabricState, Key, Update, UpdateError};
use ringway_target::{Error, Fabric};

use super::{Switch, refusal};

/// What a target is told about its fabric besides the entries of a [`FabricState`].
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Extras {
    proxy: Option<Proxy>,
    down: Vec<Port>,
}

impl Switch {
    pub(crate) fn proxy(&self) -> Option<Proxy> {
        self.extras.proxy
    }

    pub(crate) fn set_proxy(&mut self, proxy: Option<Proxy>) -> Result<(), UpdateError> {
        match proxy.and_then(|proxy| proxy.neighbour) {
            Some(port) if !self.ports.contains(&port) => Err(refusal(Error::NoPort(port))),
            _ => {
                let keep = |switch: &Self, proxy| {
                    switch.saved.iter().try_for_each(|it| it.keep_proxy(proxy)).map_err(refusal)
                };
                keep(self, proxy)?;
                let set = self.set_extras(Extras { proxy, ..self.extras.clone() });
                set.inspect_err(|_| drop(keep(self, self.extras.proxy)))
            }
        }
    }

    pub(crate) fn set_down(&mut self, down: Vec<Port>) -> Result<(), UpdateError> {
        self.set_extras(Extras { down, proxy: self.extras.proxy })
    }

    fn set_extras(&mut self, extras: Extras) -> Result<(), UpdateError> {
        if extras != self.extras {
            self.target.set_fabric(&for_target(&self.fabric, &extras)).map_err(refusal)?;
            self.extras = extras;
        }
        Ok(())
    }
}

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

pub(super) fn for_target(state: &FabricState, extras: &Extras) -> Fabric {
    let mut fabric = Fabric::default();
    (fabric.ports, fabric.hops, fabric.miss) =
        (state.ports.clone(), state.hops.clone(), state.miss);
    (fabric.proxy, fabric.down) = (extras.proxy, extras.down.clone());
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
