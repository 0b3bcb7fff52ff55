//! The entries of a model switch: what changing them costs, and which layer each is in.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::Duration;

use ringway_flow::{Actions, Header, Priority, TableId, Usage};
use ringway_table::{Displaces, Entry, EntryId, Layer, Overlap, RuleId, Write};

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
    usage: BTreeMap<RuleId, Usage>,
    events: u64,
}

impl Tcam {
    pub(super) fn new(profile: Profile, overlap: Overlap, capacity: usize) -> Self {
        let (slots, slices, usage) = Default::default();
        Self { profile, overlap, capacity, slots, slices, usage, events: 0 }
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
        let fits = |key: &ringway_flow::RuleKey| key.table == table && key.matches.matches(header);
        let is_final =
            |slot: &Slot| self.overlap == Overlap::Partition && slot.layer == Layer::Shadow;
        let hits = self.slots.iter().filter(|(_, slot)| fits(&slot.entry.key));
        let (&id, slot) = hits.max_by_key(|(_, slot)| (is_final(slot), slot.entry.key.priority))?;
        let latency = self.latency(slot);

        self.events += 1;
        let slot = self.slots.get_mut(&id)?;
        (slot.used, slot.packets) = (self.events, slot.packets + 1);
        let usage = self.usage.entry(slot.entry.rule).or_default();
        (usage.packets, usage.bytes) = (usage.packets + 1, usage.bytes + bytes as u64);
        Some((slot.entry.actions, latency))
    }

    /// Tango's model (section 5.1): the policy orders all entries, and they fill the layers in that
    /// order. Shadow entries come first, and of two that tie, the older.
    fn latency(&self, slot: &Slot) -> Duration {
        let order = |other: &Slot| {
            let by = |&(attribute, larger_first): &(Attribute, bool)| {
                let order = other.value(attribute).cmp(&slot.value(attribute));
                if larger_first { order.reverse() } else { order }
            };
            let shadow_first = (other.layer as u8).cmp(&(slot.layer as u8));
            let policy = self.profile.policy.iter().map(by).fold(shadow_first, |a, b| a.then(b));
            policy.then(other.inserted.cmp(&slot.inserted))
        };
        let mut ahead = self.slots.values().filter(|other| order(other).is_lt()).count();
        let mut latency = Duration::ZERO;
        for &(size, its_latency) in &self.profile.layers {
            latency = its_latency;
            let Some(beyond) = ahead.checked_sub(size) else { break };
            ahead = beyond;
        }
        latency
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
        self.slots.insert(id, slot);
    }

    fn take(&mut self, id: EntryId) -> Option<Slot> {
        let slot = self.slots.remove(&id)?;
        let slice = &mut self.slices[slot.entry.key.table.index()][slot.layer as usize];
        slice.entries -= 1;
        if let Some(count @ 2..) = slice.priorities.remove(&slot.entry.key.priority) {
            slice.priorities.insert(slot.entry.key.priority, count - 1);
        }
        Some(slot)
    }
}

impl Slot {
    fn value(&self, attribute: Attribute) -> u64 {
        match attribute {
            Attribute::Insertion => self.inserted,
            Attribute::Use => self.used,
            Attribute::Traffic => self.packets,
            Attribute::Priority => self.entry.key.priority.0.into(),
        }
    }
}
