//! Makes an interface carry frames exactly as they are on the wire.

use netlink_packet_route::link::{LinkAttribute, LinkFlags};
use serde::{Deserialize, Serialize};

use crate::Interface;
use crate::error::Result;
use crate::ethtool::Feature;

const PORT_FLAGS: LinkFlags = LinkFlags::Up.union(LinkFlags::Promisc);

/// Parts of the names of the offloads that leave a checksum unfinished, move a VLAN tag out of
/// its frame, or let a frame be longer than the MTU.
const HARMFUL: [&str; 7] = ["checksum", "vlan", "segmentation", "gso", "lro", "gro", "tso"];

impl Interface {
    /// Turns off every offload that makes a frame in the kernel differ from the one on the wire.
    ///
    /// A veth gets GRO turned on, since it ignores XDP redirects otherwise, but with a size limit
    /// that lets nothing be merged. It should be up by then: otherwise its peer may not notice.
    pub fn use_plain_frames(&self) -> Result<()> {
        let link = self.link()?;
        let mut features = self.harmful_features()?;
        for feature in &mut features {
            feature.is_on = link.is_veth && feature.name == "rx-gro";
        }
        self.set_features(&features)?;
        self.set_gro_limits(link.gro_max_size.and(Some(0)), link.gro_ipv4_max_size.and(Some(0)))
    }

    /// Brings both ends of a link up with plain frames, and returns once they can send.
    #[doc(hidden)]
    pub fn bring_up_with(&self, peer: &Self) -> Result<()> {
        for end in [self, peer] {
            end.set_up(true)?;
            end.use_plain_frames()?;
        }
        self.wait_until_running()?;
        peer.wait_until_running()
    }

    /// Makes it up and promiscuous, with plain frames. On a port, that disturbs no frame.
    pub fn become_port(&self) -> Result<()> {
        self.set_flags(PORT_FLAGS, PORT_FLAGS)?;
        self.use_plain_frames()
    }

    /// Turns GRO off, even on a veth. [`Interface::use_plain_frames`] undoes that.
    pub fn turn_off_gro(&self) -> Result<()> {
        let mut features = self.features()?;
        features.retain(|feature| feature.name == "rx-gro");
        features.iter_mut().for_each(|feature| feature.is_on = false);
        self.set_features(&features)
    }

    pub(crate) fn harmful_features(&self) -> Result<Vec<Feature>> {
        let mut features = self.features()?;
        features.retain(|feature| HARMFUL.iter().any(|part| feature.name.contains(part)));
        Ok(features)
    }

    fn set_gro_limits(&self, any: Option<u32>, ipv4: Option<u32>) -> Result<()> {
        let limits = [any.map(LinkAttribute::GroMaxSize), ipv4.map(LinkAttribute::GroIpv4MaxSize)];
        self.set("GRO limit", limits.into_iter().flatten().collect())
    }
}

/// The settings that an interface loses by [becoming a port](Interface::become_port).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PortSettings {
    flags: u32,
    gro_max_size: Option<u32>,
    gro_ipv4_max_size: Option<u32>,
    /// The offloads that are on.
    offloads: Vec<String>,
}

impl PortSettings {
    /// Reads them.
    pub fn of(interface: &Interface) -> Result<Self> {
        let (link, features) = (interface.link()?, interface.harmful_features()?);
        Ok(Self {
            flags: (link.flags & PORT_FLAGS).bits(),
            gro_max_size: link.gro_max_size,
            gro_ipv4_max_size: link.gro_ipv4_max_size,
            offloads: features.into_iter().filter(|it| it.is_on).map(|it| it.name).collect(),
        })
    }

    /// Puts them back. An interface that is gone has nothing to restore.
    pub fn restore(&self, interface: &Interface) {
        let _ = interface.set_flags(PORT_FLAGS, LinkFlags::from_bits_retain(self.flags));
        let _ = interface.set_gro_limits(self.gro_max_size, self.gro_ipv4_max_size);
        let mut features = interface.harmful_features().unwrap_or_default();
        features.iter_mut().for_each(|it| it.is_on = self.offloads.contains(&it.name));
        let _ = interface.set_features(&features);
    }
}

/// Keeps an interface fit to be a switch port: up, promiscuous, and with
/// [plain frames](Interface::use_plain_frames). Dropping it puts back what was there before.
#[derive(Debug)]
pub struct PortMode {
    interface: Interface,
    before: PortSettings,
}

impl PortMode {
    /// Makes `interface` a switch port. If that fails, it is left as it was.
    pub fn enter(interface: &Interface) -> Result<Self> {
        let guard = Self { interface: interface.clone(), before: PortSettings::of(interface)? };
        interface.become_port().map(|()| guard)
    }

    /// The port's interface.
    pub fn interface(&self) -> &Interface {
        &self.interface
    }
}

impl Drop for PortMode {
    fn drop(&mut self) {
        self.before.restore(&self.interface);
    }
}
