//! The entries of a model switch: what changing them costs, and which layer each is in.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::Duration;

use ringway_flow::{Actions, Header, Priority, TableId, Usage};
use ringway_table::{Displaces, Entry, EntryId, Layer, Overlap, RuleId, Write};

use super::cache::{Cache, Rank};
use super::index::Index;
use super::profile::{Attribute, Profile};
use crate::Error;

struct Slot {
    entry: Entry,
    layer: Layer,
    /// When it was added and last hit, as places in the order of all such events.
    inserted: u64,
    used: u64,
    packets: u64,
}

/// One part of one table. Its entries lie in order of priority, so their number at each priority
/// says how many an insert moves.
#[derive(Default)]
struct Slice {
    priorities: BTreeMap<Priority, usize>,
    entries: usize,
}

pub(super) struct Tcam {
    pub(super) profile: Profile,
    overlap: Overlap,
    capacity: usize,
    slots: BTreeMap<EntryId, Slot>,
    slices: [[Slice; 2]; TableId::ALL.len()],
    index: Index,
    cache: Cache,
    usage: BTreeMap<RuleId, Usage>,
    events: u64,
}

impl Tcam {
    pub(super) fn new(profile: Profile, overlap: Overlap, capacity: usize) -> Self {
        let (slots, slices, index, usage) = Default::default();
        let cache = Cache::new(profile.layers.iter().map(|&(size, _)| size));
        Self { profile, overlap, capacity, slots, slices, index, cache, usage, events: 0 }
    }

    pub(super) fn usage(&self, rule: RuleId) -> Usage {
        self.usage.get(&rule).copied().unwrap_or_default()
    }

    /// The time that a write would take now, if it can be made.
    pub(super) fn cost(&self, write: &Write) -> Result<Duration, Error> {
        let held = |id| self.slot(id).map(|slot| self.slice(&slot.entry, slot.layer).entries);
        Ok(match *write {
            Write::Add(id, ..) if self.slots.contains_key(&id) => {
                return Err(Error::Failed(format!("the model already has entry {}", id.0)));
            }
            Write::Add(..) if self.slots.len() >= self.capacity => return Err(Error::Full),
            Write::Add(_, layer, ref entry) => self.insert_cost(entry, layer),
            Write::Modify(id, _) => self.profile.modify.at(held(id)?),
            Write::Remove(id) => self.profile.delete.at(held(id)?),
            Write::Promote(id) => {
                self.insert_cost(&self.slot(id)?.entry, Layer::Main)
                    + self.profile.delete.at(held(id)?)
            }
            Write::Retire(_) => Duration::ZERO,
        })
    }

    /// Makes a write whose cost was found.
    pub(super) fn apply(&mut self, write: &Write) {
        self.events += 1;
        match *write {
            Write::Add(id, layer, entry) => {
                let (inserted, used) = (self.events, self.events);
                self.put(id, Slot { entry, layer, inserted, used, packets: 0 });
            }
            Write::Modify(id, actions) => {
                self.slots.entry(id).and_modify(|slot| slot.entry.actions = actions);
            }
            Write::Promote(id) => {
                if let Some(slot) = self.take(id) {
                    self.put(id, Slot { layer: Layer::Main, ..slot });
                }
            }
            Write::Remove(id) => drop(self.take(id)),
            Write::Retire(rule) => drop(self.usage.remove(&rule)),
        }
    }

    /// Looks a packet up and counts it. Returns its actions, and the latency of the layer that had
    /// them when it came.
    pub(super) fn hit(
        &mut self,
        table: TableId,
        header: &Header,
        bytes: usize,
    ) -> Option<(Actions, Duration)> {
        let is_final =
            |slot: &Slot| self.overlap == Overlap::Partition && slot.layer == Layer::Shadow;
        let candidates = self.index.candidates(table, header).map(|id| (id, &self.slots[&id]));
        let hits = candidates.filter(|(_, slot)| slot.entry.key.matches.matches(header));
        let (id, slot) = hits.max_by_key(|&(id, it)| (is_final(it), it.entry.key.priority, id))?;
        let rank = slot.rank(&self.profile);
        let (_, latency) = self.profile.layers[self.cache.layer(&rank)];

        self.events += 1;
        let slot = self.slots.get_mut(&id)?;
        (slot.used, slot.packets) = (self.events, slot.packets + 1);
        self.cache.remove(&rank);
        self.cache.insert(slot.rank(&self.profile));
        let usage = self.usage.entry(slot.entry.rule).or_default();
        (usage.packets, usage.bytes) = (usage.packets + 1, usage.bytes + bytes as u64);
        Some((slot.entry.actions, latency))
    }

    fn insert_cost(&self, entry: &Entry, layer: Layer) -> Duration {
        let (held, priority) = (&self.slice(entry, layer).priorities, entry.key.priority);
        let moved = match self.profile.displaces {
            Displaces::Lower => held.range(..priority),
            Displaces::Higher => held.range((Excluded(priority), Unbounded)),
        };
        let is_new = u32::from(!held.contains_key(&priority));
        self.profile.insert.at(moved.map(|(_, count)| count).sum())
            + self.profile.new_priority * is_new
    }

    fn slot(&self, id: EntryId) -> Result<&Slot, Error> {
        self.slots.get(&id).ok_or_else(|| Error::Failed(format!("the model has no entry {}", id.0)))
    }

    fn slice(&self, entry: &Entry, layer: Layer) -> &Slice {
        &self.slices[entry.key.table.index()][layer as usize]
    }

    fn put(&mut self, id: EntryId, slot: Slot) {
        let slice = &mut self.slices[slot.entry.key.table.index()][slot.layer as usize];
        slice.entries += 1;
        *slice.priorities.entry(slot.entry.key.priority).or_default() += 1;
        self.index.insert(&slot.entry.key, id);
        self.cache.insert(slot.rank(&self.profile));
        self.slots.insert(id, slot);
    }

    fn take(&mut self, id: EntryId) -> Option<Slot> {
        let slot = self.slots.remove(&id)?;
        self.index.remove(&slot.entry.key, id);
        self.cache.remove(&slot.rank(&self.profile));
        let slice = &mut self.slices[slot.entry.key.table.index()][slot.layer as usize];
        slice.entries -= 1;
        if let Some(count @ 2..) = slice.priorities.remove(&slot.entry.key.priority) {
            slice.priorities.insert(slot.entry.key.priority, count - 1);
        }
        Some(slot)
    }
}

impl Slot {
    /// Shadow entries come first, then the policy decides, and of two that tie, the older leads.
    fn rank(&self, profile: &Profile) -> Rank {
        let mut rank = [self.layer as u64, 0, 0, 0, 0, self.inserted];
        for (word, &(attribute, larger_first)) in rank[1..].iter_mut().zip(&profile.policy) {
            *word = if larger_first { !self.value(attribute) } else { self.value(attribute) };
        }
        rank
    }

    fn value(&self, attribute: Attribute) -> u64 {
        match attribute {
            Attribute::Insertion => self.inserted,
            Attribute::Use => self.used,
            Attribute::Traffic => self.packets,
            Attribute::Priority => self.entry.key.priority.0.into(),
        }
    }
}
