//! Times and shares, as flags take them.

use std::time::Duration;

/// A share written as `0.05` or as `5%`, from 0 up.
pub(crate) fn fraction(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let number = number.trim().parse().ok().filter(|it: &f64| it.is_finite() && *it >= 0.0);
    number.map(|number| number / whole).ok_or("give a fraction such as 0.05, or 5%")
}

/// A time from 0 up. A bare number is seconds.
pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    time(text, 1.0).ok_or("give a number of seconds from 0 up")
}

/// A time above 0. A bare number is milliseconds.
pub(crate) fn latency(text: &str) -> Result<Duration, &'static str> {
    let time = time(text, 1e3).filter(|time| !time.is_zero());
    time.ok_or("write a time above 0, such as 5ms, 800us or 1s")
}

fn time(text: &str, bare_per_second: f64) -> Option<Duration> {
    let in_unit = |(unit, per_second): (&str, f64)| {
        let number: f64 = text.strip_suffix(unit)?.trim().parse().ok()?;
        Duration::try_from_secs_f64(number / per_second).ok()
    };
    let units = [("us", 1e6), ("µs", 1e6), ("ms", 1e3), ("s", 1.0), ("", bare_per_second)];
    units.into_iter().find_map(in_unit)
}
