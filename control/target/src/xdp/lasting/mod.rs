//! A switch that outlives its agent.
//!
//! Its programs are attached to the interfaces themselves, and not through descriptors of a process.
//! The next agent loads its own programs, fills their tables, and then puts them in the old ones'
//! place, port by port. Both hold the same rules meanwhile, so no packet can tell.

mod pins;
mod record;

use std::path::{Path, PathBuf};

use ringway_netdev::{Clsact, Interface, Netns, PacedQueue, PortSettings};

pub(super) use self::pins::{CARRIED, Pins};
use self::record::{Record, Taken};
use super::ports::refused;
use super::program::Program;
use super::shared::wait_for_packets;
use crate::Error;

/// Where `ip netns` keeps namespaces that have names.
const NAMED_NAMESPACES: &str = "/run/netns";

pub(super) struct Lasting {
    directory: PathBuf,
    record: Record,
    interfaces: Vec<Interface>,
    pub(super) pins: Option<Pins>,
}

impl Lasting {
    /// Checks that a switch on these interfaces can follow the one that `directory` knows. It
    /// disturbs no packet.
    pub(super) fn open(directory: &Path, interfaces: Vec<Interface>) -> Result<Self, Error> {
        let (boot, here) = (boot()?, Netns::current()?);
        let namespace = here.cookie()?;
        let known = Record::read(directory)?.filter(|it| it.boot == boot);
        let known = known.filter(|it| it.namespace == namespace);
        let mut record = known.unwrap_or_else(|| Record::new(boot, namespace));
        record.ports.retain(|name, taken| find(&here, name, taken).is_some());
        if let Some(name) =
            record.ports.keys().find(|&name| interfaces.iter().all(|it| it.name() != name))
        {
            return Err(Error::Failed(format!(
                "{name} is a port of the switch in {}; keep its --port, or first take the switch \
                 down with --detach-ports",
                directory.display()
            )));
        }

        let mut running = Vec::new();
        for interface in &interfaces {
            match interface.xdp_program()? {
                Some(id) if record.programs.contains(&id) => running.push(id),
                Some(_) => return Err(Program::occupied(interface.name())),
                None => {}
            }
        }
        let idle: Vec<_> = record.programs.extract_if(.., |id| !running.contains(id)).collect();
        interfaces.iter().for_each(|interface| remove_filters(interface, &idle));
        let pins = Pins::open(directory);
        match (&pins, record.programs.last()) {
            (Some(pins), Some(&newest)) => pins.recover(newest),
            (Some(pins), None) => pins.clear(),
            (None, _) => tracing::warn!(
                "there is no BPF file system to pin maps in, so the next agent's counters will \
                 start from zero; mount one on /sys/fs/bpf"
            ),
        }
        Ok(Self { directory: directory.into(), record, interfaces, pins })
    }

    /// Notes how to undo it, and then makes the interfaces ports.
    pub(super) fn claim(&mut self, program: &mut Program) -> Result<(), Error> {
        let mut hooks = Vec::new();
        for interface in &self.interfaces {
            let hook = Clsact::install(interface)?;
            let (before, refused) = (PortSettings::of(interface)?, refused(interface)?);
            let added_clsact = hook.is_added();
            let taken = Taken { index: interface.index().0, before, refused, added_clsact };
            self.record.ports.entry(interface.name().into()).or_insert(taken);
            hooks.push(hook);
        }
        self.record.programs.push(program.id()?);
        self.record.write(&self.directory)?;
        hooks.into_iter().for_each(Clsact::leave);
        Ok(self.interfaces.iter().try_for_each(Interface::become_port)?)
    }

    /// The frames that an interface had refused when it first became a port.
    pub(super) fn refused_before(&self, interface: &Interface) -> u64 {
        self.record.ports.get(interface.name()).map_or(0, |taken| taken.refused)
    }

    /// Puts the program on every port.
    pub(super) fn take_over(&self, program: &mut Program) -> Result<(), Error> {
        self.interfaces.iter().try_for_each(|interface| program.attach_for_good(interface))?;
        // What an earlier XDP program has sent up to tc needs that program's partner.
        if let Some((_, earlier @ [_, ..])) = self.record.programs.split_last() {
            wait_for_packets();
            self.interfaces.iter().for_each(|interface| remove_filters(interface, earlier));
        }
        self.pins.iter().try_for_each(|pins| program.pin(pins))
    }
}

/// Whether `directory` knows a switch of [`open_lasting`](super::open_lasting).
pub fn lasts_in(directory: &Path) -> bool {
    Record::path(directory).exists()
}

/// Takes down the switch that [`open_lasting`](super::open_lasting) left in `directory`, if there
/// is one, and puts its interfaces back as they were.
pub fn detach(directory: &Path) -> Result<(), Error> {
    let Some(record) = Record::read(directory)? else { return Ok(()) };
    let home = if record.boot == boot()? { namespace_of(&record, directory)? } else { None };
    for (name, taken) in &record.ports {
        let Some(interface) = home.as_ref().and_then(|it| find(it, name, taken)) else { continue };
        if interface.xdp_program()?.is_some_and(|id| record.programs.contains(&id)) {
            interface.set_xdp_program(None)?;
        }
        remove_filters(&interface, &record.programs);
        PacedQueue::remove(&interface)?;
        if taken.added_clsact {
            Clsact::remove(&interface);
        }
        taken.before.restore(&interface);
    }
    Pins::remove(directory);
    let path = Record::path(directory);
    std::fs::remove_file(&path)
        .map_err(|cause| Error::failed(format_args!("remove {}", path.display()), &cause))
}

/// The namespace of the ports, unless it is gone: this one, or one that has a name.
fn namespace_of(record: &Record, directory: &Path) -> Result<Option<Netns>, Error> {
    let named = std::fs::read_dir(NAMED_NAMESPACES).into_iter().flatten().flatten();
    let named = named.filter_map(|entry| Netns::open(entry.path()).ok());
    let mut all = [Netns::current()?].into_iter().chain(named);
    if let Some(found) = all.find(|it| it.cookie().is_ok_and(|cookie| cookie == record.namespace)) {
        return Ok(Some(found));
    }
    // With nothing pinned, a program lives only as long as an interface has it.
    Pins::remove(directory);
    if aya::programs::loaded_programs().flatten().any(|it| record.programs.contains(&it.id())) {
        return Err(Error::Failed(format!(
            "the ports of the switch in {} are in another network namespace; run this there",
            directory.display()
        )));
    }
    Ok(None)
}

/// Removes the tc programs that belong to these XDP programs, where they are still there.
fn remove_filters(interface: &Interface, programs: &[u32]) {
    programs.iter().for_each(|&id| drop(interface.set_ingress_program(id, None)));
}

/// The interface that was taken, unless it has been deleted or renamed.
fn find(namespace: &Netns, name: &str, taken: &Taken) -> Option<Interface> {
    namespace.interface(name).ok().filter(|it| it.index().0 == taken.index)
}

fn boot() -> Result<String, Error> {
    let id = std::fs::read_to_string("/proc/sys/kernel/random/boot_id");
    Ok(id.map_err(|cause| Error::failed("read the machine's boot id", &cause))?.trim().into())
}
