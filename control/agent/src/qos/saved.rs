//! A guarantee as a state directory keeps it.

use ringway_flow::TableId;
use ringway_table::Guarantee;
use serde::{Deserialize, Serialize};

use super::{Request, millis};

/// What it takes to ask for a guarantee again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Saved {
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
            latency_ms: millis(guarantee.latency),
            predicate: guarantee.predicate.to_string(),
            burst: guarantee.burst.map(|burst| burst as u32),
            trigger: guarantee.trigger.to_string(),
        }
    }
}

impl From<super::Guarantee> for Saved {
    fn from(given: super::Guarantee) -> Self {
        let super::Guarantee { table, latency_ms, predicate, burst, trigger, .. } = given;
        Self { table, latency_ms, predicate, burst: Some(burst), trigger }
    }
}

impl From<Saved> for Request {
    fn from(Saved { table, latency_ms, predicate, burst, trigger }: Saved) -> Self {
        let (latency_ms, predicate, trigger) = (Some(latency_ms), Some(predicate), Some(trigger));
        Self { table, latency_ms, predicate, burst, trigger }
    }
}
