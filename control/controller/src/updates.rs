//! What is kept of updates only to be shown: how many have ended, and the story of the latest.

use std::time::Instant;

use parking_lot::Mutex;
use ringway_rounds::{RoundSummary, Summary};
use serde::Serialize;

use crate::policy::Progress;

/// How an update ends. One that has stopped may end again.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ending {
    Finished,
    RolledBack,
    Stopped,
}

impl Ending {
    pub(crate) const ALL: [(Self, &str); 3] = [
        (Self::Finished, "finished"),
        (Self::RolledBack, "rolled_back"),
        (Self::Stopped, "stopped"),
    ];
}

/// One update. That which another controller began comes without its plan.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Story {
    plan: Vec<RoundSummary>,
    overhead: Option<f64>,
    progress: Option<Progress>,
    /// From its start to its end, or until now.
    seconds: f64,
    ending: Option<Ending>,
    /// Why it was rolled back, or has stopped.
    cause: Option<String>,
    seconds_since_end: Option<f64>,
}

#[derive(Default)]
struct State {
    is_planning: bool,
    latest: Story,
    began: Option<Instant>,
    ended: Option<Instant>,
    endings: [u64; Ending::ALL.len()],
}

#[derive(Default)]
pub(crate) struct Updates(Mutex<State>);

/// An update is being planned for as long as this lives.
pub(crate) struct Planning<'a>(&'a Updates);

impl Drop for Planning<'_> {
    fn drop(&mut self) {
        self.0.0.lock().is_planning = false;
    }
}

impl Updates {
    pub(crate) fn planning(&self) -> Planning<'_> {
        self.0.lock().is_planning = true;
        Planning(self)
    }

    pub(crate) fn begin(&self, summary: &Summary) {
        let (plan, overhead) = (summary.rounds.clone(), Some(summary.overhead));
        let mut state = self.0.lock();
        state.latest = Story { plan, overhead, ..Story::default() };
        (state.began, state.ended) = (Some(Instant::now()), None);
    }

    pub(crate) fn advance(&self, progress: &Progress) {
        let State { latest, began, ended, .. } = &mut *self.0.lock();
        began.get_or_insert_with(Instant::now);
        latest.progress = Some(progress.clone());
        (latest.ending, latest.cause, *ended) = (None, None, None);
    }

    pub(crate) fn end(&self, ending: Ending, cause: Option<String>) {
        let State { latest, ended, endings, .. } = &mut *self.0.lock();
        endings[ending as usize] += 1;
        (latest.ending, latest.cause, *ended) = (Some(ending), cause, Some(Instant::now()));
    }

    pub(crate) fn is_planning(&self) -> bool {
        self.0.lock().is_planning
    }

    /// How many have ended in this way.
    pub(crate) fn ended(&self, ending: Ending) -> u64 {
        self.0.lock().endings[ending as usize]
    }

    /// How far one has come that is under way, or has stopped.
    pub(crate) fn unfinished(&self) -> Option<Progress> {
        let Story { progress, ending, .. } = &self.0.lock().latest;
        progress.clone().filter(|_| matches!(ending, None | Some(Ending::Stopped)))
    }

    pub(crate) fn latest(&self) -> Option<Story> {
        let State { latest, began, ended, .. } = &*self.0.lock();
        let seconds = (ended.unwrap_or_else(Instant::now) - began.or(*ended)?).as_secs_f64();
        let seconds_since_end = ended.map(|end| end.elapsed().as_secs_f64());
        Some(Story { seconds, seconds_since_end, ..latest.clone() })
    }
}
