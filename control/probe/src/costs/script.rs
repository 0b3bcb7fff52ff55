//! A pattern as calls to one switch, each with the table that it meets.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::VecDeque;
use std::ops::Range;

use rand::seq::SliceRandom;

use crate::estimate::millis;
use crate::pattern::Priorities;
use crate::reserved::{Flow, USUAL};
use crate::session::Session;
use crate::{Error, Operation, Pattern, Write};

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

/// One call to the switch, and how long it took in each run.
pub(super) struct Call {
    pub(super) step: usize,
    pub(super) flows: Vec<Flow>,
    pub(super) context: Context,
    pub(super) times: Vec<f64>,
}

/// A pattern with its rules chosen, so that every run makes the same calls.
pub(super) struct Script<'a> {
    pub(super) pattern: &'a Pattern,
    pub(super) calls: Vec<Call>,
    /// The rules that it holds at its end.
    held: VecDeque<Flow>,
    /// The time of an empty batch in each run.
    pub(super) empty: Vec<f64>,
}

impl<'a> Script<'a> {
    pub(super) fn new(session: &mut Session, pattern: &'a Pattern, scale: usize) -> Self {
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
            let [lower, equal, above] = [Less, Equal, Greater].map(count);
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
    pub(super) fn run(&mut self, session: &mut Session) -> Result<(), Error> {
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

    pub(super) fn spent(&self) -> f64 {
        self.calls.iter().flat_map(|call| &call.times).sum()
    }
}

/// The flows that are at `places` among those that a pattern adds.
fn new_flows(session: &mut Session, order: Priorities, places: Range<usize>) -> Vec<Flow> {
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
