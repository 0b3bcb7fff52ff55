//! Reads the fields of a match, which may come in any order.

use ringway_input::quoted;

use super::error::{Result, fault};
use super::names::{self, SHORTHANDS};
use super::tokens::Token;
use super::values::{self, number, short};
use crate::{Field, Match, MatchError, PortRange, VLAN_PRESENT};

#[derive(Clone, Copy)]
enum Constraint {
    Masked(u128, u128),
    Range(PortRange),
}

impl Constraint {
    fn exact(field: Field, value: impl Into<u128>) -> Self {
        Self::Masked(value.into(), field.full_mask())
    }
}

/// The constraints of one line so far, each with the name that it was given by.
#[derive(Default)]
pub(super) struct Draft<'a>(Vec<(Field, Constraint, &'a str)>);

impl<'a> Draft<'a> {
    /// Takes a field or shorthand whose lower-case name is `name`. `None` if it is neither.
    pub(super) fn take(&mut self, name: &str, token: Token<'a>) -> Option<Result<()>> {
        if let Some(field) = names::field(name) {
            let read = token.read(|text| constraint(name, field, text));
            return Some(read.map(|constraint| self.0.push((field, constraint, token.name))));
        }
        let &(_, eth_type, proto) = SHORTHANDS.iter().find(|shorthand| shorthand.0 == name)?;
        for (field, value) in
            [(Field::EthType, Some(eth_type)), (Field::IpProto, proto.map(u16::from))]
        {
            self.0.extend(value.map(|value| (field, Constraint::exact(field, value), token.name)));
        }
        Some(token.bare())
    }

    pub(super) fn finish(mut self) -> Result<Match> {
        self.0.sort_by_key(|&(field, ..)| field);
        let mut matches = Match::default();
        for &(written, constraint, name) in &self.0 {
            let (field, constraint) = reinterpret(&matches, written, constraint);
            let result = match constraint {
                Constraint::Masked(value, mask) => matches.set_masked(field, value, mask),
                Constraint::Range(range) => matches.set_range(field, range),
            };
            result.map_err(|error| match error {
                MatchError::Prerequisite(_) => {
                    let needed = field.prerequisite().shorthands();
                    fault!("{name} needs the rule to match {needed}")
                }
                MatchError::Conflict(_) => {
                    let earlier = self.0.iter().find(|other| other.0 == written && other.2 != name);
                    match earlier {
                        Some((.., earlier)) => fault!("{name} contradicts {earlier}"),
                        None => fault!("{name} is given twice, with different values"),
                    }
                }
                other => other.into(),
            })?;
        }
        Ok(matches)
    }
}

/// OpenFlow 1.0 had no names for the fields of ARP and ICMP, and lent them those of IP and TCP.
fn reinterpret(matches: &Match, field: Field, constraint: Constraint) -> (Field, Constraint) {
    let lent = match field {
        Field::Ipv4Src => Field::ArpSpa,
        Field::Ipv4Dst => Field::ArpTpa,
        Field::IpProto => Field::ArpOp,
        Field::TpSrc => Field::IcmpType,
        Field::TpDst => Field::IcmpCode,
        _ => return (field, constraint),
    };
    match constraint {
        _ if !matches.has(lent) => (field, constraint),
        Constraint::Masked(value, mask) => {
            (lent, Constraint::Masked(value, mask & lent.full_mask()))
        }
        Constraint::Range(_) => (lent, constraint),
    }
}

fn constraint(name: &str, field: Field, text: &str) -> Result<Constraint> {
    let pair = |(value, mask)| Constraint::Masked(value, mask);
    match field {
        _ if text == "*" => Ok(Constraint::Masked(0, 0)),
        Field::InPort => Ok(Constraint::exact(field, values::port(text)?.get())),
        Field::VlanVid => vlan(name, text),
        Field::IpDscp if name == "nw_tos" => Ok(Constraint::exact(field, number(text, 255)? >> 2)),
        Field::TcpFlags => values::tcp_flags(text).map(pair),
        Field::TpSrc | Field::TpDst => match text.split_once('-') {
            Some((low, high)) if !low.is_empty() => {
                Ok(Constraint::Range(PortRange { low: short(low)?, high: short(high)? }))
            }
            _ => values::masked(field, text).map(pair),
        },
        _ => values::masked(field, text).map(pair),
    }
}

fn vlan(name: &str, text: &str) -> Result<Constraint> {
    let exact = |value: u16| Ok(Constraint::exact(Field::VlanVid, value));
    if name == "dl_vlan" {
        return match short(text) {
            Ok(0xffff) => exact(0),
            _ => exact(number(text, 4095)? as u16 | VLAN_PRESENT),
        };
    }
    let (value, mask) = match text.split_once('/') {
        Some((value, mask)) => (short(value)?, short(mask)?),
        None if name == "vlan_vid" => return exact(vlan_vid(text, "dl_vlan=")?),
        None => (short(text)?, u16::MAX),
    };
    let (value, all) = (value & mask, Field::VlanVid.full_mask() as u16);
    // An untagged frame has priority 0, so there the priority bits say nothing more.
    let untagged = mask & VLAN_PRESENT != 0 && value == 0;
    if mask > all && name == "vlan_tci" && !untagged {
        return Err(fault!("matching the VLAN priority is not supported; use the mask 0x1fff"));
    }
    Ok(Constraint::Masked((value & all).into(), (mask & all).into()))
}

/// A whole `vlan_vid`. Without its top bit it would fit no frame, which is never what is meant.
pub(super) fn vlan_vid(text: &str, plain_form: &str) -> Result<u16> {
    match values::exact(Field::VlanVid, text)? as u16 {
        id @ 1..VLAN_PRESENT => Err(fault!(
            "{} lacks the bit 0x1000, which says that there is a tag; write {:#x}, or {plain_form}{id}",
            quoted(text),
            id | VLAN_PRESENT
        )),
        value => Ok(value),
    }
}
