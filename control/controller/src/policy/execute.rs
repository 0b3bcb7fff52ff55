//! Carries out a journal: each step is written, confirmed and waited for before the next.

use std::time::Instant;

use ringway_rounds::Summary;
use ringway_topology::SwitchId;
use ringway_update::{Phase, Wait, Write};

use super::error::{Error, Trouble};
use super::fabric::Fabric;
use super::journal::{Direction, Journal};
use super::kept::Kept;
use super::waits::Waits;
use super::{Done, News, Progress};
use crate::updates::Ending;

/// How often one step is sent again to switches that go away and come back.
const ATTEMPTS: usize = 5;

pub(super) struct Executor<'a> {
    fabric: &'a Fabric<'a>,
    waits: &'a mut Waits,
    kept: &'a mut Kept,
    started: Option<Instant>,
    confirmed: usize,
}

impl<'a> Executor<'a> {
    pub(super) fn new(fabric: &'a Fabric<'a>, waits: &'a mut Waits, kept: &'a mut Kept) -> Self {
        Self { fabric, waits, kept, started: None, confirmed: 0 }
    }

    pub(super) fn done(&self) -> Done {
        let seconds = self.started.map_or(0.0, |started| started.elapsed().as_secs_f64());
        Done { writes: self.confirmed as u64, seconds }
    }

    /// Carries out a new update. Unless it stops part of the way, `slot` is empty afterwards.
    pub(super) async fn start(
        &mut self,
        slot: &mut Option<Journal>,
        new: Journal,
        summary: &Summary,
    ) -> Result<(), Error> {
        *slot = Some(self.kept.begin(self.fabric, new).await.map_err(Error::NotBegun)?);
        self.fabric.shared.updates.begin(summary);
        slot.take_if(|journal| journal.writes().1 == 0);
        self.conclude(slot, Direction::Forward).await
    }

    /// Brings an update that has stopped to one of its ends.
    pub(super) async fn resume(
        &mut self,
        slot: &mut Option<Journal>,
        direction: Direction,
    ) -> Result<(), Error> {
        let Some(journal) = slot else { return Ok(()) };
        let verb = if direction == Direction::Forward { "finishing" } else { "rolling back" };
        self.fabric.listener.note(format!("{verb} the update that had stopped"));
        self.restore(journal).await.map_err(|trouble| stopped(journal, None, trouble))?;
        self.conclude(slot, direction).await
    }

    async fn conclude(
        &mut self,
        slot: &mut Option<Journal>,
        direction: Direction,
    ) -> Result<(), Error> {
        let result = self.reach_an_end(slot, direction).await;
        let ending = match (&result, direction) {
            _ if slot.is_some() => Ending::Stopped,
            (Ok(()), Direction::Forward) => Ending::Finished,
            _ => Ending::RolledBack,
        };
        self.fabric.shared.updates.end(ending, result.as_ref().err().map(Error::to_string));
        result
    }

    async fn reach_an_end(
        &mut self,
        slot: &mut Option<Journal>,
        direction: Direction,
    ) -> Result<(), Error> {
        let Some(journal) = slot else { return Ok(()) };
        self.started.get_or_insert_with(Instant::now);
        let may_turn = self.fabric.manner.rolls_back && direction == Direction::Forward;
        let result = match self.walk(journal, direction).await {
            Ok(()) => Ok(()),
            Err(refusal @ Trouble::Refused { .. }) if may_turn => {
                if let Err(trouble) = self.walk(journal, Direction::Back).await {
                    return Err(stopped(journal, Some(refusal), trouble));
                }
                Err(Error::RolledBack(refusal))
            }
            Err(trouble) => return Err(stopped(journal, None, trouble)),
        };
        *slot = None;
        result
    }

    async fn walk(&mut self, journal: &mut Journal, direction: Direction) -> Result<(), Trouble> {
        self.wait(journal, journal.turning_wait(direction)).await;
        journal.turn(direction);
        while let Some(task) = journal.begin() {
            Kept::advance(self.fabric, journal).await?;
            self.report(journal, phase_name(task.phase));
            self.write(journal, &task.writes).await?;
            self.wait(journal, task.wait).await;
            journal.end();
        }
        // An agent that was restarted between two of its writes has failed none.
        self.restore(journal).await?;
        self.kept.end(self.fabric, journal).await
    }

    async fn write(
        &mut self,
        journal: &Journal,
        writes: &[(SwitchId, Write)],
    ) -> Result<(), Trouble> {
        let mut attempts = 1..ATTEMPTS;
        loop {
            match self.fabric.write([writes]).await {
                Ok(count) => break self.confirmed += count,
                Err(Trouble::Away { .. }) if attempts.next().is_some() => {
                    self.restore(journal).await?;
                }
                Err(trouble) => return Err(trouble),
            }
        }
        Ok(())
    }

    /// Waits for every switch, and gives back what any has lost.
    async fn restore(&mut self, journal: &Journal) -> Result<(), Trouble> {
        let held = self.fabric.read(false).await?.policy;
        let mut lacking = journal.lacking(self.fabric.shared.topology.switch_ids(), &held);
        lacking.retain(|(id, _)| !self.fabric.manner.without.contains(id));
        if let Some(&(first, _)) = lacking.first() {
            let name = self.fabric.name(first);
            self.fabric.listener.note(format!("{name} has lost rules, and is given them again"));
        }
        self.confirmed += self.fabric.put_back(lacking).await?;
        Ok(())
    }

    async fn wait(&mut self, journal: &Journal, wait: Wait) {
        if wait >= Wait::Drain {
            self.report(journal, "drain");
            self.waits.drain(self.fabric).await;
        }
        if wait == Wait::Hold
            && let Some(end) = self.waits.end_of_holding(self.fabric)
        {
            self.report(journal, "hold");
            tokio::time::sleep_until(end).await;
            self.waits.drain(self.fabric).await;
        }
    }

    fn report(&self, journal: &Journal, phase: &str) {
        let ((round, rounds), (written, writes)) = (journal.round(), journal.writes());
        let progress = Progress {
            round: round as u32,
            rounds: rounds as u32,
            phase: phase.into(),
            written: written as u64,
            writes: writes as u64,
            rolling_back: journal.direction() == Direction::Back,
        };
        self.fabric.shared.updates.advance(&progress);
        self.fabric.listener.tell(News::Progress(progress));
    }
}

fn phase_name(phase: Phase) -> &'static str {
    match phase {
        Phase::Install => "install",
        Phase::Flip => "flip",
        Phase::Delete => "delete",
        _ => "tidy",
    }
}

fn stopped(journal: &Journal, first: Option<Trouble>, trouble: Trouble) -> Error {
    let (round, rounds) = journal.round();
    Error::Stopped { first: first.map(Box::new), trouble, round, rounds }
}
