//! What is kept for a rule outside its cell, in arrays indexed by its slot.

use crate::search::fresh;
use crate::{Key, WORDS};

/// The most ports that one rule outputs to.
pub const MAX_OUTPUTS: usize = 8;

/// A rule's match on the key words after the first two.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Wide {
    /// Their value.
    pub value: [u64; WORDS - 2],
    /// Their mask.
    pub mask: [u64; WORDS - 2],
}

impl Wide {
    #[inline(always)]
    pub(crate) fn admits(&self, key: &Key) -> bool {
        let differs = |word: usize| fresh(&key[word + 2]) & self.mask[word] ^ self.value[word];
        differs(0) | differs(1) | differs(2) | differs(3) | differs(4) | differs(5) == 0
    }
}

/// The edits that a [`Recipe`] can hold.
#[derive(Clone, Copy, Debug)]
#[repr(u16)]
#[allow(missing_docs, reason = "each is the field of `ringway_flow::Edits` with its name")]
pub enum Edit {
    PopVlan,
    PushVlan,
    VlanVid,
    EthSrc,
    EthDst,
    Ipv4Src,
    Ipv4Dst,
    Ipv6Src,
    Ipv6Dst,
    TpSrc,
    TpDst,
    DecTtl,
}

/// The actions of a rule that does more than drop or output to one port.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(8))]
pub struct Recipe {
    /// The new IPv6 source and destination.
    pub ipv6: [[u8; 16]; 2],
    /// The new IPv4 source and destination.
    pub ipv4: [[u8; 4]; 2],
    /// The ports to output to, then zeros.
    pub outputs: [u16; MAX_OUTPUTS],
    /// The new Ethernet source and destination.
    pub macs: [[u8; 6]; 2],
    /// The new source and destination port.
    pub ports: [u16; 2],
    /// The type of a pushed tag.
    pub vlan_type: u16,
    /// The new VLAN id.
    pub vlan_vid: u16,
    /// A bit for each [`Edit`] to make.
    pub edits: u16,
    /// The next table, [`Recipe::CONTROLLER`], [`Recipe::IN_PORT`] or 0.
    pub then: u8,
    /// The version for a packet from an edge port, or 0.
    pub stamp: u8,
}

impl Recipe {
    /// The controller gets a copy.
    pub const CONTROLLER: u8 = 0x10;
    /// The packet goes back where it came from.
    pub const IN_PORT: u8 = 0x20;

    /// The next table, or 0.
    #[inline(always)]
    pub fn goto(&self) -> usize {
        usize::from(self.then) % crate::REACTIVE
    }

    /// Whether this edit is to be made.
    #[inline(always)]
    pub fn has(&self, edit: Edit) -> bool {
        self.edits >> edit as u16 & 1 != 0
    }
}

/// What has matched a slot's rule.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Traffic {
    /// Packets.
    pub packets: u64,
    /// Bytes.
    pub bytes: u64,
}
