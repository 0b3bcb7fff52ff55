//! The agent's copy of the rule tables. It is the truth, from which a new BMv2 is filled.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};

use ringway_flow::{Match, TableId};
use ringway_p4runtime::raw::v1::update::Type::{Delete, Insert, Modify};
use ringway_table::{Entry, EntryId, Layer, Overlap, RuleId, Write};

use super::groups::Groups;
use super::plan::Plan;
use super::program::Program;
use super::rules::{Encoder, Part, early_release, is_flow, is_release};
use super::tally;
use crate::{Config, Error, WriteError};

/// Every packet is compared with every shadow entry.
pub(super) const SHADOW_CAPACITY: usize = 256;

#[derive(Clone, Copy, Debug)]
struct Placed {
    entry: Entry,
    /// Where the caller thinks that it is.
    layer: Layer,
    /// Where it is. A flow goes straight to the hash table, and stays there.
    part: Part,
}

/// Writes that the copy has had, and BMv2 has not.
#[derive(Default)]
pub(super) struct Staged {
    pub(super) plan: Plan,
    /// Shadow entries that have been copied to the main table. Deleting them together saves calls.
    promoted: Vec<Placed>,
    undo: Vec<(EntryId, Option<Placed>)>,
}

pub(super) struct Tables {
    capacity: usize,
    overlap: Overlap,
    entries: BTreeMap<EntryId, Placed>,
    in_main: usize,
    in_shadow: [usize; TableId::ALL.len()],
    /// The hash table has no priorities, so it takes only one rule for each match.
    hashed: HashSet<Match>,
    groups: Groups,
    release_rules: usize,
    /// Whether a packet in ingress may have passed a part too early to see an entry added there.
    is_racing: bool,
}

