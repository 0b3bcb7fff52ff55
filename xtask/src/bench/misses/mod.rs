//! What a miss costs in each mode, from a trickle of new flows up to saturation, and how soon flows
//! are restored after a cut.

mod meters;
mod restoration;
mod trial;

use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use self::trial::Trial;
use super::heading;
use crate::stats::quantile;

const MODES: [&str; 4] = ["loop", "proxy", "controller", "drop"];
const RATES: [usize; 5] = [100, 2500, 5000, 10_000, 20_000];

/// The rate at which the paper's Open vSwitch overflowed.
const PAPERS_RATE: usize = 2500;

pub(super) fn run(ringway: &Path) -> Result<()> {
    heading(
        2,
        "New flows a second | Mode | Delivered a second | Lost | Uncounted | Reordered | Median \
         | 99th percentile | Control channel, a flow | Proxied | Loop traffic, a link \
         | CPU, a flow | Agents and controller",
    );
    for rate in RATES {
        for mode in MODES {
            row(rate, mode, &Trial::run(ringway, mode, rate)?);
        }
    }
    restoration::run(ringway)
}

fn row(rate: usize, mode: &str, trial: &Trial) {
    let Trial { sent, arrived, flows, used, .. } = trial;
    let percent = |part: usize, whole: usize| match whole {
        0 => "-".into(),
        _ if part == 0 => "0".into(),
        _ => format!("{:.2}%", part as f64 / whole as f64 * 100.0),
    };
    let millis = |fraction| {
        let time = quantile(&trial.first_packets, fraction);
        time.map_or("-".into(), |time| format!("{:.1} ms", time.as_secs_f64() * 1e3))
    };
    let micros = |time: Duration| format!("{} µs", time.as_micros() / *flows as u128);
    let cells = [
        format!("{:.0}", trial.first_packets.len() as f64 / trial.lasted.as_secs_f64()),
        percent(sent - arrived, *sent),
        ((sent - arrived) as i64 - used.dropped as i64).to_string(),
        percent(trial.overtaken, trial.of_trains),
        millis(0.5),
        millis(0.99),
        format!("{:.0} B", trial.channel_bytes()),
        percent(used.proxied as usize, *sent),
        format!("{:.1} Mbit/s", trial.loop_mbps()),
        micros(used.machine_time),
        micros(used.process_time),
    ];
    println!("| {rate} | {mode} | {} |", cells.join(" | "));
}

/// The bytes on an entrance's control channel when it sends whole packets of 1,500 bytes, over
/// those when it holds them in a loop.
pub(crate) fn control_channel_ratio(ringway: &Path) -> Result<f64> {
    let bytes = |mode| Trial::run(ringway, mode, PAPERS_RATE).map(|trial| trial.channel_bytes());
    Ok(bytes("controller")? / bytes("loop")?)
}
