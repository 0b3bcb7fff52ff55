//! Makes an interface carry frames exactly as they are on the wire.

use netlink_packet_route::link::{LinkAttribute, LinkFlags};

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

    /// Turns GRO off, even on a veth. [`Interface::use_plain_frames`] undoes that.
    pub fn turn_off_gro(&self) -> Result<()> {
        let mut features = self.features()?;
        features.retain(|feature| feature.name == "rx-gro");
        features.iter_mut().for_each(|feature| feature.is_on = false);
        self.set_features(&features)
    }

    fn harmful_features(&self) -> Result<Vec<Feature>> {
        let mut features = self.features()?;
        features.retain(|feature| HARMFUL.iter().any(|part| feature.name.contains(part)));
        Ok(features)
    }

    fn set_gro_limits(&self, any: Option<u32>, ipv4: Option<u32>) -> Result<()> {
        let limits = [any.map(LinkAttribute::GroMaxSize), ipv4.map(LinkAttribute::GroIpv4MaxSize)];
        self.set("GRO limit", limits.into_iter().flatten().collect())
    }
}

/// Keeps an interface fit to be a switch port: up, promiscuous, and with
/// [plain frames](Interface::use_plain_frames). Dropping it puts back what was there before.
#[derive(Debug)]
pub struct PortMode {
    interface: Interface,
    before: crate::interface::Link,
    features: Vec<Feature>,
}

impl PortMode {
    /// Makes `interface` a switch port. If that fails, it is left as it was.
    pub fn enter(interface: &Interface) -> Result<Self> {
        let guard = Self {
            interface: interface.clone(),
            before: interface.link()?,
            features: interface.harmful_features()?,
        };
        interface.set_flags(PORT_FLAGS, PORT_FLAGS)?;
        interface.use_plain_frames()?;
        Ok(guard)
    }

    /// The port's interface.
    pub fn interface(&self) -> &Interface {
        &self.interface
    }
}

impl Drop for PortMode {
    fn drop(&mut self) {
        // These fail if the interface is gone, and then there is nothing to restore.
        let Self { interface, before, features } = self;
        let _ = interface.set_flags(PORT_FLAGS, before.flags);
        let _ = interface.set_gro_limits(before.gro_max_size, before.gro_ipv4_max_size);
        let _ = interface.set_features(features);
    }
}
