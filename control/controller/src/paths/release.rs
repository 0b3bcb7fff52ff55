//! Short-lived rules that let packets leave their loop further along their path (SoftRing, VI-C).
//!
//! Such a packet meets no policy between its entrance and the switch that releases it. So each
//! switch up to that one gets a release rule, nearest first. An agent that has a policy refuses its
//! own, and those beyond it are then never written.

use std::num::NonZeroU16;
use std::time::Duration;

use ringway_flow::fabric::held_at;
use ringway_flow::{Field, Priority, Rule};
use ringway_p4runtime::Update;
use ringway_topology::{Endpoint, LinkId, SwitchId, Topology};

use crate::keeper::View;
use crate::keeper::tuning::KBIT_PER_PACKET;
use crate::links::link_at;
use crate::writes::Job;
use crate::{EarlyRelease, Options};

/// The seconds that a release rule lasts. A packet that it misses is released at its entrance.
const LIFETIME: NonZeroU16 = NonZeroU16::new(1).unwrap();

/// Puts a release rule above both kinds of a flow's own.
const PRIORITY_GAP: u16 = 2;

/// What a write is taken to cost at the least. Less is within the error of the measured delays.
const LEAST_COST: Duration = Duration::from_millis(1);

/// The `held_at` of the packets that wait for `path`, and how many of its hops after the first
/// are to get release rules, if any are.
pub(crate) fn choose(
    view: &View,
    options: &Options,
    topology: &Topology,
    path: &[Endpoint],
    write_time: Duration,
) -> Option<(u32, usize)> {
    let entrance = path[0].switch;
    let ring = view.layout.entrance(entrance)?;
    let station = ring.station(entrance);
    let delay = |link: &LinkId| view.links.get(*link).delay().unwrap_or_default().as_secs_f64();
    let cost = match options.early_release {
        EarlyRelease::Auto => write_time.max(LEAST_COST).as_secs_f64(),
        EarlyRelease::Always => 0.0,
        EarlyRelease::Never => return None,
    };

    // Each switch that a packet passes before it is home, and how long it takes to get there.
    let (mut passed, mut length) = (Vec::new(), 0.0);
    for step in 0..ring.hops.len() {
        let place = (usize::from(station.0) + step) % ring.hops.len();
        if step > 0 && ring.hops[place].switch == entrance {
            break;
        }
        passed.push((ring.hops[place].switch, length));
        length += delay(&ring.links[place]);
    }
    // What a lap lacks of one slot of the pace, a lone packet spends in its entrance's queue.
    let slot = KBIT_PER_PACKET as f64 / (*view.loop_kbps.get(&ring.id)?).max(1) as f64;
    let lap = slot.max(length);

    let (mut best, mut along_path) = (None, 0.0);
    for hops in 1..path.len() {
        along_path += delay(&link_at(topology, path[hops - 1])?.link);
        let Some(&(_, offset)) = passed.iter().find(|(switch, _)| *switch == path[hops].switch)
        else {
            continue;
        };
        // A packet that has yet to pass there saves the rest of its lap, and the way back to there.
        let saving = (lap - length + offset) / lap * (length - offset + along_path);
        let gain = saving - cost * hops as f64;
        if gain >= best.map_or(0.0, |(gain, _)| gain) {
            best = Some((gain, hops));
        }
    }
    best.map(|(_, hops)| (held_at(ring.id, station), hops))
}

/// Writes a release rule beside each of a flow's own `rules`, until one is refused.
pub(crate) fn job(rules: impl Iterator<Item = (SwitchId, Rule)>, held_at: u32) -> Job {
    let (mut job, mut last) = (Job::default(), None);
    for (switch, own) in rules {
        let written = job.push(last, switch, Update::Put(rule(own, held_at).into()));
        // No guard time overlaps a join.
        last = Some(job.join([written]));
    }
    job
}

fn rule(mut rule: Rule, held_at: u32) -> Rule {
    let set = rule.key.matches.set(Field::HeldAt, held_at.into());
    set.expect("a flow's own rule does not match it");
    rule.key.priority = Priority(rule.key.priority.0 + PRIORITY_GAP);
    Rule { idle_timeout: None, hard_timeout: Some(LIFETIME), ..rule }
}
