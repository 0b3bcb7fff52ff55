//! The switch's interfaces: their roles and their paced queues.

use std::collections::BTreeMap;
use std::mem::offset_of;
use std::sync::Arc;

use ringway_abi::{Egress, Ingress, PortState};
use ringway_flow::Port;
use ringway_flow::fabric::{Counter, FabricPort};
use ringway_netdev::{Interface, Paced, PacedQueue, PortMode, Tap};

use super::lasting::Lasting;
use super::program::{MapSize, Program, is_kernel_before};
use super::sender::Sender;
use super::shared::Shared;
use crate::Error;
use crate::pacing::Pacing;

const _: () = assert!(PacedQueue::PRIORITY == ringway_abi::PACED_PRIORITY);

/// The array of ingress ports spans the interface indexes in use.
const MAX_INDEX_SPAN: u32 = 1 << 22;

/// The interfaces that are to be ports, not yet touched.
pub(super) struct Interfaces {
    pub(super) all: BTreeMap<Port, Interface>,
    pub(super) first_index: u32,
    pub(super) ingress: MapSize,
    pub(super) egress: MapSize,
}

impl Interfaces {
    pub(super) fn find(names: &BTreeMap<Port, String>) -> Result<Self, Error> {
        let find = |(&port, name): (&Port, &String)| Ok((port, Interface::by_name(name)?));
        let all: BTreeMap<_, _> = names.iter().map(find).collect::<Result<_, Error>>()?;
        let indexes = || all.values().map(|interface| interface.index().0);
        let (first_index, last) = (indexes().min().unwrap_or(0), indexes().max().unwrap_or(0));
        if last - first_index >= MAX_INDEX_SPAN {
            return Err(Error::Failed(format!(
                "interface indexes {first_index} and {last} are more than {MAX_INDEX_SPAN} apart; \
                 make the ports again with closer ones (`ip link add ... index N`)"
            )));
        }
        let ingress = ("INGRESS", (last - first_index) as usize + 1);
        let egress = ("EGRESS", all.keys().last().map_or(0, |port| usize::from(port.get())) + 1);
        Ok(Self { all, first_index, ingress, egress })
    }
}

struct Open {
    interface: Interface,
    /// Puts the interface back, unless the switch is to outlive this.
    _mode: Option<PortMode>,
    max_length: u16,
    /// What [`refused`] said before it was a port.
    refused_before: u64,
    is_down: bool,
}

impl Open {
    fn new(interface: &Interface, lasting: Option<&Lasting>) -> Result<Self, Error> {
        let (_mode, refused_before) = match lasting {
            Some(lasting) => (None, lasting.refused_before(interface)),
            None => (Some(PortMode::enter(interface)?), refused(interface)?),
        };
        let max_length = (interface.mtu()? + Egress::BEYOND_MTU).try_into().unwrap_or(u16::MAX);
        Ok(Self { interface: interface.clone(), _mode, max_length, refused_before, is_down: false })
    }
}

pub(super) struct Ports {
    /// The ports that have a queue are the fabric ports.
    pacing: Pacing,
    open: BTreeMap<Port, Open>,
    ingress: Shared<Ingress>,
    states: Shared<PortState>,
    first_index: u32,
    pub(super) sender: Arc<Sender>,
}

impl Ports {
    /// Makes the interfaces edge ports of `program`. A lasting switch attaches it later.
    pub(super) fn open(
        interfaces: Interfaces,
        program: &mut Program,
        tap: Option<Arc<Tap>>,
        lasting: Option<&Lasting>,
    ) -> Result<Self, Error> {
        let lowest = interfaces.all.keys().next().copied();
        let sender = Sender::open(program.share(interfaces.egress)?, lowest, tap)?;
        let mut ports = Self {
            open: BTreeMap::new(),
            ingress: program.share(interfaces.ingress)?,
            states: program.share(("PORTS", interfaces.egress.1))?,
            first_index: interfaces.first_index,
            pacing: Pacing::new(Paced::ByPriority),
            sender: sender.into(),
        };
        ports.pacing.is_lasting = lasting.is_some();
        for (&port, interface) in &interfaces.all {
            ports.open.insert(port, Open::new(interface, lasting)?);
            ports.describe(port);
        }
        if lasting.is_none() {
            interfaces.all.values().try_for_each(|interface| program.attach(interface))?;
        }
        Ok(ports)
    }

