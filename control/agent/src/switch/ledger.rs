//! What the agent keeps about each rule besides the rule: its activity, timers and wording.
//!
//! A target only counts packets. So a rule that can go idle has its counter read now and then, and
//! is taken to have been active when a change was seen. It may expire a little late, never early.

use std::collections::BTreeSet;
use std::num::NonZeroU16;
use std::ops::Bound;
use std::time::{Duration, Instant};

use ringway_flow::{Rule, TableId, Usage};
use ringway_p4runtime::{RuleEntry, RuleState, Wording};
use ringway_table::RuleId;

/// Timers go off on multiples of this, so that one wake-up serves many.
const TICK: Duration = Duration::from_millis(50);

/// A counter is read this many times in an idle timeout, within the bounds of [`POLL`].
const POLLS: u32 = 10;
const POLL: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(5));

/// The most timers to deal with at once, so that no insert waits long behind them.
const TIMERS_AT_ONCE: usize = 128;

/// What every rule has.
struct Note {
    packets: u64,
    active: Instant,
    extra: Option<Box<Extra>>,
}

/// What a plain policy rule does without.
struct Extra {
    wording: Wording,
    notify_idle: Option<Duration>,
    /// What to add to the target's counts, since a client set them.
    offset: Usage,
    written: Instant,
    notified: Instant,
    timer: Option<Instant>,
}

impl Note {
    fn extra(&mut self) -> &mut Extra {
        let (wording, offset, at) = (Wording::default(), Usage::default(), self.active);
        let (notify_idle, timer) = (None, None);
        let plain = || Extra { wording, notify_idle, offset, written: at, notified: at, timer };
        self.extra.get_or_insert_with(|| Box::new(plain()))
    }

    fn expiry(&self, rule: &Rule) -> Option<Instant> {
        let idle = seconds(rule.idle_timeout).map(|timeout| self.active + timeout);
        let hard = self.extra.as_ref().zip(seconds(rule.hard_timeout));
        idle.into_iter().chain(hard.map(|(extra, timeout)| extra.written + timeout)).min()
    }

    fn notice(&self) -> Option<Instant> {
        let extra = self.extra.as_ref()?;
        self.active.max(extra.notified).checked_add(extra.notify_idle?)
    }
}

/// A reactive flow's place in the order of eviction.
pub(super) type Turn = (Instant, RuleId);

pub(super) struct Ledger {
    epoch: Instant,
    notes: Vec<Note>,
    timers: BTreeSet<(Instant, RuleId)>,
    /// The reactive flows, longest idle first.
    reactive: BTreeSet<Turn>,
}

impl Ledger {
    pub(super) fn new(epoch: Instant) -> Self {
        Self { epoch, notes: Vec::new(), timers: BTreeSet::new(), reactive: BTreeSet::new() }
    }

    /// Notes that a rule was inserted or modified, which starts its timers.
    pub(super) fn written(&mut self, id: RuleId, entry: &RuleEntry, now: Instant) {
        let blank = || Note { packets: 0, active: now, extra: None };
        self.notes.resize_with(self.notes.len().max(id.0 as usize + 1), blank);
        let (note, rule) = (&mut self.notes[id.0 as usize], &entry.rule);
        if rule.key.table == TableId::REACTIVE {
            self.reactive.remove(&(note.active, id));
            self.reactive.insert((now, id));
        }
        note.active = now;
        let timed =
            rule.idle_timeout.or(rule.hard_timeout).is_some() || entry.notify_idle.is_some();
        if timed || note.extra.is_some() || entry.wording != Wording::default() {
            let extra = note.extra();
            (extra.wording, extra.notify_idle) = (entry.wording.clone(), entry.notify_idle);
            extra.written = now;
            self.arm(id, rule, now);
        }
    }

    pub(super) fn deleted(&mut self, id: RuleId) {
        let note = &mut self.notes[id.0 as usize];
        self.reactive.remove(&(note.active, id));
        if let Some(at) = note.extra.take().and_then(|extra| extra.timer) {
            self.timers.remove(&(at, id));
        }
        note.packets = 0;
    }