impl Tables {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            capacity: config.capacity,
            overlap: config.overlap,
            entries: BTreeMap::new(),
            in_main: 0,
            in_shadow: Default::default(),
            hashed: HashSet::new(),
            groups: Groups::new(config.ports.keys().copied()),
            release_rules: 0,
            is_racing: false,
        }
    }

    /// The size that the P4 table or counter of this name needs, if that depends on the capacity.
    pub(super) fn size_of(&self, name: &str) -> Option<usize> {
        let entries = self.capacity + TableId::ALL.len() * SHADOW_CAPACITY;
        match name.rsplit('.').next()? {
            "shadow" => Some(SHADOW_CAPACITY),
            "main" => Some(self.capacity.max(1)),
            "flows" => Some(self.capacity + SHADOW_CAPACITY),
            tally::USAGE => Some(2 * entries * tally::CELLS_PER_RULE),
            _ => None,
        }
    }

    /// Makes writes to the copy up to the first that fails, and says how many that was, and why.
    pub(super) fn stage(
        &mut self,
        program: &Program,
        writes: &[Write],
    ) -> (Staged, Option<WriteError>) {
        let (mut staged, had_releases) = (Staged::default(), self.release_rules > 0);
        let stopped = writes.iter().enumerate().find_map(|(applied, write)| {
            if !matches!(write, Write::Promote(_)) {
                self.finish_promotions(program, &mut staged);
            }
            let cause = self.stage_one(program, write, &mut staged).err()?;
            Some(WriteError { applied, cause })
        });
        self.finish_promotions(program, &mut staged);
        if had_releases != (self.release_rules > 0) {
            staged.plan.push(Modify, early_release(program, !had_releases));
        }
        (staged, stopped)
    }

    fn stage_one(
        &mut self,
        program: &Program,
        write: &Write,
        staged: &mut Staged,
    ) -> Result<(), Error> {
        let (id, new) = match *write {
            Write::Add(id, layer, entry) => {
                self.check_room(layer, entry.key.table)?;
                let new = Placed { entry, layer, part: self.part_for(&entry, layer) };
                self.is_racing |= new.part != Part::Main;
                (id, Some(new))
            }
            Write::Modify(id, actions) => {
                let old = self.get(id)?;
                (id, Some(Placed { entry: Entry { actions, ..old.entry }, ..old }))
            }
            Write::Promote(id) => {
                let old = self.get(id)?;
                self.check_room(Layer::Main, old.entry.key.table)?;
                let part = if old.part == Part::Flows { Part::Flows } else { Part::Main };
                (id, Some(Placed { layer: Layer::Main, part, ..old }))
            }
            Write::Remove(id) => self.get(id).map(|_| (id, None))?,
            Write::Retire(rule) => {
                tally::cells(program, rule).for_each(|cell| staged.plan.push(Modify, cell));
                return Ok(());
            }
        };
        if let Some(new) = new
            && let Some(group) = self.groups.provide(new.entry.actions.fate)?
        {
            staged.plan.push(Insert, group);
        }
        let old = self.set(id, new);
        staged.undo.push((id, old));
        self.plan_change(program, old, new, staged);
        Ok(())
    }

    fn plan_change(
        &mut self,
        program: &Program,
        old: Option<Placed>,
        new: Option<Placed>,
        Staged { plan, promoted, .. }: &mut Staged,
    ) {
        match (old, new) {
            (Some(old), Some(new)) if old.part == new.part => {
                if old.entry != new.entry {
                    plan.push(Modify, self.encoder(program).entry(&new.entry, new.part));
                }
            }
            (_, Some(new)) => {
                plan.push(Insert, self.encoder(program).entry(&new.entry, new.part));
                promoted.extend(old);
            }
            (Some(old), None) => {
                // Such a packet would miss both this entry and the one that succeeds it.
                if old.part != Part::Flows && std::mem::take(&mut self.is_racing) {
                    plan.barrier();
                }
                plan.push(Delete, self.encoder(program).key(&old.entry.key, old.part));
            }
            (None, None) => {}
        }
    }

    fn finish_promotions(&self, program: &Program, staged: &mut Staged) {
        for old in staged.promoted.drain(..) {
            staged.plan.push(Delete, self.encoder(program).key(&old.entry.key, old.part));
        }
    }

    /// Takes back writes that BMv2 did not confirm.
    pub(super) fn undo(&mut self, staged: Staged) {
        for (id, old) in staged.undo.into_iter().rev() {
            self.set(id, old);
        }
    }

    /// Forgets the multicast groups that are no longer used, and plans their deletion.
    pub(super) fn sweep(&mut self) -> Plan {
        let (mut plan, unused) = (Plan::default(), self.groups.sweep());
        if !unused.is_empty() {
            // Copies for a group that is gone would be lost uncounted.
            plan.barrier();
        }
        unused.into_iter().for_each(|group| plan.push(Delete, group));
        plan
    }

    /// Plans the filling of an empty switch. Packets arrive meanwhile, so later tables and higher
    /// rules go first: a packet either misses, or does what it will do in the end.
    pub(super) fn restore(&self, program: &Program, plan: &mut Plan) {
        self.groups.all().for_each(|group| plan.push(Insert, group));
        let mut entries: Vec<_> = self.entries.values().collect();
        entries.sort_by_key(|Placed { entry: Entry { key, .. }, .. }| {
            (key.table == TableId::REACTIVE, Reverse((key.table, key.priority)))
        });
        for placed in entries {
            plan.push(Insert, self.encoder(program).entry(&placed.entry, placed.part));
        }
        plan.push(Modify, early_release(program, self.release_rules > 0));
    }

    /// The rule of each entry.
    pub(super) fn rules(&self) -> Vec<RuleId> {
        self.entries.values().map(|placed| placed.entry.rule).collect()
    }

    fn encoder<'a>(&'a self, program: &'a Program) -> Encoder<'a> {
        Encoder { program, groups: &self.groups, overlap: self.overlap }
    }

    fn get(&self, id: EntryId) -> Result<Placed, Error> {
        let absent = || Error::Failed(format!("the switch has no entry {}", id.0));
        self.entries.get(&id).copied().ok_or_else(absent)
    }

    fn check_room(&self, layer: Layer, table: TableId) -> Result<(), Error> {
        let has_room = match layer {
            Layer::Shadow => self.in_shadow[table.index()] < SHADOW_CAPACITY,
            Layer::Main => self.in_main < self.capacity,
        };
        if has_room { Ok(()) } else { Err(Error::Full) }
    }

    fn part_for(&self, Entry { key, .. }: &Entry, layer: Layer) -> Part {
        // The hash table comes first, so it has no place where a shadow hit is to be final.
        let may_hash = self.overlap == Overlap::Arbitrate && is_flow(key);
        match layer {
            _ if may_hash && !self.hashed.contains(&key.matches) => Part::Flows,
            Layer::Shadow => Part::Shadow,
            Layer::Main => Part::Main,
        }
    }

    /// Replaces an entry, keeps the accounts, and returns the old one.
    fn set(&mut self, id: EntryId, new: Option<Placed>) -> Option<Placed> {
        let old = self.entries.remove(&id);
        self.entries.extend(new.map(|new| (id, new)));
        for (placed, change) in [(old, -1), (new, 1)] {
            let Some(Placed { entry, layer, part }) = placed else { continue };
            let count = match layer {
                Layer::Shadow => &mut self.in_shadow[entry.key.table.index()],
                Layer::Main => &mut self.in_main,
            };
            *count = count.saturating_add_signed(change);
            self.groups.count_user(entry.actions.fate, change);
            if is_release(&entry.key) {
                self.release_rules = self.release_rules.saturating_add_signed(change);
            }
            if part == Part::Flows && !self.hashed.remove(&entry.key.matches) {
                self.hashed.insert(entry.key.matches);
            }
        }
        old
    }
}
