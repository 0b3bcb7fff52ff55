//! Finds the entries that a packet may match, with a hash lookup for each mask in use.

use ringway_flow::{Header, RuleKey, TableId};
use ringway_table::EntryId;
use rustc_hash::FxHashMap;

type Words = [u64; Header::WORDS];

/// For each table, the entries by mask and then by value.
#[derive(Default)]
pub(super) struct Index([FxHashMap<Words, FxHashMap<Words, Vec<EntryId>>>; TableId::ALL.len()]);

impl Index {
    pub(super) fn insert(&mut self, key: &RuleKey, id: EntryId) {
        let values = self.0[key.table.index()].entry(*key.matches.mask().words()).or_default();
        values.entry(*key.matches.value().words()).or_default().push(id);
    }

    pub(super) fn remove(&mut self, key: &RuleKey, id: EntryId) {
        let masks = &mut self.0[key.table.index()];
        let (mask, value) = (key.matches.mask().words(), key.matches.value().words());
        let Some(values) = masks.get_mut(mask) else { return };
        let mut ids = values.remove(value).unwrap_or_default();
        ids.retain(|&other| other != id);
        if !ids.is_empty() {
            values.insert(*value, ids);
        } else if values.is_empty() {
            masks.remove(mask);
        }
    }

    /// The entries that match, if their port ranges do.
    pub(super) fn candidates(
        &self,
        table: TableId,
        header: &Header,
    ) -> impl Iterator<Item = EntryId> {
        let found = self.0[table.index()].iter().filter_map(|(mask, values)| {
            values.get(&std::array::from_fn(|word| header.words()[word] & mask[word]))
        });
        found.flatten().copied()
    }
}
