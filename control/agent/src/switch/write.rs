//! A client's batch: staged in the logical tables, written to the target, and only then made final.

use std::collections::{BTreeSet, HashSet};
use std::time::Instant;

use ringway_flow::{Port, RuleKey, Usage};
use ringway_p4runtime::{
    Atomicity, Code, Entry, FabricState, Failure, Key, RuleEntry, Update, UpdateError,
};
use ringway_table::{self as table, Batch, Refusal, RuleId, Write};
use ringway_target::Target;

use super::fabric::Extras;
use super::ledger::{Ledger, Turn};
use super::releases::Releases;
use super::saved::{Saved, fabric_changes};
use super::{Switch, fabric, refusal};
use crate::store::Change;

/// What the ledger is to be told once the target has made the writes.
enum Effect<'a> {
    Written(RuleId, &'a RuleEntry),
    Deleted(RuleId),
    Counted(RuleId, &'a Usage, Box<Usage>),
}

struct Stage<'a> {
    batch: Batch<'a>,
    target: &'a mut dyn Target,
    ledger: &'a mut Ledger,
    ports: &'a BTreeSet<Port>,
    fabric: &'a mut FabricState,
    extras: &'a Extras,
    releases: &'a mut Releases,
    saved: Option<&'a mut Saved>,
    /// What the store is to be told, if there is one.
    changes: Vec<Change>,
    owed: &'a mut Vec<Write>,
    /// The fabric as the batch leaves it, and the last update that changed it.
    draft: Option<(FabricState, usize)>,
    effects: Vec<Effect<'a>>,
    evicted: Option<Turn>,
    atomicity: Atomicity,
    now: Instant,
}

impl Switch {
    /// Applies a batch that arrived at `now`, and returns the updates that failed.
    pub(crate) fn write(
        &mut self,
        updates: &[Update],
        atomicity: Atomicity,
        now: Instant,
    ) -> Vec<Failure> {
        let mut failures = Vec::new();
        self.maintain_at = Some(now);
        let made = self.pay().and_then(|()| {
            let mut stage = Stage {
                batch: self.tables.batch(now),
                target: self.target.as_mut(),
                ledger: &mut self.ledger,
                ports: &self.ports,
                fabric: &mut self.fabric,
                extras: &self.extras,
                releases: &mut self.releases,
                saved: self.saved.as_mut(),
                changes: Vec::new(),
                owed: &mut self.owed,
                draft: None,
                effects: Vec::with_capacity(updates.len()),
                evicted: None,
                atomicity,
                now,
            };
            failures = stage.prepare(updates);
            let go_on = failures.is_empty() || atomicity == Atomicity::ContinueOnError;
            if go_on { stage.execute() } else { Ok(()) }
        });
        if let Err(error) = made {
            // What the target will not undo now stays owed.
            let _ = self.pay();
            let refused: HashSet<_> = failures.iter().map(|failure| failure.index).collect();
            let blamed = if atomicity == Atomicity::ContinueOnError { updates.len() } else { 1 };
            let lost = (0..blamed).filter(|index| !refused.contains(index));
            failures.extend(lost.map(|index| Failure { index, error: error.clone() }));
        }
        self.releases.prune(&self.tables);
        failures.sort_by_key(|failure| failure.index);
        failures
    }
}

impl<'a> Stage<'a> {
    fn prepare(&mut self, updates: &'a [Update]) -> Vec<Failure> {
        let mut failures = Vec::new();
        for index in self.order(updates) {
            if let Err(error) = self.update(index, &updates[index]) {
                failures.push(Failure { index, error });
                if self.atomicity != Atomicity::ContinueOnError {
                    return failures;
                }
            }
        }
        if let Some((draft, index)) = &self.draft {
            failures
                .extend(fabric::check(draft).err().map(|error| Failure { index: *index, error }));
        }
        failures
    }

    /// The order given. But if that might fill the tables, deletes go first where no earlier update
    /// has their key, so that one full set of rules can replace another.
    fn order(&mut self, updates: &[Update]) -> Vec<usize> {
        let mut most = self.batch.tables().len();
        for update in updates {
            if let Update::Insert(Entry::Rule(it)) | Update::Put(Entry::Rule(it)) = update {
                self.batch.expect(it.rule.key.table);
                most += 1;
            }
        }
        let mut order: Vec<_> = (0..updates.len()).collect();
        if most > self.batch.tables().capacity() {
            let mut seen = HashSet::new();
            order.sort_by_cached_key(|&index| {
                let first = rule_key(&updates[index]).is_some_and(|key| seen.insert(key));
                !(first && matches!(updates[index], Update::Delete(_) | Update::Discard(_)))
            });
        }
        order
    }

    fn update(&mut self, index: usize, update: &'a Update) -> Result<(), UpdateError> {
        let Some(key) = rule_key(update) else { return self.change_fabric(index, update) };
        let effect = match (update, self.batch.tables().find(key)) {
            (Update::Insert(Entry::Rule(entry)) | Update::Put(Entry::Rule(entry)), None) => {
                self.keep_releases_from_policy(key)?;
                self.make_room()?;
                Effect::Written(self.apply(table::Update::Insert(&entry.rule))?, entry)
            }
            (Update::Discard(_), None) => return Ok(()),
            (_, None) => return Err(UpdateError::missing()),
            (Update::Insert(_), _) => return Err(UpdateError::exists()),
            (Update::Modify(Entry::Rule(entry)) | Update::Put(Entry::Rule(entry)), _) => {
                Effect::Written(self.apply(table::Update::Modify(&entry.rule))?, entry)
            }
            (Update::SetUsage(_, wanted), Some(id)) => {
                Effect::Counted(id, wanted, self.usage(id)?.into())
            }
            _ => Effect::Deleted(self.apply(table::Update::Delete(key))?),
        };
        if let (Effect::Written(_, entry), true) = (&effect, self.saved.is_some()) {
            self.changes.push((Some(Key::Rule(*key)), Some(Entry::Rule((*entry).clone()))));
        }
        self.effects.push(effect);
        Ok(())
    }

