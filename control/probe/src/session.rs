//! A switch, and the rules with which a probe has filled it.

use std::collections::VecDeque;
use std::time::Duration;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Field, RuleKey};

use crate::estimate::millis;
use crate::reserved::{COOKIE, Flow};
use crate::{Error, Operations, Switch, Write};

/// A batch grows until it takes this long, so that an interruption never waits for much.
const BATCH_TIME: Duration = Duration::from_millis(100);
const LARGEST_BATCH: usize = 8192;

/// The packets that are on their way at once, when none is timed.
const WINDOW: usize = 256;

/// Removes the rules of any probe from a switch, and says how many there were.
pub fn clean(switch: &mut dyn Switch) -> Result<usize, Error> {
    Session::new(switch).clean().map(|(removed, _)| removed)
}

pub(crate) struct Session<'a> {
    pub(crate) switch: &'a mut dyn Switch,
    /// The rules that fill the table, oldest first. They share a priority.
    pub(crate) filling: VecDeque<Flow>,
    /// How many rules of the switch's own there are besides.
    pub(crate) others: usize,
    pub(crate) operations: Operations,
    pub(crate) random: ChaCha8Rng,
    flows: u32,
}

impl<'a> Session<'a> {
    pub(crate) fn new(switch: &'a mut dyn Switch) -> Self {
        let (filling, operations) = Default::default();
        let random = ChaCha8Rng::seed_from_u64(0);
        Self { switch, filling, others: 0, operations, random, flows: 0 }
    }

    /// A flow that has not been used, `offset` above the usual priority.
    pub(crate) fn flow(&mut self, offset: i16) -> Flow {
        self.flows = self.flows.wrapping_add(1);
        Flow::new(self.flows, offset)
    }

    pub(crate) fn write(&mut self, writes: &[Write]) -> Result<Duration, Error> {
        self.operations.writes += writes.len();
        self.switch.write(writes)
    }

    /// The milliseconds until a packet of each flow has come back.
    pub(crate) fn send(&mut self, flows: &[Flow]) -> Result<f64, Error> {
        let mut time = Duration::ZERO;
        for flows in flows.chunks(WINDOW) {
            let serials = self.operations.packets as u32..;
            let frames: Vec<_> = flows.iter().zip(serials).map(|(it, n)| it.frame(n)).collect();
            self.operations.packets += frames.len();
            time += self.switch.send(&frames)?;
        }
        Ok(millis(time))
    }

    /// Algorithm 1's first stage: doubles a batch until the switch refuses it, and then halves it.
    /// Says whether the switch was full before it had `most` rules.
    pub(crate) fn fill(&mut self, most: usize) -> Result<bool, Error> {
        let (mut batch, mut is_nearly_full) = (1, false);
        while self.filling.len() < most {
            let count = batch.min(most - self.filling.len());
            let flows: Vec<_> = (0..count).map(|_| self.flow(0)).collect();
            match self.write(&flows.iter().map(|it| Write::Add(it.rule())).collect::<Vec<_>>()) {
                Ok(time) => {
                    self.filling.extend(flows);
                    batch = if is_nearly_full { batch } else { resized(batch, time) };
                }
                Err(Error::Full) if count == 1 => return Ok(true),
                Err(Error::Full) => (batch, is_nearly_full) = (count / 2, true),
                Err(error) => return Err(error),
            }
        }
        Ok(false)
    }

    /// Deletes rules of the filling until `count` are left. The oldest go first, which a switch
    /// that searches a list finds at once.
    pub(crate) fn drain_to(&mut self, count: usize) -> Result<(), Error> {
        let gone: Vec<_> = self.filling.drain(..self.filling.len().saturating_sub(count)).collect();
        self.delete(gone.into_iter().map(Flow::key))
    }

    /// Deletes every probe's rules, oldest first. Returns their number, and the rules of the switch's own.
    pub(crate) fn clean(&mut self) -> Result<(usize, Vec<RuleKey>), Error> {
        let mut rules = self.switch.rules()?;
        rules.sort_by_key(|rule| {
            [Field::Ipv4Src, Field::Ipv4Dst].map(|it| rule.key.matches.get(it))
        });
        let keys = |ours| rules.iter().filter(move |it| (it.cookie == COOKIE) == ours);
        self.filling.clear();
        self.delete(keys(true).map(|rule| rule.key))?;
        Ok((keys(true).count(), keys(false).map(|rule| rule.key).collect()))
    }

    pub(crate) fn delete(&mut self, mut keys: impl Iterator<Item = RuleKey>) -> Result<(), Error> {
        let mut batch = 4;
        loop {
            let deletes: Vec<_> = keys.by_ref().take(batch).map(Write::Delete).collect();
            if deletes.is_empty() {
                return Ok(());
            }
            batch = resized(batch, self.write(&deletes)?);
        }
    }
}

/// The size of the batch after one that took `time`.
fn resized(batch: usize, time: Duration) -> usize {
    match time {
        _ if time < BATCH_TIME => (batch * 2).min(LARGEST_BATCH),
        _ if time > 4 * BATCH_TIME => batch.div_ceil(2),
        _ => batch,
    }
}
