//! What a rule does to its packets.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::{Field, Mac, Port, TableId, ValueError, Version};

/// An action list in normal form: first the edits, then the fate. The default drops.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Actions {
    /// Changes to the packet.
    pub edits: Edits,
    /// Where it then goes.
    pub fate: Fate,
}

impl From<Fate> for Actions {
    fn from(fate: Fate) -> Self {
        Self { edits: Edits::default(), fate }
    }
}

/// Changes to a packet, made in the order of these fields. Checksums are kept right.
///
/// An edit of a header that the packet lacks does nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Edits {
    /// Removes the outer VLAN tag.
    pub pop_vlan: bool,
    /// Adds an outer VLAN tag, with id and priority 0.
    pub push_vlan: Option<VlanType>,
    /// Sets the outer VLAN id (below 4096), first adding an 802.1Q tag if there is none.
    pub vlan_vid: Option<u16>,
    /// Sets the Ethernet source.
    pub eth_src: Option<Mac>,
    /// Sets the Ethernet destination.
    pub eth_dst: Option<Mac>,
    /// Sets the IPv4 source.
    pub ipv4_src: Option<Ipv4Addr>,
    /// Sets the IPv4 destination.
    pub ipv4_dst: Option<Ipv4Addr>,
    /// Sets the IPv6 source.
    pub ipv6_src: Option<Ipv6Addr>,
    /// Sets the IPv6 destination.
    pub ipv6_dst: Option<Ipv6Addr>,
    /// Sets the TCP, UDP or SCTP source port.
    pub tp_src: Option<u16>,
    /// Sets the TCP, UDP or SCTP destination port.
    pub tp_dst: Option<u16>,
    /// Decrements the TTL or hop limit, and drops the packet if that was 0 or 1.
    pub dec_ttl: bool,
}

impl Edits {
    /// Whether the packet is left as it is.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The addresses and ports that can be set, and what they are set to. The parameters of the
    /// P4Runtime and P4 actions are in this order.
    #[doc(hidden)]
    #[inline]
    pub fn assignments(&self) -> [(Field, Option<u128>); 8] {
        [
            (Field::EthSrc, self.eth_src.map(|mac| mac.to_bits().into())),
            (Field::EthDst, self.eth_dst.map(|mac| mac.to_bits().into())),
            (Field::Ipv4Src, self.ipv4_src.map(|ip| ip.to_bits().into())),
            (Field::Ipv4Dst, self.ipv4_dst.map(|ip| ip.to_bits().into())),
            (Field::Ipv6Src, self.ipv6_src.map(u128::from)),
            (Field::Ipv6Dst, self.ipv6_dst.map(u128::from)),
            (Field::TpSrc, self.tp_src.map(u128::from)),
            (Field::TpDst, self.tp_dst.map(u128::from)),
        ]
    }
}

/// The EtherType of a VLAN tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u16)]
pub enum VlanType {
    /// 802.1Q.
    Customer = 0x8100,
    /// 802.1ad.
    Service = 0x88a8,
}

impl VlanType {
    /// The kind of tag that has this EtherType, if any.
    pub fn new(eth_type: u16) -> Option<Self> {
        [Self::Customer, Self::Service].into_iter().find(|&kind| kind as u16 == eth_type)
    }
}

/// Where a packet goes once it is edited.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Fate {
    /// Nowhere.
    #[default]
    Drop,
    /// To each of some ports, except the one that it came in on, and perhaps to the controller.
    Output(Outputs),
    /// Back out of the port that it came in on.
    InPort,
    /// To a later policy table. A miss there drops it.
    Goto(TableId),
}

impl Fate {
    /// Output to the controller alone.
    pub const CONTROLLER: Self = Self::Output(Outputs { controller: true, ..Outputs::NONE });

    /// Output to one port.
    pub fn output(port: Port) -> Self {
        let mut ports = [None; Outputs::MAX_PORTS];
        ports[0] = Some(port);
        Self::Output(Outputs { ports, ..Outputs::NONE })
    }

    /// Output to each of `ports`, and to the controller if `controller`. With neither, a drop.
    pub fn outputs(ports: &[Port], controller: bool) -> Result<Self, ValueError> {
        let mut outputs = Outputs { controller, ..Outputs::NONE };
        for (index, &port) in ports.iter().enumerate() {
            if outputs.ports.contains(&Some(port)) {
                return Err(ValueError::RepeatedOutput(port));
            }
            *outputs.ports.get_mut(index).ok_or(ValueError::TooManyOutputs)? = Some(port);
        }
        Ok(if ports.is_empty() && !controller { Self::Drop } else { Self::Output(outputs) })
    }

    /// The same fate, which first gives this version to a packet that came in by an edge port. Any
    /// other packet keeps the version that it has. A fate that leads to no table and no port has
    /// no use for a stamp, and takes none.
    #[must_use]
    pub fn with_stamp(mut self, stamp: Option<Version>) -> Self {
        match &mut self {
            Self::Output(outputs) if outputs.ports[0].is_some() => outputs.stamp = stamp,
            Self::Goto(table) => table.stamp = stamp,
            _ => {}
        }
        self
    }

    /// What [`Fate::with_stamp`] gave it.
    pub fn stamp(self) -> Option<Version> {
        match self {
            Self::Output(outputs) => outputs.stamp,
            Self::Goto(table) => table.stamp,
            Self::Drop | Self::InPort => None,
        }
    }

    /// The table that it goes on to. Unlike the one within [`Fate::Goto`], it has no stamp.
    pub fn next_table(self) -> Option<TableId> {
        match self.with_stamp(None) {
            Self::Goto(table) => Some(table),
            _ => None,
        }
    }
}

/// The one or more destinations of [`Fate::Output`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Outputs {
    ports: [Option<Port>; Self::MAX_PORTS],
    controller: bool,
    stamp: Option<Version>,
}

impl Outputs {
    /// The most ports that one rule can output to.
    pub const MAX_PORTS: usize = 8;

    const NONE: Self = Self { ports: [None; Self::MAX_PORTS], controller: false, stamp: None };

    /// The ports, all different, in the order given.
    pub fn ports(&self) -> impl Iterator<Item = Port> + use<> {
        self.ports.into_iter().flatten()
    }

    /// Whether the controller gets a copy.
    pub fn controller(&self) -> bool {
        self.controller
    }
}
