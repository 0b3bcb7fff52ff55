//! What a switch holds besides rules, and the writes that change it.

use ringway_flow::fabric::Proxy;
use ringway_p4runtime::{Entry, FabricState, Key, Update};
use rustc_hash::FxHashMap;

/// A switch's fabric ports, hops, miss policy and proxy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Setup {
    pub(crate) fabric: FabricState,
    pub(crate) proxy: Option<Proxy>,
    /// False while its loop still waits for other switches.
    pub(crate) is_complete: bool,
}

/// The writes that turn `present` into `wanted`, in stages of which each needs the one before.
/// What is no longer wanted goes last, when nothing leads to it any more.
pub(crate) fn changes(present: &FabricState, wanted: &FabricState) -> [Vec<Update>; 5] {
    let mut old: FxHashMap<_, _> = present.entries().map(|entry| (entry.key(), entry)).collect();
    let [mut ports, mut hops, mut miss, mut old_hops, mut old_ports] = [const { Vec::new() }; 5];
    for entry in wanted.entries().filter(|entry| old.remove(&entry.key()).as_ref() != Some(entry)) {
        let stage = match entry {
            Entry::FabricPort(_) => &mut ports,
            Entry::LoopHop(_) => &mut hops,
            _ => &mut miss,
        };
        stage.push(Update::Put(entry));
    }
    for key in old.into_keys().flatten() {
        let stage = if matches!(key, Key::FabricPort(_)) { &mut old_ports } else { &mut old_hops };
        stage.push(Update::Discard(key));
    }
    [ports, hops, miss, old_hops, old_ports]
}
