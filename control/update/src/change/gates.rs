//! The table in which a switch stamps the packets that enter there.
//!
//! Table 0 always serves. But where that is an access list in front of the routes, stamping there
//! would rewrite hundreds of rules that stay, to reach the packets of one route.

use ringway_flow::{Fate, Rule, TableId};
use ringway_topology::SwitchId;

use super::survey::Parting;
use crate::reach::Network;

/// The table of each switch. Every packet that is not dropped gets there as it entered.
pub(super) struct Gates(Vec<TableId>);

impl Gates {
    pub(super) fn first_tables(network: &Network) -> Self {
        Self(vec![TableId::FIRST; network.topology().switches().len()])
    }

    pub(super) fn behind_filters(network: &Network) -> Self {
        let gate = |switch| {
            let next = |&table: &TableId| behind_filter(network.both_rules(switch, table));
            std::iter::successors(Some(TableId::FIRST), next).last().unwrap_or_default()
        };
        Self(network.topology().switch_ids().map(gate).collect())
    }

    pub(super) fn of(&self, switch: SwitchId) -> TableId {
        self.0[switch.index()]
    }

    /// Whether these packets get their stamp before their ways part, or as they do.
    pub(super) fn serve(&self, parting: &Parting) -> bool {
        parting.table.is_none_or(|table| table >= self.of(parting.switch))
    }
}

/// The one table to which these rules pass packets, if all else that they do is drop.
fn behind_filter<'r>(rules: impl Iterator<Item = &'r Rule>) -> Option<TableId> {
    let mut passing = rules.filter(|rule| rule.actions.fate != Fate::Drop);
    let first = passing.next()?;
    let alike = first.actions.edits.is_empty() && passing.all(|rule| rule.actions == first.actions);
    first.actions.fate.next_table().filter(|&next| alike && next > first.key.table)
}
