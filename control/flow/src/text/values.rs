//! Numbers, addresses and masks.

use std::net::Ipv6Addr;

use ringway_input::quoted;

use super::error::{Result, fault};
use super::names::{RESERVED_PORTS, TCP_FLAGS};
use super::tokens::{Token, lower, strip_word};
use crate::{Field, Format, Mac, Port};

impl<'a> Token<'a> {
    /// Reads the value, which must be there, and names the token in any error.
    pub(super) fn read<T>(self, read: impl FnOnce(&'a str) -> Result<T>) -> Result<T> {
        match self.value {
            None | Some("") => Err(fault!("{} needs a value", self.name)),
            Some(value) => read(value).map_err(|error| error.within(self.name)),
        }
    }

    /// Checks that there is no value.
    pub(super) fn bare(self) -> Result<()> {
        match self.value {
            None | Some("") => Ok(()),
            Some(value) => Err(fault!("{} takes no value, but has {}", self.name, quoted(value))),
        }
    }
}

/// A decimal or `0x` number up to `max`.
pub(super) fn number(text: &str, max: u64) -> Result<u64> {
    let text = text.trim_ascii();
    let parsed = match strip_word(text, "0x") {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => text.parse(),
    };
    let Some(number) = parsed.ok().filter(|&number| number <= max) else {
        return Err(fault!("{} is not a number from 0 to {max}", quoted(text)));
    };
    if number > 7 && matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]) {
        let text = quoted(text);
        return Err(fault!("{text} could be octal; leave out the leading 0, or start with 0x"));
    }
    Ok(number)
}

pub(super) fn short(text: &str) -> Result<u16> {
    number(text, u16::MAX.into()).map(|number| number as u16)
}

pub(super) fn port(text: &str) -> Result<Port> {
    text.parse().map_err(|_| {
        let hint = match &*lower(text) {
            digits if digits.starts_with(|first: char| first.is_ascii_digit()) => "",
            name if RESERVED_PORTS.contains(&name) => "; reserved ports are not supported",
            _ => "; names are not supported, so write its number, or dump with --no-names",
        };
        let (shown, max) = (quoted(text.trim_matches('"')), Port::MAX);
        fault!("port {shown} is not a number from 1 to {max}{hint}")
    })
}

/// Unlike the standard library's parser, and like Open vSwitch, takes `010.001.000.001`.
fn ipv4(text: &str) -> Option<u32> {
    let (mut address, mut octet, mut dots) = (0, None, 0);
    for byte in text.bytes() {
        match byte {
            b'0'..=b'9' => {
                let longer = octet.unwrap_or(0_u8).checked_mul(10)?;
                octet = Some(longer.checked_add(byte - b'0')?);
            }
            b'.' => (address, dots) = (address << 8 | u32::from(octet.take()?), dots + 1),
            _ => return None,
        }
    }
    (dots == 3).then_some(address << 8 | u32::from(octet?))
}

/// A value of `field`, without a mask.
pub(super) fn exact(field: Field, text: &str) -> Result<u128> {
    let text = text.trim_ascii();
    let (value, kind) = match field.format() {
        Format::Decimal | Format::Hex => {
            return number(text, field.full_mask() as u64).map(u128::from);
        }
        Format::Mac => (
            text.parse().ok().map(|mac: Mac| mac.to_bits().into()),
            "an Ethernet address such as 02:00:00:00:00:01",
        ),
        Format::Ipv4 => (ipv4(text).map(u128::from), "an IPv4 address"),
        Format::Ipv6 => (text.parse().ok().map(Ipv6Addr::to_bits), "an IPv6 address"),
    };
    value.ok_or_else(|| fault!("{} is not {kind}", quoted(text)))
}

/// The mask of a prefix of `field` whose length is `text`.
pub(super) fn prefix(field: Field, text: &str) -> Result<u128> {
    let (all, width) = (field.full_mask(), field.width());
    match text.parse() {
        Ok(length) if length <= width => Ok(all ^ all.checked_shr(length).unwrap_or(0)),
        _ => Err(fault!("{} is not a prefix length from 0 to {width}", quoted(text))),
    }
}

/// `VALUE`, `VALUE/MASK`, or for an IP address `VALUE/LENGTH`.
pub(super) fn masked(field: Field, text: &str) -> Result<(u128, u128)> {
    let Some((value, mask)) = text.split_once('/') else {
        return Ok((exact(field, text)?, field.full_mask()));
    };
    let is_length =
        matches!(field.format(), Format::Ipv4 | Format::Ipv6) && !mask.contains(['.', ':']);
    let mask = if is_length { prefix(field, mask.trim_ascii()) } else { exact(field, mask) };
    Ok((exact(field, value)?, mask?))
}

/// `+syn-ack`, which leaves other flags open, `syn|ack`, which does not, or a number and mask.
pub(super) fn tcp_flags(text: &str) -> Result<(u128, u128)> {
    if text.starts_with(|first: char| first.is_ascii_digit()) {
        return masked(Field::TcpFlags, text);
    }
    let bit = |name: &str| {
        let (name, known) = (name.trim_ascii(), TCP_FLAGS.iter().copied());
        match known.clone().position(|flag| *flag == *lower(name)) {
            Some(index) => Ok(1_u128 << index),
            None => Err(super::SyntaxError::unknown("flag", name, known)),
        }
    };
    let Some(signed) = text.strip_prefix(['+', '-']) else {
        let value = text.split('|').try_fold(0, |value, name| bit(name).map(|bit| value | bit));
        return Ok((value?, Field::TcpFlags.full_mask()));
    };
    let (mut value, mut mask) = (0, 0);
    for (sign, name) in text.matches(['+', '-']).zip(signed.split(['+', '-'])) {
        let bit = bit(name)?;
        if mask & bit != 0 {
            return Err(fault!("flag {} is given twice", quoted(name)));
        }
        mask |= bit;
        value |= if sign == "+" { bit } else { 0 };
    }
    Ok((value, mask))
}
