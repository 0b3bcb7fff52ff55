//! The least change that turns a switch's policy into a given one.

use ringway_flow::TableId;
use rustc_hash::FxHashMap;

use crate::{Entry, Key, RuleState, Update};

/// The origin of an update that was in no request.
pub(super) const UNASKED: usize = usize::MAX;

/// Takes out of `updates` the puts that change nothing, and adds the removal of each policy rule
/// that is not put. `origins` has an item for each update, and is kept in step.
pub(super) fn plan(
    present: Vec<RuleState>,
    capacity: usize,
    updates: &mut Vec<Update>,
    origins: &mut Vec<usize>,
) {
    let mut unwanted: FxHashMap<_, _> =
        present.iter().map(|state| (&state.entry.rule.key, &state.entry)).collect();
    let mut added = 0;
    let mut changes = |update: &Update| {
        let Update::Put(Entry::Rule(new)) = update else { return true };
        let old = unwanted.remove(&new.rule.key);
        added += usize::from(old.is_none());
        old != Some(new)
    };
    let keep: Vec<bool> = updates.iter().map(&mut changes).collect();
    retain(updates, &keep);
    retain(origins, &keep);

    let kept = updates.len();
    let removed = unwanted.into_keys().filter(|key| key.table != TableId::REACTIVE);
    updates.extend(removed.map(|&key| Update::Discard(Key::Rule(key))));
    origins.resize(updates.len(), UNASKED);
    // Where packets can see a half-done batch, they fare better if new rules come before old go.
    if present.len() + added > capacity {
        updates.rotate_left(kept);
        origins.rotate_left(kept);
    }
}

fn retain<T>(items: &mut Vec<T>, keep: &[bool]) {
    let mut keep = keep.iter();
    items.retain(|_| keep.next() == Some(&true));
}
