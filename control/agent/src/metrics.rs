//! What an agent tells Prometheus. `docs/monitoring.md` lists it.

use ringway_flow::TableId;
use ringway_metrics::Page;
use ringway_p4runtime::{Device, UpdateError};
use ringway_table::{Counts, Status};

use crate::device::Shared;

type Count = fn(&Counts) -> u64;

const OF_TABLES: [((&str, &str), Count); 4] = [
    (("inserts_total", "Rules inserted."), |it| it.inserts),
    (("guaranteed_inserts_total", "Inserts under a guarantee."), |it| it.guaranteed),
    (("guarantee_violations_total", "Those that took longer than it allows."), |it| it.violations),
    (("migrated_rules_total", "Rules moved from the shadow to the main part."), |it| it.migrated),
];

pub(crate) fn page(shared: &Shared) -> Result<Page, UpdateError> {
    let (mut page, counters) = (Page::default(), shared.counters()?);
    let drops = counters.iter().filter_map(|(it, &packets)| Some(([it.drop_reason()?], packets)));
    page.counters(("dropped_packets_total", "Packets dropped."), ["reason"], drops);
    let others = counters.iter().filter(|(it, _)| it.drop_reason().is_none());
    let others = others.map(|(it, &packets)| ([it.name()], packets));
    page.counters(("packets_total", "Packets held, released or reported."), ["event"], others);
    page.gauge(("proxy_bytes", "What the proxy holds."), shared.relay.proxy.bytes() as f64);
    page.latencies(&shared.inserts.histogram);

    let (rules, capacity, tables) = shared.with(|switch| {
        let status = |table| (name(table), switch.tables.status(table));
        Ok((switch.tables.len(), switch.tables.capacity(), TableId::ALL.map(status)))
    })?;
    page.gauge(("rules", "Rules held, over all tables."), rules as f64);
    page.gauge(("rule_capacity", "The most rules."), capacity as f64);
    let entries = tables.iter().flat_map(|(table, Status { shadow_entries, main_entries, .. })| {
        [
            ([table.as_str(), "shadow"], *shadow_entries as f64),
            ([table, "main"], *main_entries as f64),
        ]
    });
    page.gauges(("table_entries", "Entries in a part of a table."), ["table", "part"], entries);
    for (about, count) in OF_TABLES {
        page.counters(
            about,
            ["table"],
            tables.iter().map(|(name, it)| ([name], count(&it.counts))),
        );
    }
    Ok(page)
}

fn name(table: TableId) -> String {
    if table == TableId::REACTIVE { "reactive".into() } else { table.index().to_string() }
}
