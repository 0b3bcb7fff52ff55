//! The Rule Manager: when to migrate (Hermes, section 5.1).

use std::time::{Duration, Instant};

use crate::{Correction, Predictor, Trigger};

/// The shortest window in which arrivals are counted. A window without any means idleness.
const MIN_WINDOW: Duration = Duration::from_millis(10);

/// The windows that a predictor sees.
const HISTORY: usize = 16;

/// Where migration is cheap, a trickle of inserts puts it off for at most this many windows.
const LINGER: u32 = 10;

/// What a tuned slack keeps of itself after a window without a miss.
const SLACK_DECAY: f64 = 0.99;

/// One table's Rule Manager.
#[derive(Debug)]
pub(crate) struct Manager {
    trigger: Trigger,
    window: Duration,
    /// Whether an empty shadow table is worth more than the writes that empty it.
    eager: bool,
    history: Vec<f64>,
    /// The start of the present window, and its arrivals so far.
    current: Option<(Instant, usize)>,
    forecast: f64,
    /// The tuned slack, in entries: a fraction would add nothing to a forecast of 0.
    slack: f64,
    /// The first and the last arrival since the shadow table was empty.
    waiting: Option<(Instant, Instant)>,
    /// Since when migration has been called for, or when it last had a turn.
    pub(crate) urgent: Option<Instant>,
    pub(crate) running: bool,
}

impl Manager {
    pub(crate) fn new(eager: bool) -> Self {
        Self {
            trigger: Trigger::default(),
            window: MIN_WINDOW,
            eager,
            history: Vec::new(),
            current: None,
            forecast: 0.0,
            slack: f64::MAX,
            waiting: None,
            urgent: None,
            running: false,
        }
    }

    /// At the admitted rate, a window brings a quarter of the shadow table.
    pub(crate) fn configure(&mut self, trigger: Trigger, migration_time: Duration) {
        (self.trigger, self.window) = (trigger, (migration_time / 4).max(MIN_WINDOW));
    }

    /// Notes entries that came for the shadow table, and whether any found it full.
    pub(crate) fn arrived(&mut self, entries: usize, overflowed: bool, now: Instant) {
        let (mut start, mut count) = self.current.unwrap_or((now, 0));
        let windows = now.duration_since(start).div_duration_f64(self.window) as usize;
        for _ in 0..windows.min(HISTORY) {
            self.close_window(std::mem::take(&mut count) as f64);
            start = if windows < HISTORY { start + self.window } else { now };
        }
        self.current = Some((start, count + entries));
        self.waiting = Some((self.waiting.map_or(now, |(first, _)| first), now));
        if overflowed {
            self.slack = f64::MAX;
        }
    }

    fn close_window(&mut self, arrivals: f64) {
        self.slack = (arrivals - self.forecast).max(self.slack * SLACK_DECAY);
        if self.history.len() == HISTORY {
            self.history.remove(0);
        }
        self.history.push(arrivals);
        self.forecast = match self.trigger {
            Trigger::Forecast(predictor, _) => predictor.next(&self.history),
            _ => Predictor::Spline.next(&self.history),
        };
    }

    /// Decides whether `held` of `size` entries call for migration, with `burst` more admissible.
    pub(crate) fn review(&mut self, held: usize, size: usize, burst: usize, now: Instant) {
        if held == 0 {
            (self.waiting, self.urgent, self.running) = (None, None, false);
            return;
        }
        // The slack starts, and after an overflow starts again, at all that can come at once.
        self.slack = self.slack.min(burst as f64);
        let tuned = self.forecast + self.slack;
        let room = size.saturating_sub(held) as f64;
        let pressed = match self.trigger {
            Trigger::Auto => room <= tuned.max(burst as f64),
            Trigger::Forecast(_, Correction::Tuned) => room <= tuned,
            Trigger::Forecast(_, Correction::Slack(slack)) => room <= self.forecast * (1.0 + slack),
            Trigger::Forecast(_, Correction::Deadzone(more)) => room <= self.forecast + more as f64,
            Trigger::Threshold(share) => held >= size || held as f64 > share * size as f64,
        };
        if pressed {
            self.urgent.get_or_insert(now);
        }
    }

    /// When to migrate next.
    pub(crate) fn due(&self) -> Option<Instant> {
        self.urgent.or_else(|| {
            let (first, last) = self.waiting?;
            let idle = last + self.window;
            Some(if self.eager { idle.min(first + self.window * LINGER) } else { idle })
        })
    }
}
