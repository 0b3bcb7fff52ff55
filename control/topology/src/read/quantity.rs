//! Numbers with a meaning. Each error is the cause, for the caller to place.

use std::time::Duration;

use ringway_input::csv::{Notation, mbps_per_unit};
use ringway_input::{folded, quoted};

/// A finite number, with a decimal point or comma.
pub(super) fn number(text: &str) -> Option<f64> {
    let plain = folded(text).replace(',', ".");
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

/// A delay of at most an hour, in milliseconds unless it has a unit.
pub(super) fn latency(text: &str) -> Result<Duration, String> {
    let lower = folded(text);
    let units = [("ms", 1e6), ("us", 1e3), ("\u{3bc}s", 1e3), ("ns", 1.0), ("s", 1e9)];
    let split = units.iter().find_map(|&(unit, nanos)| Some((lower.strip_suffix(unit)?, nanos)));
    let (digits, unit_nanos) = split.unwrap_or((&lower, 1e6));
    match number(digits).map(|count| count * unit_nanos) {
        Some(nanos @ 0.0..=3.6e12) => Ok(Duration::from_nanos(nanos.round() as u64)),
        _ => Err(format!("{} is not a latency such as 5ms, from 0 to an hour", quoted(text))),
    }
}

/// A bandwidth in Mbit/s. Unless `text` ends in a unit of its own, it counts in `mbps_each`.
pub(super) fn mbps(text: &str, notation: Notation, mbps_each: f64) -> Result<f64, String> {
    let digits = text.trim_end_matches(|letter: char| letter.is_alphabetic() || letter == '/');
    let unit = match &text[digits.len()..] {
        "" => Some(mbps_each),
        unit => mbps_per_unit(&format!("({})", folded(unit))).ok(),
    };
    let cause = match (notation.read(digits), unit) {
        (Ok(count), Some(unit)) if (count * unit).is_normal() && count > 0.0 => {
            return Ok(count * unit);
        }
        (Err(doubt), Some(_)) if number(digits).is_some() => doubt,
        _ => "is not a bandwidth: give Mbit/s, above 0",
    };
    Err(format!("{} {cause}", quoted(text)))
}

/// A longitude or latitude.
pub(super) fn degrees(text: &str) -> Result<f64, String> {
    let valid = number(text).filter(|degrees| degrees.abs() <= 360.0);
    valid.ok_or_else(|| format!("{} is not a number of degrees, from -360 to 360", quoted(text)))
}
