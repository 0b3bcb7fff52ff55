//! What every entry of every switch holds, step by step.

use std::collections::BTreeMap;

use ringway_flow::{Header, Rule, RuleKey, TableId};
use ringway_topology::SwitchId;
use ringway_update::Wait;

pub(crate) type Place = (SwitchId, RuleKey);
pub(crate) type Rules = BTreeMap<Place, Rule>;

/// Entries and their new contents, written in any order, and what is then waited for.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub(crate) writes: Vec<(Place, Option<Rule>)>,
    pub(crate) wait: Wait,
}

/// An entry's content before each step, and after the last.
pub(crate) type Contents = Vec<Option<Rule>>;

pub(crate) struct History {
    tables: BTreeMap<(SwitchId, TableId), BTreeMap<RuleKey, Contents>>,
    pub(crate) waits: Vec<Wait>,
}

impl History {
    /// The steps, and then one without writes, for the packets that come afterwards.
    pub(crate) fn new(start: &Rules, steps: &[Step]) -> Self {
        let waits: Vec<_> = steps.iter().map(|step| step.wait).chain([Wait::Hold]).collect();
        let mut history = Self { tables: BTreeMap::new(), waits };
        start.iter().for_each(|(&place, &rule)| history.write(place, 0, Some(rule)));
        for (index, step) in steps.iter().enumerate() {
            step.writes.iter().for_each(|&(place, rule)| history.write(place, index + 1, rule));
        }
        history
    }

    fn write(&mut self, (switch, key): Place, from: usize, rule: Option<Rule>) {
        let table = self.tables.entry((switch, key.table)).or_default();
        table.entry(key).or_insert_with(|| vec![None; self.waits.len() + 1])[from..].fill(rule);
    }

    /// The entries of a table that ever match `header`, from the highest priority down.
    pub(crate) fn matching(
        &self,
        switch: SwitchId,
        table: TableId,
        header: &Header,
    ) -> Vec<(&RuleKey, &Contents)> {
        let entries = self.tables.get(&(switch, table)).into_iter().flatten();
        entries.rev().filter(|(key, _)| key.matches.matches(header)).collect()
    }

    /// The last step that a packet can see if it is on its way during `step`.
    pub(crate) fn next_wait(&self, step: usize, wait: Wait) -> usize {
        (step..).find(|&step| self.waits[step] >= wait).unwrap()
    }

    /// The most entries that a switch holds in any order of writes: when a step adds, then deletes.
    pub(crate) fn peak(&self, switch: SwitchId) -> usize {
        let tables = || self.tables.iter().filter(|(at, _)| at.0 == switch);
        let held = |step: usize| {
            let entries = tables().flat_map(|(_, table)| table.values());
            entries.filter(|contents| contents[step].or(contents[step + 1]).is_some()).count()
        };
        (0..self.waits.len()).map(held).max().unwrap()
    }

    pub(crate) fn end(&self) -> Rules {
        let entries = self.tables.iter().flat_map(|(&(switch, _), table)| {
            table
                .iter()
                .filter_map(move |(&key, contents)| Some(((switch, key), (*contents.last()?)?)))
        });
        entries.collect()
    }
}
