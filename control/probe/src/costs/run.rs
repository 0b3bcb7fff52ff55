//! Runs patterns on a switch, and times each of their calls.

use std::collections::VecDeque;

use rand::seq::SliceRandom;

use crate::estimate::{Quartile, millis};
use crate::pattern::{Priorities, Step};
use crate::reserved::{Flow, SPAN, USUAL};
use crate::session::Session;
use crate::{Error, Figure, Measured, Operation, Pattern, Write};

/// A pattern is run at least twice, and up to 9 times within so many milliseconds.
const REPEATS: (usize, usize, f64) = (2, 9, 40.0);

/// Writes that are quicker than their call are timed in batches that are up to this many times as long.
const SCALE: usize = 32;

/// Long batches average their own noise, so they are run no more often than this.
const SCALED_REPEATS: usize = 4;

/// The table that a write met. For a batch, each is the mean.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    pub(super) held: f64,
    /// The rules of higher and of lower priority.
    pub(super) above: f64,
    pub(super) below: f64,
    /// 1 if no rule had its priority.
    pub(super) is_new: f64,
}

/// What one write of a batch took.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub(super) operation: Operation,
    pub(super) context: Context,
    pub(super) ms: Figure,
}

/// One call to the switch, and how long it took in each run.
struct Call {
    step: usize,
    flows: Vec<Flow>,
    context: Context,
    times: Vec<f64>,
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
        for run in 0..if scale > 1 { SCALED_REPEATS } else { REPEATS.1 } {
            for script in scripts.iter_mut().filter(|it| run < REPEATS.0 || it.spent() < REPEATS.2)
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
    for _ in 0..REPEATS.1 {
        call = call.min(millis(session.write(&[])?));
    }
    for &pattern in patterns {
        let mut script = Script::new(session, pattern, 1);
        (0..REPEATS.0).try_for_each(|_| script.run(session))?;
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

/// A pattern with its rules chosen, so that every run makes the same calls.
struct Script<'a> {
    pattern: &'a Pattern,
    calls: Vec<Call>,
    /// The rules that it holds at its end.
    held: VecDeque<Flow>,
    /// The time of an empty batch in each run.
    empty: Vec<f64>,
}

impl<'a> Script<'a> {
    fn new(session: &mut Session, pattern: &'a Pattern, scale: usize) -> Self {
        let (calls, held, empty) = Default::default();
        let (mut script, mut added) = (Self { pattern, calls, held, empty }, 0);
        for (index, step) in pattern.steps.iter().enumerate() {
            let count = step.rules * scale;
            let flows: Vec<_> = if step.operation == Operation::Add {
                added += count;
                new_flows(session, step.priorities, added - count..added)
            } else {
                script.held.iter().take(count).flat_map(|&it| vec![it; step.packets]).collect()
            };
            let batch = if step.operation == Operation::Send { 1 } else { step.batch * scale };
            flows.chunks(batch).for_each(|flows| script.push(session, index, flows));
        }
        script
    }

    fn push(&mut self, session: &Session, step: usize, flows: &[Flow]) {
        let (mut sum, filling) = ([0; 4], session.filling.len());
        for flow in flows {
            let count = |order| {
                let own = self.held.iter().filter(|it| it.priority.cmp(&flow.priority) == order);
                own.count() + if USUAL.cmp(&flow.priority) == order { filling } else { 0 }
            };
            let [lower, equal, above] = [0, 1, 2].map(|it: u8| count(it.cmp(&1)));
            // The switch's own rules lie below the probe's.
            let below = lower + session.others;
            let counts = [below + equal + above, above, below, usize::from(equal == 0)];
            sum = std::array::from_fn(|index| sum[index] + counts[index]);
            match self.pattern.steps[step].operation {
                Operation::Add => self.held.push_back(*flow),
                Operation::Delete => drop(self.held.pop_front()),
                Operation::Modify | Operation::Send => {}
            }
        }
        let [held, above, below, is_new] = sum.map(|it| it as f64 / flows.len() as f64);
        let context = Context { held, above, below, is_new };
        self.calls.push(Call { step, flows: flows.into(), context, times: Vec::new() });
    }

    /// Runs it once, and leaves the table as it was.
    fn run(&mut self, session: &mut Session) -> Result<(), Error> {
        for Call { step, flows, times, .. } in &mut self.calls {
            let mut write = |write: fn(Flow) -> Write| {
                session.write(&flows.iter().copied().map(write).collect::<Vec<_>>()).map(millis)
            };
            times.push(match self.pattern.steps[*step].operation {
                Operation::Add => write(|flow| Write::Add(flow.rule())),
                Operation::Modify => write(|flow| Write::Modify(flow.modified())),
                Operation::Delete => write(|flow| Write::Delete(flow.key())),
                Operation::Send => session.send(flows),
            }?);
        }
        self.empty.push(millis(session.write(&[])?));
        session.delete(self.held.iter().map(|flow| flow.key()))
    }

    fn spent(&self) -> f64 {
        self.calls.iter().flat_map(|call| &call.times).sum()
    }
}

/// The flows that are at `places` among those that a pattern adds.
fn new_flows(
    session: &mut Session,
    order: Priorities,
    places: std::ops::Range<usize>,
) -> Vec<Flow> {
    let offset = |place: usize| {
        let sign = match order {
            Priorities::Ascending => 1,
            Priorities::Descending => -1,
            Priorities::Equal => 0,
            Priorities::Random => [1, -1][place % 2],
        };
        sign * (place as i16 + 1)
    };
    let mut flows: Vec<_> = places.map(|place| session.flow(offset(place))).collect();
    if order == Priorities::Random {
        flows.shuffle(&mut session.random);
    }
    flows
}