    /// Makes a rule's counts read as `wanted`, when the target's are `counted`.
    pub(super) fn set_usage(&mut self, id: RuleId, wanted: Usage, counted: Usage) {
        self.notes[id.0 as usize].extra().offset = Usage {
            packets: wanted.packets.wrapping_sub(counted.packets),
            bytes: wanted.bytes.wrapping_sub(counted.bytes),
        };
    }

    /// A rule as it was written, without its usage.
    pub(super) fn state(&self, id: RuleId, rule: Rule) -> RuleState {
        let mut entry = RuleEntry::from(rule);
        if let Some(extra) = &self.notes[id.0 as usize].extra {
            (entry.wording, entry.notify_idle) = (extra.wording.clone(), extra.notify_idle);
        }
        RuleState { entry, usage: Usage::default(), idle: Duration::ZERO }
    }

    /// Takes the target's counts for a rule. Returns them as clients see them, and its idle time.
    pub(super) fn observe(
        &mut self,
        id: RuleId,
        counted: Usage,
        now: Instant,
    ) -> (Usage, Duration) {
        let note = &mut self.notes[id.0 as usize];
        if note.packets != counted.packets {
            if self.reactive.remove(&(note.active, id)) {
                self.reactive.insert((now, id));
            }
            (note.packets, note.active) = (counted.packets, now);
        }
        let offset = note.extra.as_ref().map_or_else(Usage::default, |extra| extra.offset);
        let packets = counted.packets.wrapping_add(offset.packets);
        (Usage { packets, bytes: counted.bytes.wrapping_add(offset.bytes) }, now - note.active)
    }

    /// The reactive flow that has been idle longest, of those after `turn`.
    pub(super) fn idlest_after(&self, turn: Option<Turn>) -> Option<Turn> {
        let start = turn.map_or(Bound::Unbounded, Bound::Excluded);
        self.reactive.range((start, Bound::Unbounded)).next().copied()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|&(at, _)| at)
    }

    /// Some of the rules whose timers have gone off. Each stays due until it is rearmed or deleted.
    pub(super) fn due(&self, now: Instant) -> Vec<RuleId> {
        let due = self.timers.iter().take_while(|&&(at, _)| at <= now);
        due.take(TIMERS_AT_ONCE).map(|&(_, id)| id).collect()
    }

    pub(super) fn has_expired(&self, id: RuleId, rule: &Rule, now: Instant) -> bool {
        self.notes[id.0 as usize].expiry(rule).is_some_and(|at| at <= now)
    }

    /// Sets a rule's timer again, and says whether it is time to report the rule as idle.
    pub(super) fn rearm(&mut self, id: RuleId, rule: &Rule, now: Instant) -> bool {
        let note = &mut self.notes[id.0 as usize];
        let report = note.notice().is_some_and(|at| at <= now);
        if report {
            note.extra().notified = now;
        }
        self.arm(id, rule, now);
        report
    }

    fn arm(&mut self, id: RuleId, rule: &Rule, now: Instant) {
        let note = &mut self.notes[id.0 as usize];
        let idle = seconds(rule.idle_timeout).into_iter().chain(note.extra().notify_idle).min();
        let poll = idle.map(|idle| now + (idle / POLLS).clamp(POLL.0, POLL.1));
        let timer = [poll, note.expiry(rule), note.notice()].into_iter().flatten().min();
        let ticks = |at: Instant| (at - self.epoch).as_nanos().div_ceil(TICK.as_nanos()) as u64;
        let timer =
            timer.map(|at| self.epoch + Duration::from_millis(ticks(at) * TICK.as_millis() as u64));
        if let Some(old) = std::mem::replace(&mut note.extra().timer, timer) {
            self.timers.remove(&(old, id));
        }
        self.timers.extend(timer.map(|at| (at, id)));
    }
}

fn seconds(timeout: Option<NonZeroU16>) -> Option<Duration> {
    timeout.map(|seconds| Duration::from_secs(seconds.get().into()))
}
