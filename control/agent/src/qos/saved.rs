//! A guarantee as a state directory keeps it.

use ringway_flow::TableId;
use ringway_table::Guarantee;
use serde::{Deserialize, Serialize};

use super::Request;

#[derive(Serialize, Deserialize)]
pub(crate) struct Saved {
    table: u32,
    latency_ms: f64,
    predicate: String,
    burst: Option<u32>,
    trigger: String,
}

impl Saved {
    pub(crate) fn new(table: TableId, guarantee: &Guarantee) -> Self {
        Self {
            table: table.index() as u32,
            latency_ms: guarantee.latency.as_nanos() as f64 / 1e6,
            predicate: guarantee.predicate.to_string(),
            burst: guarantee.burst.map(|burst| burst as u32),
            trigger: guarantee.trigger.to_string(),
        }
    }
}

impl From<Saved> for Request {
    fn from(Saved { table, latency_ms, predicate, burst, trigger }: Saved) -> Self {
        let (latency_ms, predicate, trigger) = (Some(latency_ms), Some(predicate), Some(trigger));
        Self { table, latency_ms, predicate, burst, trigger }
    }
}
