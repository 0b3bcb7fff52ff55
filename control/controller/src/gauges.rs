//! What the controller measures and counts about its own answers.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use ringway_metrics::Latencies;
use ringway_topology::SwitchId;

/// Why the controller did not send on a packet that it was given whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Discard {
    /// Its flow leads nowhere, or only back.
    NoRoute,
    /// Its ingress port had more than its part of the controller's room.
    Backlog,
    /// Its headers could not be read.
    Malformed,
    /// Its switch went away.
    Disconnected,
    /// It asked for an address, and is best left unanswered.
    Unanswered,
    /// A policy rule sent it here.
    ByPolicy,
}

impl Discard {
    pub(crate) const ALL: [(Self, &str); 6] = [
        (Self::NoRoute, "no_route"),
        (Self::Backlog, "backlog"),
        (Self::Malformed, "malformed"),
        (Self::Disconnected, "disconnected"),
        (Self::Unanswered, "unanswered"),
        (Self::ByPolicy, "by_policy"),
    ];

    /// The same as a sentence, like a switch's [counters](ringway_flow::fabric::Counter::meaning).
    pub(crate) fn meaning(self) -> &'static str {
        match self {
            Self::NoRoute => "Belonged to a flow that leads nowhere, or only back.",
            Self::Backlog => "Came from a port that had more than its share waiting.",
            Self::Malformed => "Had headers that could not be read.",
            Self::Disconnected => "Was waiting when its switch went away.",
            Self::Unanswered => "Asked for an address, and was not to be answered.",
            Self::ByPolicy => "Was sent to the controller by a policy rule.",
        }
    }

    /// Whether the packet was on its way to a host, and not meant to end here.
    pub(crate) fn is_loss(self) -> bool {
        !matches!(self, Self::Unanswered | Self::ByPolicy)
    }
}

/// What has happened since the last reading.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reading {
    /// The new flows of each switch.
    pub(crate) misses: Vec<u64>,
    /// The longest time from a miss to its entrance's rule.
    pub(crate) slowest: Duration,
    /// The median of that time, once there has been an answer. It carries over between readings.
    pub(crate) typical: Option<Duration>,
}

/// Shared by all sessions.
pub(crate) struct Gauges {
    reading: Mutex<Reading>,
    /// By the switch that sent them.
    discards: Vec<[AtomicU64; Discard::ALL.len()]>,
    pub(crate) answer_times: Latencies,
}

impl Gauges {
    pub(crate) fn new(switches: usize) -> Self {
        let reading = Reading { misses: vec![0; switches], ..Reading::default() };
        let answer_times = crate::metrics::answer_times();
        let discards = (0..switches).map(|_| Default::default()).collect();
        Self { reading: reading.into(), discards, answer_times }
    }

    pub(crate) fn missed(&self, switch: SwitchId) {
        self.reading.lock().misses[switch.index()] += 1;
    }

    /// Notes one value of SoftRing's T. The acknowledgement's way up, which is part of it, stands
    /// for the report's, which the controller cannot time.
    pub(crate) fn answered(&self, time: Duration) {
        self.answer_times.observe(time);
        let mut reading = self.reading.lock();
        reading.slowest = reading.slowest.max(time);
        // Small steps towards each value settle where half are above and half below.
        let step = |median: Duration| time.clamp(median - median / 9, median + median / 8);
        reading.typical = Some(reading.typical.map_or(time, step));
    }

    pub(crate) fn read(&self) -> Reading {
        let mut reading = self.reading.lock();
        let taken = reading.clone();
        reading.misses.fill(0);
        reading.slowest = Duration::ZERO;
        taken
    }

    pub(crate) fn discard(&self, switch: SwitchId, reason: Discard) {
        self.discards[switch.index()][reason as usize].fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn discarded(&self, reason: Discard) -> u64 {
        self.discards.iter().map(|it| it[reason as usize].load(Ordering::Relaxed)).sum()
    }

    pub(crate) fn discarded_from(&self, switch: SwitchId, reason: Discard) -> u64 {
        self.discards[switch.index()][reason as usize].load(Ordering::Relaxed)
    }
}
