//! BMv2's interfaces, and the paced queues on them.

use std::collections::BTreeMap;

use ringway_flow::Port;
use ringway_flow::fabric::{Counter, FabricPort};
use ringway_netdev::{Interface, Paced, PacedQueue, PortMode};

use super::program::CPU_PORT;
use crate::Error;

const ETHERNET_BYTES: u32 = 14;
const VLAN_BYTES: u32 = 4;

struct Link {
    mode: PortMode,
    own_mtu: u32,
    longest_frame: u32,
    tx_dropped_before: u64,
    queue: Option<(PacedQueue, u32)>,
}

impl Link {
    fn take_over(interface: &Interface) -> Result<Self, Error> {
        let (own_mtu, tx_dropped_before) = (interface.mtu()?, interface.tx_dropped()?);
        let mode = PortMode::enter(interface)?;
        // A packet socket allows for a VLAN tag only if it is 802.1Q and has no label before it.
        let allowance = interface.set_mtu(own_mtu + VLAN_BYTES).map_or(0, |()| VLAN_BYTES);
        let longest_frame = own_mtu + ETHERNET_BYTES + allowance;
        Ok(Self { mode, own_mtu, longest_frame, tx_dropped_before, queue: None })
    }

    fn queue_drops(&self) -> u64 {
        // An interface that is gone has nothing to tell.
        self.queue.as_ref().and_then(|(queue, _)| queue.dropped().ok()).unwrap_or(0)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // This fails if the interface is gone, and then there is nothing to restore.
        let _ = self.mode.interface().set_mtu(self.own_mtu);
    }
}

/// Dropping it leaves each interface as it was found.
pub(super) struct Links {
    links: BTreeMap<Port, Link>,
    drops_of_removed_queues: u64,
}

impl Links {
    pub(super) fn take_over(names: &BTreeMap<Port, String>) -> Result<Self, Error> {
        let find = |(&port, name): (&Port, &String)| {
            if port.get() >= CPU_PORT {
                let highest = CPU_PORT - 1;
                let cause = format!("BMv2 numbers its ports from 1 to {highest}");
                return Err(Error::Failed(format!("cannot make {name} port {port}: {cause}")));
            }
            Ok((port, Interface::by_name(name)?))
        };
        let interfaces = names.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        let links = interfaces.iter().map(|(port, it)| Ok((*port, Link::take_over(it)?)));
        Ok(Self { links: links.collect::<Result<_, Error>>()?, drops_of_removed_queues: 0 })
    }

    pub(super) fn interfaces(&self) -> impl Iterator<Item = (Port, &Interface)> {
        self.links.iter().map(|(&port, link)| (port, link.mode.interface()))
    }

    pub(super) fn longest_frames(&self) -> impl Iterator<Item = (Port, u32)> {
        self.links.iter().map(|(&port, link)| (port, link.longest_frame))
    }

    pub(super) fn check(&self, port: Port) -> Result<(), Error> {
        if self.links.contains_key(&port) { Ok(()) } else { Err(Error::NoPort(port)) }
    }

    /// Turns GRO off while `start` runs. A veth needs it to hear an XDP neighbour, but libpcap then
    /// sets 64 KB aside for each frame, and has room for only 32 of them.
    pub(super) fn with_small_capture_frames<T>(
        &self,
        start: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.interfaces().try_for_each(|(_, interface)| interface.turn_off_gro())?;
        let started = start();
        self.interfaces().try_for_each(|(_, interface)| interface.use_plain_frames())?;
        started
    }

    /// Gives each of `ports` a queue at its pace, and leaves the other links' queues alone.
    pub(super) fn pace(&mut self, ports: &[FabricPort]) -> Result<(), Error> {
        for &FabricPort { port, pace_kbps } in ports {
            let link = self.links.get_mut(&port).ok_or(Error::NoPort(port))?;
            match &mut link.queue {
                Some((_, kbps)) if *kbps == pace_kbps => {}
                Some((queue, kbps)) => {
                    queue.set_rate(pace_kbps)?;
                    *kbps = pace_kbps;
                }
                None => {
                    let interface = link.mode.interface();
                    let queue = PacedQueue::install(interface, pace_kbps, Paced::ByLoopTag)?;
                    link.queue = Some((queue, pace_kbps));
                }
            }
        }
        Ok(())
    }

    /// Removes the queues of all links but `ports`.
    pub(super) fn pace_only(&mut self, ports: &[FabricPort]) {
        for (port, link) in &mut self.links {
            if ports.iter().all(|kept| kept.port != *port) {
                self.drops_of_removed_queues += link.queue_drops();
                link.queue = None;
            }
        }
    }

    /// The packets that BMv2 sent, and the kernel dropped.
    pub(super) fn dropped(&self) -> [(Counter, u64); 2] {
        let refused = |link: &Link| {
            link.mode.interface().tx_dropped().unwrap_or(0).saturating_sub(link.tx_dropped_before)
        };
        let in_queues: u64 = self.links.values().map(Link::queue_drops).sum();
        [
            (Counter::DroppedLoopQueue, self.drops_of_removed_queues + in_queues),
            (Counter::DroppedTransmit, self.links.values().map(refused).sum()),
        ]
    }
}
