//! A journal as two records: the update, which is written once, and the small one of its progress.
//!
//! Switches are named, so that a topology may gain, lose and reorder them between two controllers.

use std::collections::BTreeMap;
use std::error::Error;
use std::time::Duration;

use prost::Message;
use ringway_flow::Rule;
use ringway_p4runtime::Entry;
use ringway_topology::{SwitchId, Topology};
use ringway_update::{Phase, Policy, Wait, Write};
use serde::{Deserialize, Serialize};

use super::{Direction, Journal, Task};

type Read<T> = Result<T, Box<dyn Error>>;

/// Each is stored as its place here.
const PHASES: [Phase; 4] = [Phase::Tidy, Phase::Install, Phase::Flip, Phase::Delete];
const WAITS: [Wait; 3] = [Wait::None, Wait::Drain, Wait::Hold];

#[derive(Message)]
struct Update {
    #[prost(btree_map = "string, message", tag = "1")]
    switches: BTreeMap<String, Part>,
    #[prost(message, repeated, tag = "2")]
    steps: Vec<Step>,
    #[prost(uint64, repeated, tag = "3")]
    rounds: Vec<u64>,
    #[prost(uint32, tag = "4")]
    undo_wait: u32,
    #[prost(uint64, optional, tag = "5")]
    drain_ms: Option<u64>,
}

/// One switch's part in it. A rule is a P4Runtime table entry.
#[derive(Message, PartialEq)]
struct Part {
    #[prost(bytes = "vec", repeated, tag = "1")]
    old: Vec<Vec<u8>>,
    #[prost(bytes = "vec", repeated, tag = "2")]
    wanted: Vec<Vec<u8>>,
    #[prost(message, repeated, tag = "3")]
    edits: Vec<Edit>,
    #[prost(bool, tag = "4")]
    is_left_out: bool,
}

#[derive(Message, PartialEq)]
struct Edit {
    #[prost(uint64, tag = "1")]
    step: u64,
    #[prost(bytes = "vec", optional, tag = "2")]
    before: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "3")]
    after: Option<Vec<u8>>,
}

#[derive(Message)]
struct Step {
    #[prost(uint32, tag = "1")]
    phase: u32,
    #[prost(uint32, tag = "2")]
    wait: u32,
}

/// How far the update has come.
#[derive(Default, Serialize, Deserialize)]
pub(in crate::policy) struct Progress {
    is_going_back: bool,
    whole: usize,
    begun: usize,
    pub(in crate::policy) is_over: bool,
}

impl Journal {
    pub(in crate::policy) fn progress(&self, is_over: bool) -> Progress {
        let is_going_back = self.direction == Direction::Back;
        Progress { is_going_back, whole: self.whole, begun: self.begun, is_over }
    }

    pub(in crate::policy) fn to_bytes(&self, topology: &Topology) -> Vec<u8> {
        let step =
            |it: &Task| Step { phase: place(&PHASES, it.phase), wait: place(&WAITS, it.wait) };
        let part = |id| (topology.switch(id).name.clone(), self.part(id));
        let update = Update {
            switches: topology.switch_ids().map(part).collect(),
            steps: self.steps.iter().map(step).collect(),
            rounds: self.rounds.iter().map(|&steps| steps as u64).collect(),
            undo_wait: place(&WAITS, self.undo_wait),
            drain_ms: self.drain.map(|time| time.as_millis() as u64),
        };
        update.encode_to_vec()
    }

    fn part(&self, id: SwitchId) -> Part {
        let edits = (0..).zip(&self.steps).flat_map(|(step, task)| {
            task.writes_at(id).map(move |write| Edit {
                step,
                before: write.before().map(encode),
                after: write.after().map(encode),
            })
        });
        Part {
            old: self.old.rules(id).iter().map(encode).collect(),
            wanted: self.wanted.rules(id).iter().map(encode).collect(),
            edits: edits.collect(),
            is_left_out: self.left_out.contains(&id),
        }
    }

    pub(in crate::policy) fn from_bytes(
        topology: &Topology,
        bytes: &[u8],
        progress: &Progress,
    ) -> Read<Self> {
        let mut update = Update::decode(bytes)?;
        let task = |it: &Step| -> Read<_> {
            Ok(Task {
                phase: at(&PHASES, it.phase)?,
                writes: Vec::new(),
                wait: at(&WAITS, it.wait)?,
            })
        };
        let mut journal = Self {
            steps: update.steps.iter().map(task).collect::<Read<_>>()?,
            rounds: update.rounds.iter().map(|&steps| steps as usize).collect(),
            undo_wait: at(&WAITS, update.undo_wait)?,
            drain: update.drain_ms.map(Duration::from_millis),
            direction: if progress.is_going_back { Direction::Back } else { Direction::Forward },
            whole: progress.whole,
            begun: progress.begun,
            ..Self::at_rest(topology, Policy::new(topology))
        };
        for id in topology.switch_ids() {
            journal.take_in(
                id,
                update.switches.remove(&topology.switch(id).name).unwrap_or_default(),
            )?;
        }
        for name in update.switches.keys() {
            tracing::warn!("the stored policy has a switch {name}, which the topology has not");
        }
        Ok(journal)
    }

    fn take_in(&mut self, id: SwitchId, part: Part) -> Read<()> {
        let rules = |all: Vec<Vec<u8>>| all.into_iter().map(decode).collect::<Read<Vec<_>>>();
        self.old.set(id, rules(part.old)?);
        self.wanted.set(id, rules(part.wanted)?);
        self.left_out.extend(part.is_left_out.then_some(id));
        for Edit { step, before, after } in part.edits {
            let write =
                Write::between(before.map(decode).transpose()?, after.map(decode).transpose()?);
            let task = self.steps.get_mut(step as usize).ok_or("a write has no step")?;
            task.writes.extend(write.map(|write| (id, write)));
        }
        Ok(())
    }
}

fn place<T: PartialEq>(all: &[T], one: T) -> u32 {
    all.iter().position(|it| *it == one).unwrap_or(0) as u32
}

fn at<T: Copy>(all: &[T], place: u32) -> Read<T> {
    Ok(*all.get(place as usize).ok_or("a step is of an unknown kind")?)
}

fn encode(rule: &Rule) -> Vec<u8> {
    Entry::Rule((*rule).into()).to_bytes()
}

fn decode(bytes: Vec<u8>) -> Read<Rule> {
    match Entry::from_bytes(&bytes)? {
        Entry::Rule(entry) => Ok(entry.rule),
        _ => Err("an entry is no rule".into()),
    }
}
