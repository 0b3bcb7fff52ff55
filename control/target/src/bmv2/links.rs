//! BMv2's interfaces, and the paced queues on them.

use std::collections::BTreeMap;

use ringway_flow::Port;
use ringway_flow::fabric::{Counter, FabricPort};
use ringway_netdev::{Interface, Paced, PortMode};

use super::program::CPU_PORT;
use crate::Error;
use crate::pacing::Pacing;

const ETHERNET_BYTES: u32 = 14;
const VLAN_BYTES: u32 = 4;

/// What has happened to the named interface, from the least to the most trouble.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Change {
    None,
    /// It has gone down or come up.
    State(String),
    /// BMv2 does not have it, or has sized its buffers for another MTU.
    MustReopen(String),
}

struct Link {
    mode: PortMode,
    is_up: bool,
    /// Whether the running BMv2 has it. One that is down cannot be opened.
    is_open: bool,
    /// The MTU that the user gave it.
    own_mtu: u32,
    raised_mtu: u32,
    tx_dropped_before: u64,
    /// The frames that the kernel had accounted for when BMv2 started, and those lost since.
    handled_before: u64,
    lost: u64,
}

impl Link {
    fn take_over(interface: &Interface) -> Result<Self, Error> {
        let (own_mtu, tx_dropped_before) = (interface.mtu()?, interface.tx_dropped()?);
        let mode = PortMode::enter(interface)?;
        let (is_up, raised_mtu) = (interface.is_up()?, raise_mtu(interface, own_mtu));
        Ok(Self {
            mode,
            is_up,
            is_open: false,
            own_mtu,
            raised_mtu,
            tx_dropped_before,
            handled_before: 0,
            lost: 0,
        })
    }

    /// Looks at the interface again, and says what has changed.
    fn refresh(&mut self) -> Change {
        let (interface, was_up, old_mtu) = (self.mode.interface(), self.is_up, self.own_mtu);
        // One that has been deleted is down for good.
        self.is_up = interface.is_up().unwrap_or(false);
        if let Some(mtu) = interface.mtu().ok().filter(|&mtu| mtu != self.raised_mtu) {
            (self.own_mtu, self.raised_mtu) = (mtu, raise_mtu(interface, mtu));
        }
        if self.own_mtu != old_mtu || self.is_up && !self.is_open {
            Change::MustReopen(interface.name().into())
        } else if self.is_up != was_up {
            Change::State(interface.name().into())
        } else {
            Change::None
        }
    }

    /// The frames that the interface has sent or refused, and that its queue has had no room for.
    fn handled(&self, queue_drops: u64) -> Option<u64> {
        let interface = self.mode.interface();
        Some(interface.tx_packets().ok()? + interface.tx_dropped().ok()? + queue_drops)
    }
}

/// A packet socket allows for a VLAN tag only if it is 802.1Q and has no label before it, so that
/// room is added to the MTU, where the driver lets it be.
fn raise_mtu(interface: &Interface, mtu: u32) -> u32 {
    interface.set_mtu(mtu + VLAN_BYTES).map_or(mtu, |()| mtu + VLAN_BYTES)
}

impl Drop for Link {
    fn drop(&mut self) {
        self.refresh();
        // This fails if the interface is gone, and then there is nothing to restore.
        let _ = self.mode.interface().set_mtu(self.own_mtu);
    }
}

/// Dropping it leaves each interface as it was found.
pub(super) struct Links {
    pacing: Pacing,
    links: BTreeMap<Port, Link>,
    lost: u64,
    /// The frames that arrived and found BMv2 too far behind.
    pub(super) overruns: u64,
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
        Ok(Self {
            links: links.collect::<Result<_, Error>>()?,
            pacing: Pacing::new(Paced::ByLoopTag),
            lost: 0,
            overruns: 0,
        })
    }

    /// Looks at the interfaces again, and tells the worst change.
    pub(super) fn refresh(&mut self) -> Change {
        self.links.values_mut().map(Link::refresh).max().unwrap_or(Change::None)
    }

    /// Notes that a BMv2 has the interfaces that are up, and has yet to send on them.
    pub(super) fn start_afresh(&mut self) {
        for (&port, link) in &mut self.links {
            link.handled_before = link.handled(self.pacing.dropped_on(port)).unwrap_or(0);
            (link.is_open, link.lost) = (link.is_up, 0);
        }
    }

    /// Counts what a link has lost by going down, given all that BMv2 has sent there. The kernel
    /// counts neither what was in its queue, nor what a socket tries to send while it is down.
    pub(super) fn note_cut(&mut self, port: Port, sent: u64) {
        let Some(link) = self.links.get_mut(&port) else { return };
        let Some(handled) = link.handled(self.pacing.dropped_on(port)) else {
            return;
        };
        let more = (link.handled_before + sent).saturating_sub(handled + link.lost);
        link.lost += more;
        self.lost += more;
    }

    /// The interfaces that are up.
    pub(super) fn interfaces(&self) -> impl Iterator<Item = (Port, &Interface)> {
        let up = self.links.iter().filter(|(_, link)| link.is_up);
        up.map(|(&port, link)| (port, link.mode.interface()))
    }

    /// The longest frame that each port can send, which is 0 while it is down.
    pub(super) fn longest_frames(&self, down: &[Port]) -> BTreeMap<Port, u32> {
        let longest = |(&port, link): (&Port, &Link)| {
            let is_up = link.is_up && !down.contains(&port);
            (port, if is_up { link.raised_mtu + ETHERNET_BYTES } else { 0 })
        };
        self.links.iter().map(longest).collect()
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
        ports.iter().try_for_each(|&wanted| {
            let link = self.links.get(&wanted.port).ok_or(Error::NoPort(wanted.port))?;
            self.pacing.add(wanted, link.mode.interface())
        })
    }

    /// Removes the queues of all links but `ports`.
    pub(super) fn pace_only(&mut self, ports: &[FabricPort]) {
        self.pacing.keep(ports);
    }

    /// The packets that the kernel has dropped for this reason, on their way to or from BMv2.
    pub(super) fn dropped(&self, counter: Counter) -> u64 {
        let refused = |link: &Link| {
            link.mode.interface().tx_dropped().unwrap_or(0).saturating_sub(link.tx_dropped_before)
        };
        match counter {
            Counter::DroppedLoopQueue => self.pacing.dropped(),
            Counter::DroppedLinkCut => self.lost,
            Counter::DroppedTransmit => self.links.values().map(refused).sum(),
            Counter::DroppedInternal => self.overruns,
            _ => 0,
        }
    }
}
