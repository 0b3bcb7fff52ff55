//! Release rules. A packet that one takes off its loop meets no policy on this switch, so they and
//! table 0 exclude each other.

use ringway_flow::{Field, RuleKey, TableId};
use ringway_p4runtime::{Code, UpdateError};
use ringway_table::Tables;

/// The keys of the release rules, and of some that have gone.
#[derive(Default)]
pub(super) struct Releases {
    keys: Vec<RuleKey>,
    /// How many were left by the last pruning.
    pruned_to: usize,
}

impl Releases {
    /// Allows the insert of a rule or refuses it, and returns the rules that must go with that.
    pub(super) fn admit(
        &mut self,
        key: &RuleKey,
        tables: &Tables,
    ) -> Result<Vec<RuleKey>, UpdateError> {
        let has_policy = || {
            let first = tables.status(TableId::FIRST);
            first.shadow_entries + first.main_entries > 0
        };
        if key.matches.get(Field::HeldAt).is_some() {
            if has_policy() {
                let message = "a release rule would let packets pass table 0, which is not empty";
                return Err(UpdateError::new(Code::FailedPrecondition, message));
            }
            self.keys.push(*key);
        } else if key.table == TableId::FIRST && !self.keys.is_empty() && !has_policy() {
            return Ok(self.keys.clone());
        }
        Ok(Vec::new())
    }

    /// Forgets those that have gone, whenever their number has doubled.
    pub(super) fn prune(&mut self, tables: &Tables) {
        if self.keys.len() > 2 * self.pruned_to {
            self.keys.retain(|key| tables.find(key).is_some());
            self.keys.sort_unstable();
            self.keys.dedup();
            self.pruned_to = self.keys.len();
        }
    }
}
