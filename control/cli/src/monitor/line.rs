//! One event, as text or as JSON.

use std::fmt;
use std::time::{Duration, SystemTime};

use ringway_controller::status::{Dropped, Event, Kind, Missed};
use serde::Serialize;

use crate::output::count;

#[derive(Serialize)]
pub(super) struct Line {
    time: String,
    #[serde(flatten)]
    pub(super) kind: Kind,
}

impl Line {
    /// Nothing for an event that only a newer Ringway knows.
    pub(super) fn of(event: Event) -> Option<Self> {
        let time = SystemTime::UNIX_EPOCH + Duration::from_micros(event.unix_us);
        Some(Self { time: humantime::format_rfc3339_millis(time).to_string(), kind: event.kind? })
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}  ", self.time)?;
        match &self.kind {
            Kind::Miss(it) => miss(it, f),
            Kind::Drop(it) => dropped(it, f),
            Kind::Skipped(it) => {
                let misses = count(it.misses as usize, "miss", "misses");
                write!(f, "skipped  {misses}, because this output was read too slowly")
            }
            Kind::Unreachable(it) => {
                write!(f, "unreachable  {}  its drops cannot be read until it is back", it.switch)
            }
            _ => Ok(()),
        }
    }
}

fn miss(miss: &Missed, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let Missed { switch, in_port, flow, waited, loop_id, outcome, path, ms, .. } = miss;
    write!(f, "miss  {switch}  {outcome}")?;
    if !path.is_empty() {
        write!(f, " {}", path.join(">"))?;
    }
    write!(f, " after {ms:.1} ms, ")?;
    match (loop_id, waited.as_str()) {
        (Some(id), _) => write!(f, "held in loop {id}")?,
        (None, "nowhere") => write!(f, "not held")?,
        (None, place) => write!(f, "held in the {place}")?,
    }
    write!(f, "  in_port={in_port},{flow}")
}

fn dropped(dropped: &Dropped, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let Dropped { switch, in_controller, reason, meaning, packets, .. } = dropped;
    let packets = count(*packets as usize, "packet", "packets");
    let place = if *in_controller { " in the controller" } else { "" };
    write!(f, "drop  {switch}  {reason}, {packets}{place}  {meaning}")
}
