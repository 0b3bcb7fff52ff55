//! The `edit` stage. Each edit changes the frame and, for later tables, the key.

use ringway_abi::{Counter, Edit, Recipe, tag};

use crate::checksum::Difference;
use crate::frame::{Frame, Octets};
use crate::maps;
use crate::packet::number::*;
use crate::packet::{Field, Packet};

const VLAN_BYTES: i32 = 4;

#[inline(always)]
pub fn edit(frame: Frame, packet: &mut Packet, recipe: &Recipe) -> Result<(), Counter> {
    if recipe.edits == 0 {
        return Ok(());
    }
    if !link(frame, packet, recipe) {
        return Err(Counter::DroppedInternal);
    }
    if packet.network != 0 && !network(frame, packet, recipe) {
        return Err(Counter::DroppedTtl);
    }
    Ok(())
}

/// Gives the rule's version to a packet from an edge port.
#[inline(always)]
pub fn stamp(packet: &mut Packet, recipe: &Recipe) {
    if recipe.stamp != 0 && maps::egress(packet.in_port).is_ok_and(|port| port.fabric == 0) {
        packet.set(Field::VERSION, recipe.stamp.into());
    }
}

/// Edits the VLAN tag and the Ethernet addresses, and says whether there was room.
#[inline(never)]
fn link(frame: Frame, packet: &mut Packet, recipe: &Recipe) -> bool {
    let edited = vlan(frame, packet, recipe).and_then(|()| {
        frame.change(0, |header: &mut [u8; 14]| {
            if recipe.has(Edit::EthSrc) {
                header.put(6, recipe.macs[0]);
                packet.set(Field::ETH_SRC, header.be48(6));
            }
            if recipe.has(Edit::EthDst) {
                header.put(0, recipe.macs[1]);
                packet.set(Field::ETH_DST, header.be48(0));
            }
            packet.is_mpls = header.be16(12) == tag::MPLS;
        })
    });
    edited.is_some()
}

#[inline(always)]
fn vlan(frame: Frame, packet: &mut Packet, recipe: &Recipe) -> Option<()> {
    if recipe.has(Edit::PopVlan) && packet.get(Field::VLAN) != 0 {
        resize(frame, packet, -VLAN_BYTES)?;
        packet.set(Field::VLAN, 0);
    }
    let pushes = recipe.has(Edit::PushVlan);
    if pushes || recipe.has(Edit::VlanVid) && packet.get(Field::VLAN) == 0 {
        resize(frame, packet, VLAN_BYTES)?;
        let kind = if pushes { recipe.vlan_type } else { VLAN };
        frame.change(12, |tag| *tag = (u32::from(kind) << 16).to_be_bytes())?;
        packet.set(Field::VLAN, VLAN_PRESENT);
    }
    if recipe.has(Edit::VlanVid) {
        frame.change(14, |tci| *tci = (tci.be16(0) & 0xf000 | recipe.vlan_vid).to_be_bytes())?;
        packet.set(Field::VLAN, VLAN_PRESENT | u64::from(recipe.vlan_vid));
    }
    Some(())
}

#[inline(always)]
fn resize(frame: Frame, packet: &mut Packet, bytes: i32) -> Option<()> {
    for offset in [&mut packet.network, &mut packet.transport] {
        if *offset != 0 {
            *offset = offset.wrapping_add_signed(bytes);
        }
    }
    frame.splice(bytes)
}

/// Edits a sound IP packet, and says whether its TTL lets it go on.
#[inline(never)]
fn network(frame: Frame, packet: &mut Packet, recipe: &Recipe) -> bool {
    let pseudo_header = if packet.get(Field::ETH_TYPE) == IPV4.into() {
        frame.change(packet.network, |header| ipv4(header, packet, recipe))
    } else {
        frame.change(packet.network, |header| ipv6(header, packet, recipe))
    };
    let Some(pseudo_header) = pseudo_header.flatten() else { return false };
    if packet.transport != 0 {
        transport(frame, packet, recipe, pseudo_header);
    }
    true
}

