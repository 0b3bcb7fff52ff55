//! Turns the writes of a switch's logical tables into cheaper ones that mean the same.

mod adds;
mod levels;
mod rewrite;
mod store;

use ringway_flow::TableId;
use ringway_table::{Layer, Write};

use self::adds::Account;
use self::store::{Mark, Slot, Store};
use crate::SwitchCosts;

/// How many of some writes were made, and why the next was not.
type Stopped<E> = (usize, E);

/// Stands between a switch's logical tables and its TCAM, and makes their writes cheaper:
///
/// - entries get the fewest priorities that keep their meaning, with room between them;
/// - neighbouring adds are made in the order that the switch prefers;
/// - a costly modify becomes an add that supersedes the old entry;
/// - the delete of an entry that no packet reaches waits for [`Tuner::tidy`].
///
/// After every write to the switch, a packet meets the rule that it would after the writes so far
/// and some of the adds in hand. The switch must have one entry to spare, for moving others, and
/// must allow a rule to be retired while an entry that no packet reaches still bears its number.
///
/// Each method takes `make`, which makes writes in order. If that stops, it says how many it made.
#[derive(Debug)]
pub struct Tuner {
    store: Store,
    room: usize,
    accounts: [Account; TableId::ALL.len()],
    guaranteed: [bool; TableId::ALL.len()],
    /// What the switch must make before anything else, to undo a step that failed half way.
    owed: Vec<Write>,
}

impl Tuner {
    /// One for an empty switch whose fastest layer has `room` entries, or none if nothing is to be
    /// gained on a switch with these costs.
    pub fn new(costs: SwitchCosts, room: usize) -> Option<Self> {
        let pays = costs.depends_on_priority() || costs.modify.at(room) > costs.add.at(0);
        let (accounts, guaranteed, owed) = Default::default();
        pays.then(|| Self { store: Store::new(costs), room, accounts, guaranteed, owed })
    }

    /// Makes the logical tables' writes. An error says how many of the first are in force.
    ///
    /// # Panics
    /// If a write changes an entry that none has added.
    pub fn write<E>(
        &mut self,
        writes: &[Write],
        mut make: impl FnMut(&[Write]) -> Result<(), Stopped<E>>,
    ) -> Result<(), Stopped<E>> {
        self.pay(&mut make).map_err(|cause| (0, cause))?;
        let (mut steps, mut before) = (Vec::new(), 0);
        for step in writes.chunk_by(are_alike_adds) {
            steps.push((before, self.store.mark()));
            before += step.len();
            self.translate(step);
        }
        self.flush(&steps, &mut make)
    }

    /// Whether [`Tuner::tidy`] has something to do.
    pub fn is_untidy(&self) -> bool {
        !self.store.leftovers.is_empty() || !self.owed.is_empty()
    }

    /// Makes one of the deletes that were put off. It is for when the switch is idle.
    pub fn tidy<E>(
        &mut self,
        make: impl FnMut(&[Write]) -> Result<(), Stopped<E>>,
    ) -> Result<(), E> {
        self.step(make, |tuner| {
            if let Some(&id) = tuner.store.leftovers.first() {
                tuner.store.remove(id);
            }
        })
    }

    /// Says whether a table has a guarantee, whose bound is worked out from its rules' own
    /// priorities. If so, they get those back now, and their writes are passed on as they are.
    pub fn set_guaranteed<E>(
        &mut self,
        table: TableId,
        guaranteed: bool,
        make: impl FnMut(&[Write]) -> Result<(), Stopped<E>>,
    ) -> Result<(), E> {
        if guaranteed {
            self.step(make, |tuner| {
                tuner.sweep_all();
                tuner.restore(table);
            })?;
        }
        self.guaranteed[table.index()] = guaranteed;
        Ok(())
    }

    /// How many distinct priorities a table has in the switch.
    pub fn priorities(&self, table: TableId) -> usize {
        self.store.tables[table.index()].levels.len()
    }

    fn is_shadowed(&self, table: TableId) -> bool {
        self.guaranteed[table.index()] || self.store.tables[table.index()].shadowed > 0
    }

    fn translate(&mut self, step: &[Write]) {
        match step[0] {
            Write::Add(..) => {
                let slots = step.iter().filter_map(|write| match *write {
                    Write::Add(name, layer, entry) => {
                        Some(Slot { name: Some(name), layer, entry, level: entry.key.priority })
                    }
                    _ => None,
                });
                self.add_all(slots.collect());
            }
            Write::Modify(name, actions) => self.modify(self.store.find(name), actions),
            Write::Remove(name) => self.delete(self.store.find(name)),
            Write::Promote(name) => self.store.promote(self.store.find(name)),
            retire @ Write::Retire(_) => self.store.write(retire, None),
        }
    }

    /// Makes a change of the tuner's own, whole or not at all.
    fn step<E>(
        &mut self,
        mut make: impl FnMut(&[Write]) -> Result<(), Stopped<E>>,
        change: impl FnOnce(&mut Self),
    ) -> Result<(), E> {
        self.pay(&mut make)?;
        change(self);
        self.flush(&[], &mut make).map_err(|(_, cause)| cause)
    }

    /// Makes the journal's writes. Each of `steps` is a count of logical writes, and the place in
    /// the journal at which they are made. A step that the switch does not finish is undone.
    fn flush<E>(
        &mut self,
        steps: &[(usize, Mark)],
        make: &mut impl FnMut(&[Write]) -> Result<(), Stopped<E>>,
    ) -> Result<(), Stopped<E>> {
        let made = if self.store.writes.is_empty() { Ok(()) } else { make(&self.store.writes) };
        let Err((applied, cause)) = made else {
            self.store.commit();
            return Ok(());
        };
        let broken = steps.iter().rfind(|(_, mark)| mark.writes <= applied);
        let (before, mark) = broken.copied().unwrap_or_default();
        self.owed = self.store.undo(mark, applied);
        // What the switch will not undo now stays owed.
        let _ = self.pay(make);
        Err((before, cause))
    }

    fn pay<E>(
        &mut self,
        make: &mut impl FnMut(&[Write]) -> Result<(), Stopped<E>>,
    ) -> Result<(), E> {
        let mut owed = std::mem::take(&mut self.owed);
        if !owed.is_empty()
            && let Err((applied, cause)) = make(&owed)
        {
            self.owed = owed.split_off(applied);
            return Err(cause);
        }
        Ok(())
    }
}

/// Whether two writes add to the same main table, so that their order is free.
fn are_alike_adds(a: &Write, b: &Write) -> bool {
    matches!((a, b), (Write::Add(_, Layer::Main, a), Write::Add(_, Layer::Main, b))
        if a.key.table == b.key.table)
}
