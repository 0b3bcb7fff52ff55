//! The keys on which two policies differ.

use ringway_flow::RuleKey;
use ringway_topology::{SwitchId, Topology};

use crate::{Policy, Write};

/// A position in [`Difference::writes`].
pub(crate) type WriteId = usize;

/// The writes that lead from one policy to the other, one for each key that changes.
#[derive(Debug, Default)]
pub(crate) struct Difference {
    /// Sorted by switch and key.
    pub(crate) writes: Vec<(SwitchId, Write)>,
}

impl Difference {
    pub(crate) fn new(topology: &Topology, old: &Policy, new: &Policy) -> Self {
        let mut writes = Vec::new();
        for switch in topology.switch_ids() {
            let [mut old, mut new] = [old, new].map(|policy| policy.own(switch).iter().peekable());
            while let Some(key) =
                old.peek().into_iter().chain(new.peek()).map(|rule| &rule.key).min()
            {
                let [before, after] =
                    [&mut old, &mut new].map(|rules| rules.next_if(|rule| rule.key == *key));
                if before != after {
                    let write = Write::between(before.copied(), after.copied());
                    writes.extend(write.map(|write| (switch, write)));
                }
            }
        }
        Self { writes }
    }

    pub(crate) fn find(&self, switch: SwitchId, key: &RuleKey) -> Option<WriteId> {
        self.writes.binary_search_by(|(own, write)| (*own, write.key()).cmp(&(switch, key))).ok()
    }
}
