//! A state directory as a whole: opening it for a switch, and taking that switch down.

use std::collections::BTreeMap;
use std::path::Path;

use ringway_flow::Port;
use ringway_target::{Error, xdp};

use crate::store::Store;

const PORTS: &str = "ports";

/// Opens a directory's store. If `ports` is empty, it is filled with those of the last agent.
pub(crate) fn open(directory: &Path, ports: &mut BTreeMap<Port, String>) -> Result<Store, Error> {
    let store = Store::open(directory)?;
    let saved: BTreeMap<u16, String> = store.setting(PORTS)?.unwrap_or_default();
    let numbered = |(number, name): (u16, _)| Some((Port::new(number.into()).ok()?, name));
    let saved: BTreeMap<_, _> = saved.into_iter().filter_map(numbered).collect();
    if ports.is_empty() {
        *ports = saved;
    } else if let Some((port, name)) =
        saved.iter().find(|&(port, name)| ports.get(port) != Some(name))
    {
        return Err(store.failed(format_args!(
            "the switch has {name} as port {port}; keep --port {port}={name}, or first take the \
             switch down with --detach-ports"
        )));
    }
    Ok(store)
}

/// Notes the ports of a switch that now forwards.
pub(crate) fn keep_ports(store: &Store, ports: &BTreeMap<Port, String>) -> Result<(), Error> {
    store.set(
        PORTS,
        &ports.iter().map(|(port, name)| (port.get(), name)).collect::<BTreeMap<_, _>>(),
    )
}

/// Takes down the switch that an agent left in a state directory: its interfaces are put back as
/// they were, and its rules are forgotten. No agent may be using the directory.
pub fn detach(directory: &Path) -> Result<(), Error> {
    if !Store::exists(directory) {
        return Err(Error::Failed(format!(
            "{}: no agent keeps a switch here",
            directory.display()
        )));
    }
    let store = Store::open(directory)?;
    xdp::detach(directory)?;
    store.remove()
}
