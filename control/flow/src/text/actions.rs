//! Reads the actions of a rule.

use ringway_input::quoted;

use super::action_list::{Destination, Edit, List, Step};
use super::error::{Faults, Result, SyntaxError, fault};
use super::tokens::{Token, Tokens, lower};
use super::values::{self, number, short};
use super::{matches, names};
use crate::{Actions, Field, Match, TableId, VLAN_PRESENT, Version, VlanType, ip_proto};

/// The `mod_` action of each field that can be set. Those for IPv6 are an extension.
const SETTERS: &[(&str, Field)] = &[
    ("mod_dl_src", Field::EthSrc),
    ("mod_dl_dst", Field::EthDst),
    ("mod_nw_src", Field::Ipv4Src),
    ("mod_nw_dst", Field::Ipv4Dst),
    ("mod_ipv6_src", Field::Ipv6Src),
    ("mod_ipv6_dst", Field::Ipv6Dst),
    ("mod_tp_src", Field::TpSrc),
    ("mod_tp_dst", Field::TpDst),
];

const OTHERS: &[&str] = &[
    "output",
    "drop",
    "controller",
    "in_port",
    "goto_table",
    "dec_ttl",
    "push_vlan",
    "pop_vlan",
    "strip_vlan",
    "mod_vlan_vid",
    "set_field",
    "set_version",
];

/// Open vSwitch's actions that look like misspellings of ours.
const FOREIGN: &[&str] =
    &["mod_vlan_pcp", "mod_nw_tos", "mod_nw_ttl", "mod_nw_ecn", "push_mpls", "pop_mpls", "group"];

/// Reads `text`. If the rule's match is known, `set_field` is checked against it.
pub(super) fn parse(text: &str, matches: Option<&Match>) -> Result<Actions> {
    let (mut list, mut faults) = (List::default(), Faults::default());
    for token in Tokens(text) {
        faults.note(step(token, matches).and_then(|step| list.add(step, token.name)));
        if faults.is_full() {
            break;
        }
    }
    faults.or(list)?.finish()
}

fn step(token: Token<'_>, matches: Option<&Match>) -> Result<Step> {
    let send = |destination| token.bare().map(|()| Step::Send(destination));
    let edit = |edit| token.bare().map(|()| Step::Edit(edit));
    match &*lower(token.name) {
        "output" => token.read(destination).map(Step::Send),
        "drop" => token.bare().map(|()| Step::Drop),
        "in_port" => send(Destination::InPort),
        "controller" => controller(token).map(|()| Step::Send(Destination::Controller)),
        "goto_table" => token.read(|text| Ok(Step::Goto(TableId::policy(number(text, 255)?)?))),
        "dec_ttl" => edit(Edit::DecTtl),
        "pop_vlan" | "strip_vlan" => edit(Edit::PopVlan),
        "push_vlan" => token.read(|text| match VlanType::new(short(text)?) {
            Some(kind) => Ok(Step::Edit(Edit::PushVlan(kind))),
            None => Err(fault!("{} is neither 0x8100 nor 0x88a8", quoted(text))),
        }),
        "mod_vlan_vid" | "set_vlan_vid" => {
            token.read(|text| Ok(Step::Edit(Edit::Set(Field::VlanVid, number(text, 4095)?.into()))))
        }
        "set_field" => token.read(|text| set_field(text, matches)).map(Step::Edit),
        "set_version" => token.read(version).map(Step::Stamp),
        name if name.starts_with(|first: char| first.is_ascii_digit()) => {
            send(Destination::Port(values::port(name)?))
        }
        name => match SETTERS.iter().find(|setter| setter.0 == name) {
            Some(&(_, field)) => {
                token.read(|text| Ok(Step::Edit(Edit::Set(field, values::exact(field, text)?))))
            }
            None => Err(refusal(name, token.name)),
        },
    }
}

fn refusal(name: &str, written: &str) -> SyntaxError {
    let instead = match name {
        "resubmit" => "goto_table",
        "load" => "set_field",
        _ if FOREIGN.contains(&name) => return SyntaxError::unsupported("action", written),
        _ => {
            let known = OTHERS.iter().copied().chain(SETTERS.iter().map(|setter| setter.0));
            return SyntaxError::unknown("action", written, known);
        }
    };
    let way_out = format!("where it stands for {instead}, write that, or dump with -O OpenFlow13");
    SyntaxError::feature("action", written, &way_out)
}

fn version(text: &str) -> Result<Version> {
    let version = number(text, 255).ok().and_then(|number| Version::new(number as u8));
    version.ok_or_else(|| fault!("{} is not a number from 1 to 255", quoted(text)))
}

fn destination(text: &str) -> Result<Destination> {
    match &*lower(text) {
        "in_port" | "65528" => Ok(Destination::InPort),
        "controller" | "65533" => Ok(Destination::Controller),
        _ => values::port(text).map(Destination::Port),
    }
}

/// The length is checked and ignored: like Open vSwitch, a switch sends the whole packet.
fn controller(token: Token<'_>) -> Result<()> {
    Tokens(token.value.unwrap_or("")).try_for_each(|option| match option.value {
        None => short(option.name).map(drop).map_err(|error| error.within(token.name)),
        Some(_) if option.name.eq_ignore_ascii_case("max_len") => option.read(short).map(drop),
        Some(_) => Err(SyntaxError::unsupported("controller option", option.name)),
    })
}

fn set_field(text: &str, matches: Option<&Match>) -> Result<Edit> {
    let Some((value, written)) = text.split_once("->") else {
        return Err(fault!("{} is not of the form VALUE->FIELD", quoted(text)));
    };
    let written = written.trim_ascii();
    let name = &*lower(written);
    let settable = |field| SETTERS.iter().any(|setter| setter.1 == field);
    let field = match names::field(name) {
        Some(field) if name == "vlan_vid" => {
            let vid = matches::vlan_vid(value, "mod_vlan_vid:")?.checked_sub(VLAN_PRESENT);
            let vid = vid.ok_or_else(|| fault!("vlan_vid 0 means no tag; write pop_vlan"))?;
            return Ok(Edit::Set(field, vid.into()));
        }
        Some(field) if settable(field) => field,
        None if !names::is_foreign_field(name) => {
            let known = names::fields().filter(|known| settable(known.1));
            return Err(SyntaxError::unknown("field", written, known.map(|known| known.0)));
        }
        _ => return Err(SyntaxError::unsupported("setting", written)),
    };
    if let Some(needed) = matches.and_then(|matches| missing_prerequisite(matches, name, field)) {
        return Err(fault!("{written} needs the rule to match {needed}"));
    }
    match values::masked(field, value)? {
        (value, mask) if mask == field.full_mask() => Ok(Edit::Set(field, value)),
        _ => Err(fault!("setting part of {written} is not supported; leave out the mask")),
    }
}

fn missing_prerequisite<'a>(matches: &Match, name: &'a str, field: Field) -> Option<&'a str> {
    let (protocol, number) = match name.split_once('_') {
        Some((protocol @ "tcp", _)) => (protocol, ip_proto::TCP),
        Some((protocol @ "udp", _)) => (protocol, ip_proto::UDP),
        Some((protocol @ "sctp", _)) => (protocol, ip_proto::SCTP),
        _ => return (!matches.has(field)).then(|| field.prerequisite().shorthands()),
    };
    (matches.get(Field::IpProto).map(|(value, _)| value) != Some(number.into())).then_some(protocol)
}
