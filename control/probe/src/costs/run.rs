//! Runs patterns on a switch, and times each of their calls.

use super::script::{Call, Context, Script};
use crate::estimate::{Quartile, millis};
use crate::pattern::Step;
use crate::reserved::SPAN;
use crate::session::Session;
use crate::{Error, Figure, Measured, Operation, Pattern};

/// How often a pattern is run. Once it has taken [`ENOUGH_MS`], the fewest runs do.
const FEWEST_RUNS: usize = 2;
const MOST_RUNS: usize = 9;
const ENOUGH_MS: f64 = 40.0;

/// Writes that are quicker than their call are timed in batches that are up to this many times as long.
const SCALE: usize = 32;

/// Long batches average their own noise, so they are run no more often than this.
const SCALED_RUNS: usize = 4;

/// What one write of a batch took.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub(super) operation: Operation,
    pub(super) context: Context,
    pub(super) ms: Figure,
}

/// All that the patterns have measured.
#[derive(Default)]
pub(crate) struct Timings {
    pub(super) writes: Vec<Timing>,
    pub(super) measured: Vec<Measured>,
    calls: Vec<f64>,
    pub(super) scale: Option<usize>,
}

impl Timings {
    /// The occupancies to measure at in a table that takes `size` rules, highest first. The low
    /// ones find the model's knee, and are what a shadow table holds.
    pub(crate) fn occupancies(size: usize) -> Vec<usize> {
        let top = size.saturating_sub((size / 8).clamp(4, 4 * SCALE));
        let mut counts = vec![top, top * 2 / 3, top / 3];
        counts.extend([160, 64, 24].into_iter().filter(|&count| count < top / 4).chain([0]));
        counts.dedup();
        counts
    }

    pub(crate) fn has(&self, pattern: &Pattern) -> bool {
        self.measured.iter().any(|it| it.pattern == pattern.name)
    }

    pub(super) fn call(&self) -> Figure {
        if self.calls.is_empty() { Figure::default() } else { Quartile::of(&self.calls).figure() }
    }

    /// Times each pattern on top of the filling, if `room` more rules are enough for it.
    pub(crate) fn measure(
        &mut self,
        session: &mut Session,
        patterns: &[&Pattern],
        room: usize,
    ) -> Result<(), Error> {
        let patterns: Vec<_> = patterns.iter().copied().filter(|it| it.room <= room).collect();
        // One choice holds for all, or their differences would be taken for the switch's.
        let scale = self.scale.map_or_else(|| choose_scale(session, &patterns), Ok)?;
        self.scale = Some(scale);
        let mut scripts = Vec::new();
        for pattern in patterns {
            let scale = scale.min(room / pattern.room).min(SPAN / pattern.added);
            scripts.push(Script::new(session, pattern, scale));
        }
        // They take turns, so that a spell of load does not fall on all the runs of one.
        for run in 0..if scale > 1 { SCALED_RUNS } else { MOST_RUNS } {
            for script in
                scripts.iter_mut().filter(|it| run < FEWEST_RUNS || it.spent() < ENOUGH_MS)
            {
                script.run(session)?;
            }
        }
        self.calls.extend(scripts.iter().flat_map(|script| &script.empty));
        let occupancy = session.filling.len() + session.others;
        scripts.iter().for_each(|script| self.record(script, occupancy));
        Ok(())
    }

    fn record(&mut self, script: &Script, occupancy: usize) {
        let empty = self.call();
        for (index, &Step { operation, .. }) in script.pattern.steps.iter().enumerate() {
            let timing = |call: &Call| {
                let whole = Quartile::of(&call.times).figure();
                let own = if operation == Operation::Send { whole } else { whole.less(empty) };
                Timing {
                    operation,
                    context: call.context,
                    ms: own.times(1.0 / call.flows.len() as f64),
                }
            };
            let timings: Vec<_> =
                script.calls.iter().filter(|it| it.step == index).map(timing).collect();
            let (pattern, ms) =
                (script.pattern.name.clone(), Figure::mean(timings.iter().map(|it| it.ms)));
            self.measured.push(Measured { pattern, step: index + 1, operation, occupancy, ms });
            self.writes.extend(timings);
        }
    }
}

/// By how much to lengthen batches: not at all, unless writes are lost in the noise of their call.
fn choose_scale(session: &mut Session, patterns: &[&Pattern]) -> Result<usize, Error> {
    let mut call = f64::MAX;
    for _ in 0..MOST_RUNS {
        call = call.min(millis(session.write(&[])?));
    }
    for &pattern in patterns {
        let mut script = Script::new(session, pattern, 1);
        (0..FEWEST_RUNS).try_for_each(|_| script.run(session))?;
        let is_slow = |calls: &[Call]| {
            pattern.steps[calls[0].step].operation != Operation::Send
                && calls.iter().flat_map(|it| &it.times).all(|&time| time >= 2.0 * call)
        };
        if script.calls.chunk_by(|a, b| a.step == b.step).any(is_slow) {
            return Ok(1);
        }
    }
    Ok((session.filling.len() / (2 * SCALE)).clamp(1, SCALE))
}
