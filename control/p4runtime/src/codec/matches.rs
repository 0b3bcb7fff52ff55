//! A rule's match as a list of fields.

use ringway_flow::{Field, Match, MatchError, PortRange, Prerequisite, TableId, ether_type};

use super::Result;
use super::numbers::number;
use crate::UpdateError;
use crate::raw::to_bytes;
use crate::raw::v1::FieldMatch;
use crate::raw::v1::field_match::{FieldMatchType as Kind, Optional, Range, Ternary};
use crate::schema::{RANGE_IDS, field_id, has_field};

pub(crate) fn encode(matches: &Match, implied_eth_type: bool) -> Vec<FieldMatch> {
    let mut fields = Vec::with_capacity(8);
    let mut push =
        |field_id, kind| fields.push(FieldMatch { field_id, field_match_type: Some(kind) });
    for &field in Field::ALL {
        let Some((value, mask)) = matches.get(field) else { continue };
        let value = to_bytes(value);
        if field.is_maskable() {
            push(field_id(field), Kind::Ternary(Ternary { value, mask: to_bytes(mask) }));
        } else if !(implied_eth_type && field == Field::EthType) {
            push(field_id(field), Kind::Optional(Optional { value }));
        }
    }
    for (id, field) in RANGE_IDS.into_iter().zip(Match::RANGE_FIELDS) {
        if let Some(PortRange { low, high }) = matches.range(field) {
            push(id, Kind::Range(Range { low: to_bytes(low), high: to_bytes(high) }));
        }
    }
    fields
}

/// The match, and whether its EtherType was only implied.
pub(crate) fn decode(fields: &[FieldMatch]) -> Result<(Match, bool)> {
    // A client lists fields in any order, and a prerequisite must be set before what needs it.
    let mut plain = [None; Field::ALL.len()];
    let mut ranges = [None; RANGE_IDS.len()];
    for FieldMatch { field_id: id, field_match_type } in fields {
        let invalid = |fault| UpdateError::invalid(format_args!("match field {id} {fault}"));
        let place = match RANGE_IDS.iter().position(|range| range == id) {
            Some(index) => ranges.get_mut(index),
            None => plain.get_mut((*id as usize).wrapping_sub(1)),
        };
        let place = place.ok_or_else(|| invalid("is not in the table"))?;
        let kind = field_match_type.as_ref().ok_or_else(|| invalid("has no value"))?;
        if place.replace(kind).is_some() {
            return Err(invalid("is given twice"));
        }
    }

    let plain_fields = || Field::ALL.iter().zip(plain).filter_map(|(&it, kind)| Some((it, kind?)));
    let mut matches = Match::default();
    let implied = match plain[Field::EthType as usize] {
        None => plain_fields().find_map(|(field, _)| implied_eth_type(field)),
        Some(_) => None,
    };
    if let Some(eth_type) = implied {
        matches.set(Field::EthType, eth_type.into()).map_err(refusal)?;
    }
    for (field, kind) in plain_fields() {
        let (value, mask) = value_and_mask(field, kind)?;
        matches.set_masked(field, value, mask).map_err(refusal)?;
    }
    for (field, kind) in Match::RANGE_FIELDS.into_iter().zip(ranges) {
        if let Some(kind) = kind {
            matches.set_range(field, range(field, kind)?).map_err(refusal)?;
        }
    }
    Ok((matches, implied.is_some()))
}

/// Refuses a match on `held_at` that no passing packet could meet.
pub(super) fn check_release(table: TableId, matches: &Match) -> Result<()> {
    match matches.get(Field::HeldAt) {
        Some(_) if !has_field(table, Field::HeldAt) => {
            Err(UpdateError::invalid("held_at can only be matched in the table reactive"))
        }
        Some((0, _)) => Err(UpdateError::invalid("held_at is never 0; leave it out")),
        _ => Ok(()),
    }
}

/// In a P4 program, a match on an IPv4 address is understood to be about IPv4. So it is here.
fn implied_eth_type(field: Field) -> Option<u16> {
    match field.prerequisite() {
        Prerequisite::Ipv4 => Some(ether_type::IPV4),
        Prerequisite::Ipv6 => Some(ether_type::IPV6),
        Prerequisite::Arp => Some(ether_type::ARP),
        _ => None,
    }
}

fn value_and_mask(field: Field, kind: &Kind) -> Result<(u128, u128)> {
    let read = |bytes| number(bytes, field.width(), field.name());
    let fault = match (kind, field.is_maskable()) {
        (Kind::Optional(Optional { value }), false) => {
            return Ok((read(value)?, field.full_mask()));
        }
        (Kind::Ternary(Ternary { value, mask }), true) => match (read(value)?, read(mask)?) {
            (_, 0) => "has a mask of 0; leave it out to match anything",
            (value, mask) if value & !mask != 0 => "has bits set outside its mask",
            both => return Ok(both),
        },
        (_, true) => "takes a ternary match",
        (_, false) => "takes an optional match",
    };
    Err(UpdateError::invalid(format_args!("{} {fault}", field.name())))
}

fn range(field: Field, kind: &Kind) -> Result<PortRange> {
    let read = |bytes| number(bytes, field.width(), field.name()).map(|port| port as u16);
    let fault = match kind {
        Kind::Range(Range { low, high }) => {
            match (PortRange { low: read(low)?, high: read(high)? }) {
                PortRange::ANY => "covers every port; leave it out to match anything",
                range => return Ok(range),
            }
        }
        _ => "takes a range match",
    };
    Err(UpdateError::invalid(format_args!("{}_range {fault}", field.name())))
}

fn refusal(error: MatchError) -> UpdateError {
    UpdateError::invalid(match error {
        MatchError::Prerequisite(_) => format!("{error}, by its eth_type and ip_proto"),
        MatchError::Conflict(field) => format!("give {0} or {0}_range, not both", field.name()),
        _ => error.to_string(),
    })
}