/// Returns the change to the pseudo-header, or `None` if the TTL has run out.
#[inline(always)]
fn ipv4(header: &mut [u8; 20], packet: &mut Packet, recipe: &Recipe) -> Option<Difference> {
    let mut addresses = Difference::default();
    if recipe.has(Edit::Ipv4Src) {
        addresses = Difference::replace(header, 12, recipe.ipv4[0]);
    }
    if recipe.has(Edit::Ipv4Dst) {
        addresses = addresses.and(Difference::replace(header, 16, recipe.ipv4[1]));
    }
    packet.search.key[Field::IPV4_DST.word] = header.be64(12);

    let mut all = addresses;
    if recipe.has(Edit::DecTtl) {
        let new = [one_less(header[8])?, header[9], header[10], header[11]];
        all = all.and(Difference::replace(header, 8, new));
    }
    if !all.is_none() {
        header.put(10, all.apply(header.array(10)));
    }
    Some(addresses)
}

/// Returns the change to the pseudo-header, or `None` if the hop limit has run out.
#[inline(always)]
fn ipv6(header: &mut [u8; 40], packet: &mut Packet, recipe: &Recipe) -> Option<Difference> {
    let mut addresses = Difference::default();
    let key = &mut packet.search.key;
    if recipe.has(Edit::Ipv6Src) {
        addresses = Difference::replace(header, 8, recipe.ipv6[0]);
        (key[Field::IPV6_SRC + 1], key[Field::IPV6_SRC]) = (header.be64(8), header.be64(16));
    }
    if recipe.has(Edit::Ipv6Dst) {
        let destination = Difference::replace(header, 24, recipe.ipv6[1]);
        (key[Field::IPV6_DST + 1], key[Field::IPV6_DST]) = (header.be64(24), header.be64(32));
        if !packet.is_routed {
            addresses = addresses.and(destination);
        }
    }
    if recipe.has(Edit::DecTtl) {
        header[7] = one_less(header[7])?;
    }
    Some(addresses)
}

#[inline(always)]
fn one_less(ttl: u8) -> Option<u8> {
    (ttl > 1).then(|| ttl - 1)
}

#[inline(always)]
fn transport(frame: Frame, packet: &mut Packet, recipe: &Recipe, pseudo_header: Difference) {
    let (protocol, at) = (packet.get(Field::PROTOCOL) as u8, packet.transport);
    let (mut difference, mut flipped) = (pseudo_header, 0);
    if matches!(protocol, TCP | UDP | SCTP) && (recipe.has(Edit::TpSrc) || recipe.has(Edit::TpDst))
    {
        frame.change(at, |header: &mut [u8; 4]| {
            let new = ports(*header, packet, recipe);
            flipped = u32::from_le_bytes(*header) ^ u32::from_le_bytes(new);
            difference = difference.and(Difference::replace(header, 0, new));
        });
    }
    if protocol == SCTP {
        if flipped != 0 {
            let change = packet.crc.change(flipped, packet.transport_length);
            frame.change(at + 8, |crc| *crc = (u32::from_le_bytes(*crc) ^ change).to_le_bytes());
        }
        return;
    }
    let place = match protocol {
        _ if difference.is_none() => return,
        TCP => 16,
        UDP => 6,
        ICMPV6 => 2,
        _ => return,
    };
    frame.change(at + place, |checksum| {
        // In UDP, 0 means that there is no checksum, and all ones stands for a checksum of 0.
        if protocol != UDP || *checksum != [0; 2] {
            *checksum = difference.apply(*checksum);
            if protocol == UDP && *checksum == [0; 2] {
                *checksum = [0xff; 2];
            }
        }
    });
}

#[inline(always)]
fn ports(mut ports: [u8; 4], packet: &mut Packet, recipe: &Recipe) -> [u8; 4] {
    if recipe.has(Edit::TpSrc) {
        ports.put(0, recipe.ports[0].to_be_bytes());
    }
    if recipe.has(Edit::TpDst) {
        ports.put(2, recipe.ports[1].to_be_bytes());
    }
    if !packet.is_fragment {
        packet.set(Field::TP_SRC, ports.be16(0).into());
        packet.set(Field::TP_DST, ports.be16(2).into());
    }
    ports
}
