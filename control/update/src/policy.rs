//! The rules of a whole fabric.

use ringway_flow::{Rule, RuleKey, TableId};
use ringway_topology::{SwitchId, Topology};

/// The rules of each switch of one [`Topology`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Policy(Vec<Vec<Rule>>);

impl Policy {
    /// A policy without rules.
    pub fn new(topology: &Topology) -> Self {
        Self(vec![Vec::new(); topology.switches().len()])
    }

    /// Gives a switch these rules and no others. Of two with the same key, the later counts.
    pub fn set(&mut self, switch: SwitchId, rules: impl IntoIterator<Item = Rule>) {
        let mut rules: Vec<_> = rules.into_iter().collect();
        rules.reverse();
        rules.sort_by_key(|rule| rule.key);
        rules.dedup_by_key(|rule| rule.key);
        self.0[switch.index()] = rules;
    }

    /// A switch's rules, in the order of their keys.
    pub fn rules(&self, switch: SwitchId) -> &[Rule] {
        &self.0[switch.index()]
    }

    /// The rule with this key.
    pub fn get(&self, switch: SwitchId, key: &RuleKey) -> Option<&Rule> {
        let rules = self.rules(switch);
        rules.binary_search_by(|rule| rule.key.cmp(key)).ok().map(|index| &rules[index])
    }

    /// The number of rules on all switches.
    pub fn len(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    /// Whether no switch has a rule.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The rules of one table, from the lowest priority up.
    pub(crate) fn table(&self, switch: SwitchId, table: TableId) -> &[Rule] {
        let rules = self.rules(switch);
        let start = rules.partition_point(|rule| rule.key.table < table);
        &rules[start..rules.partition_point(|rule| rule.key.table <= table)]
    }

    /// A switch's rules without the controller's reactive ones.
    pub(crate) fn own(&self, switch: SwitchId) -> &[Rule] {
        let rules = self.rules(switch);
        &rules[..rules.partition_point(|rule| rule.key.table < TableId::REACTIVE)]
    }
}
