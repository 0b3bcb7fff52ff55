//! The settings of one switch or host in the native form.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use ringway_flow::Mac;
use ringway_input::{Error, quoted, suggestion};

use crate::draft::{DraftHost, Line};
use crate::read::json::{Declaration, Json};
use crate::read::quantity;
use crate::{Coordinates, Switch, Wire, names};

const TARGETS: [&str; 3] = ["xdp", "bmv2", "model"];

pub(super) fn switch(declared: &Declaration) -> Result<Switch, Error> {
    let keys = ["label", "target", "address", "capacity", "profile", "longitude", "latitude"];
    let [label, target, address, capacity, profile, longitude, latitude] = declared.fields(keys)?;
    let degrees = |value| optional(value, quantity::degrees);
    let coordinates = match (degrees(longitude)?, degrees(latitude)?) {
        (Some(longitude), Some(latitude)) => Some(Coordinates { longitude, latitude }),
        (None, None) => None,
        _ => return Err(declared.at.error("give both longitude and latitude, or neither")),
    };
    Ok(Switch {
        name: declared.name.into(),
        label: label.map(Json::text).transpose()?.map(Into::into),
        target: optional(target, parse_target)?,
        address: optional(address, parse_address)?,
        capacity: optional(capacity, parse_capacity)?,
        profile: profile.map(Json::text).transpose()?.map(Into::into),
        coordinates,
    })
}

pub(super) fn host(declared: &Declaration, wire: Wire) -> Result<DraftHost, Error> {
    if !names::is_safe(declared.name) {
        let (name, safe) = (quoted(declared.name), names::safe_form(declared.name));
        let cause = format!("{name} is not safe as a host's name in commands; try {safe:?}");
        return Err(declared.at.error(cause));
    }
    let [ip, ip6, mac, commands] = declared.fields(["ip", "ip6", "mac", "commands"])?;
    let (address, prefix_len) = optional(ip, parse_ip)?.unzip();
    let (address6, prefix_len6) = optional(ip6, parse_ip6)?.unzip();
    let commands = commands.map_or(Ok(Vec::new()), |list| list.items("a list of commands"))?;
    Ok(DraftHost {
        name: declared.name.into(),
        mac: placed(optional(mac, parse_mac)?, mac),
        ip: placed(address, ip),
        prefix_len: prefix_len.flatten(),
        ip6: placed(address6, ip6),
        prefix_len6: prefix_len6.flatten(),
        wire,
        commands: commands.iter().map(|c| c.text().map(Into::into)).collect::<Result<_, _>>()?,
    })
}

fn optional<T>(
    value: Option<Json>,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Option<T>, Error> {
    value.map(|value| value.parsed(parse)).transpose()
}

fn placed<T>(value: Option<T>, at: Option<Json>) -> Option<(T, Line)> {
    value.map(|value| (value, at.map(Json::line)))
}

fn parse_target(text: &str) -> Result<String, String> {
    let known = TARGETS.into_iter().find(|target| target.eq_ignore_ascii_case(text));
    known.map(Into::into).ok_or_else(|| {
        let (all, hint) = (TARGETS.join(", "), suggestion(text, TARGETS));
        format!("the target {} is not one of {all}{hint}", quoted(text))
    })
}

fn parse_address(text: &str) -> Result<String, String> {
    match text.rsplit_once(':') {
        Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => Ok(text.into()),
        _ => Err(format!("{} is not an agent's address such as 127.0.0.1:9559", quoted(text))),
    }
}

fn parse_capacity(text: &str) -> Result<usize, String> {
    // Programs that have only one type of number write 4096.0.
    let valid = text.strip_suffix(".0").unwrap_or(text).parse().ok().filter(|&rules| rules > 0);
    valid.ok_or_else(|| format!("the capacity {} is not a whole number above 0", quoted(text)))
}

fn parse_mac(text: &str) -> Result<Mac, String> {
    match text.parse::<Mac>() {
        Ok(mac) if mac.is_group() || mac.to_bits() == 0 => {
            Err(format!("{mac} cannot be a host's address; begin it with 02"))
        }
        parsed => parsed.map_err(|error| error.to_string()),
    }
}

fn parse_ip(text: &str) -> Result<(Ipv4Addr, Option<u8>), String> {
    with_prefix(text, 32, "10.0.0.1/24", |ip: &Ipv4Addr| {
        ip.is_unspecified() || ip.is_loopback() || ip.is_multicast() || ip.is_broadcast()
    })
}

fn parse_ip6(text: &str) -> Result<(Ipv6Addr, Option<u8>), String> {
    with_prefix(text, 128, "fd00::1/64", |ip: &Ipv6Addr| {
        ip.is_unspecified() || ip.is_loopback() || ip.is_multicast()
    })
}

fn with_prefix<A: FromStr>(
    text: &str,
    bits: u8,
    example: &str,
    is_special: fn(&A) -> bool,
) -> Result<(A, Option<u8>), String> {
    let invalid = || format!("{} is not a host's address such as {example}", quoted(text));
    let (address, length) = text.split_once('/').map_or((text, None), |(a, n)| (a, Some(n)));
    let address = address.trim().parse().ok().filter(|ip| !is_special(ip)).ok_or_else(invalid)?;
    let length = length.map(|n| n.trim().parse().ok().filter(|&n| n <= bits).ok_or_else(invalid));
    Ok((address, length.transpose()?))
}
