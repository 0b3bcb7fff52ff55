//! The default entry of the table `proxy`.

use ringway_flow::fabric::Proxy;

use super::Result;
use super::actions::Call;
use super::entry::default_entry;
use super::numbers::{hold, hold_ms, port};
use crate::raw::v1::TableEntry;
use crate::schema::{Action, Table};

pub(crate) fn encode(proxy: Option<Proxy>) -> TableEntry {
    let call = match proxy.map(|proxy| (hold_ms(proxy.hold), proxy.neighbour)) {
        None => Call::new(Action::Nothing, &[]),
        Some((hold_ms, None)) => Call::new(Action::Keep, &[hold_ms]),
        Some((hold_ms, Some(port))) => {
            Call::new(Action::KeepAtNeighbour, &[hold_ms, port.get().into()])
        }
    };
    TableEntry { action: Some(call.encode()), ..default_entry(Table::Proxy) }
}

/// An entry without an action resets the default, which is to have no proxy.
pub(crate) fn decode(entry: &TableEntry) -> Result<Option<Proxy>> {
    let Some(action) = &entry.action else { return Ok(None) };
    let args = Call::decode(Table::Proxy, action)?.args;
    let neighbour = args.get(1).copied().map(port).transpose()?;
    args.first().map(|&hold_ms| Ok(Proxy::new(hold(hold_ms)?, neighbour))).transpose()
}