    /// Fails if one of `fabric` cannot be a fabric port.
    pub(super) fn check(&self, fabric: &[FabricPort]) -> Result<(), Error> {
        fabric.iter().try_for_each(|FabricPort { port, .. }| {
            let open = self.open.get(port).ok_or(Error::NoPort(*port))?;
            Ok(PacedQueue::check(&open.interface)?)
        })
    }

    /// Makes each of `fabric` a fabric port, at its pace.
    pub(super) fn add_fabric(&mut self, fabric: &[FabricPort]) -> Result<(), Error> {
        fabric.iter().try_for_each(|&wanted| {
            let open = self.open.get(&wanted.port).ok_or(Error::NoPort(wanted.port))?;
            let (port, is_new) = (wanted.port, !self.pacing.has(wanted.port));
            self.pacing.add(wanted, &open.interface)?;
            if is_new {
                let queued = self.pacing.taken_on(port);
                self.states.publish(port.get().into(), offset_of!(PortState, queued), queued);
            }
            self.describe(port);
            Ok(())
        })
    }

    /// Makes every other port an edge port.
    pub(super) fn keep_fabric(&mut self, fabric: &[FabricPort]) {
        self.pacing.keep(fabric);
        self.open.keys().for_each(|&port| self.describe(port));
    }

    /// Says which links are down.
    pub(super) fn set_down(&mut self, down: &[Port]) {
        self.open.iter_mut().for_each(|(port, open)| open.is_down = down.contains(port));
        self.open.keys().for_each(|&port| self.describe(port));
    }

    /// A counter's total, given the program's own count. Some drops happen after the program has
    /// let go of a packet. An interface that has been deleted has no counts left to read.
    pub(super) fn total(&mut self, counter: Counter, in_program: u64) -> u64 {
        let in_kernel = match counter {
            Counter::DroppedLoopQueue => self.pacing.dropped(),
            Counter::DroppedLinkCut => {
                self.pacing.lost(|port| self.states.get(port.get().into()).queued)
            }
            Counter::DroppedProxyFull => {
                let refused = self.sender.tap.as_ref().map(|tap| tap.interface().tx_dropped());
                in_program + refused.and_then(Result::ok).unwrap_or(0)
            }
            Counter::DroppedTransmit => {
                let since_opened =
                    |open: &Open| refused(&open.interface).ok()?.checked_sub(open.refused_before);
                // The program counts what tc sends to a dead link. From 6.11 on, the link does too.
                let unnoticed = if is_kernel_before(6, 11) { in_program } else { 0 };
                unnoticed + self.open.values().filter_map(since_opened).sum::<u64>()
            }
            _ => in_program,
        };
        in_kernel + self.sender.drops.get(counter)
    }

    fn describe(&self, port: Port) {
        let open = &self.open[&port];
        let (interface, fabric) = (&open.interface, self.pacing.has(port));
        let max_length = open.max_length;
        let (ifindex, number) = (interface.index().0, u32::from(port.get()));
        self.sender.egress.publish(
            number,
            0,
            Egress { ifindex, max_length, fabric: fabric.into(), down: open.is_down.into() },
        );
        let ingress = Ingress { port: number, fabric: fabric.into() };
        self.ingress.publish(ifindex - self.first_index, 0, ingress);
    }
}

/// The frames that an interface would not send, and those that could not be redirected from it.
pub(super) fn refused(interface: &Interface) -> Result<u64, Error> {
    Ok(interface.tx_dropped()? + interface.redirect_failures()?)
}
