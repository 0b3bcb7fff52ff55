//! Numbers with a meaning. Each error is the cause, for the caller to place.

use std::time::Duration;

use super::quoted;

/// A finite number, with a decimal point or comma.
pub(super) fn number(text: &str) -> Option<f64> {
    text.trim().replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

/// A delay of at most an hour, in milliseconds unless it has a unit.
pub(super) fn latency(text: &str) -> Result<Duration, String> {
    let lower = text.trim().to_lowercase();
    let units = [("ms", 1e6), ("us", 1e3), ("µs", 1e3), ("ns", 1.0), ("s", 1e9)];
    let split = units.iter().find_map(|&(unit, nanos)| Some((lower.strip_suffix(unit)?, nanos)));
    let (digits, unit_nanos) = split.unwrap_or((&lower, 1e6));
    match number(digits).map(|count| count * unit_nanos) {
        Some(nanos @ 0.0..=3.6e12) => Ok(Duration::from_nanos(nanos.round() as u64)),
        _ => Err(format!("{} is not a latency such as 5ms, from 0 to an hour", quoted(text))),
    }
}

/// A bandwidth in Mbit/s.
pub(super) fn mbps(text: &str) -> Result<f64, String> {
    let valid = number(text).filter(|&mbps| mbps > 0.0);
    valid.ok_or_else(|| format!("{} is not a bandwidth: give Mbit/s, above 0", quoted(text)))
}

/// A longitude or latitude.
pub(super) fn degrees(text: &str) -> Result<f64, String> {
    let valid = number(text).filter(|degrees| degrees.abs() <= 360.0);
    valid.ok_or_else(|| format!("{} is not a number of degrees, from -360 to 360", quoted(text)))
}
