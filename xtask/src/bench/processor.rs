//! What processes, and the whole machine, have taken of the processors.

use std::time::Duration;

use anyhow::{Context, Result};

/// The unit of the times in `/proc`, on every Linux.
const CLOCK_TICK: Duration = Duration::from_millis(10);

/// A process's user and system time.
pub(super) fn of(pid: u32) -> Result<Duration> {
    ticks(&format!("/proc/{pid}/stat"), &[13, 14])
}

/// The machine's user, nice and system time, with its interrupts and soft interrupts.
pub(super) fn of_machine() -> Result<Duration> {
    ticks("/proc/stat", &[1, 2, 3, 6, 7])
}

/// The sum of some words of a file.
fn ticks(file: &str, places: &[usize]) -> Result<Duration> {
    let text = std::fs::read_to_string(file)?;
    let word = |&place: &usize| text.split_whitespace().nth(place)?.parse::<u32>().ok();
    let sum = places.iter().map(word).sum::<Option<u32>>();
    Ok(CLOCK_TICK * sum.with_context(|| format!("cannot read {file}"))?)
}