    fn apply(&mut self, update: table::Update) -> Result<RuleId, UpdateError> {
        if let (&table::Update::Delete(&key), true) = (&update, self.saved.is_some()) {
            self.changes.push((Some(Key::Rule(key)), None));
        }
        self.batch.apply(update).map(|done| done.rule).map_err(|refusal| match refusal {
            Refusal::Exists => UpdateError::exists(),
            Refusal::Missing => UpdateError::missing(),
            Refusal::Full => {
                let mut error = UpdateError::full(self.batch.tables().capacity());
                error.message += match self.batch.tables().config().costs.as_ref() {
                    Some(costs) if costs.tcam.is_some() => {
                        "; delete some, or raise its profile's sizes and its agent's --capacity"
                    }
                    _ => "; delete some, or start its agent with a larger --capacity",
                };
                error
            }
        })
    }

    fn usage(&mut self, id: RuleId) -> Result<Usage, UpdateError> {
        Ok(self.target.usage(&[id]).map_err(refusal)?.pop().unwrap_or_default())
    }

    fn keep_releases_from_policy(&mut self, new: &RuleKey) -> Result<(), UpdateError> {
        for key in self.releases.admit(new, self.batch.tables())? {
            if self.batch.tables().find(&key).is_some() {
                let deleted = self.apply(table::Update::Delete(&key))?;
                self.effects.push(Effect::Deleted(deleted));
            }
        }
        Ok(())
    }

    /// If the tables are full, evicts the reactive flow that has been idle longest.
    fn make_room(&mut self) -> Result<(), UpdateError> {
        while self.batch.tables().len() >= self.batch.tables().capacity()
            && let Some((active, id)) = self.ledger.idlest_after(self.evicted)
        {
            self.evicted = Some((active, id));
            let Some(rule) = self.batch.tables().get(id) else { continue };
            if active < self.now {
                // One that has had a packet since it was last looked at goes to the back.
                let usage = self.usage(id)?;
                if self.ledger.observe(id, usage, self.now).1.is_zero() {
                    continue;
                }
            }
            self.apply(table::Update::Delete(&rule.key))?;
            self.effects.push(Effect::Deleted(id));
        }
        Ok(())
    }

    fn change_fabric(&mut self, index: usize, update: &Update) -> Result<(), UpdateError> {
        if self.atomicity == Atomicity::DataplaneAtomic {
            let message = "only rules can be DATAPLANE_ATOMIC; use ROLLBACK_ON_ERROR";
            return Err(UpdateError::new(Code::Unimplemented, message));
        }
        let mut draft = self.draft.as_ref().map_or(&*self.fabric, |(draft, _)| draft).clone();
        fabric::apply(&mut draft, update, self.ports)?;
        if self.atomicity == Atomicity::ContinueOnError {
            fabric::check(&draft)?;
        }
        self.draft = Some((draft, index));
        Ok(())
    }

    fn execute(mut self) -> Result<(), UpdateError> {
        let draft = self.draft.take().map(|(draft, _)| draft).filter(|draft| draft != self.fabric);
        if let Some(saved) = &mut self.saved {
            self.changes.extend(draft.iter().flat_map(|draft| fabric_changes(self.fabric, draft)));
            if let Err(cause) = saved.keep(&self.changes) {
                self.owed.extend(self.batch.roll_back(0));
                return Err(refusal(cause));
            }
        }
        let mut made = (draft.as_ref())
            .map_or(Ok(()), |draft| self.target.set_fabric(&fabric::for_target(draft, self.extras)))
            .map_err(|cause| (0, cause));
        if made.is_ok() && !self.batch.writes().is_empty() {
            made = self.target.write(self.batch.writes()).map_err(|it| (it.applied, it.cause));
        }
        if let Err((applied, cause)) = made {
            self.owed.extend(self.batch.roll_back(applied));
            self.saved.iter_mut().for_each(|saved| saved.doubt(&self.changes));
            if draft.is_some()
                && let Err(error) =
                    self.target.set_fabric(&fabric::for_target(self.fabric, self.extras))
            {
                tracing::warn!("cannot put the fabric entries back: {error}");
            }
            return Err(refusal(cause));
        }
        let now = Instant::now().max(self.now);
        self.batch.commit(now);
        if let Some(draft) = draft {
            *self.fabric = draft;
        }
        for effect in self.effects {
            match effect {
                Effect::Written(id, entry) => self.ledger.written(id, entry, now),
                Effect::Deleted(id) => self.ledger.deleted(id),
                Effect::Counted(id, wanted, counted) => {
                    self.ledger.set_usage(id, *wanted, *counted)
                }
            }
        }
        Ok(())
    }
}

/// The key of the rule that an update is about, if it is about a rule.
pub(crate) fn rule_key(update: &Update) -> Option<&RuleKey> {
    match update {
        Update::Insert(Entry::Rule(entry))
        | Update::Modify(Entry::Rule(entry))
        | Update::Put(Entry::Rule(entry)) => Some(&entry.rule.key),
        Update::Delete(Key::Rule(key)) | Update::Discard(Key::Rule(key)) => Some(key),
        Update::SetUsage(key, _) => Some(key),
        _ => None,
    }
}
