//! What `ringway probe` prints.

use std::fmt::{self, Display, Formatter};

use ringway_probe::{Costs, Figure, Measured, Question, Scores};
use ringway_schedule::Order;
use serde::Serialize;

use crate::output::{Table, count};

#[derive(Serialize)]
pub(super) struct Cleaned {
    pub(super) removed: usize,
}

impl Display for Cleaned {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "removed {}", count(self.removed, "rule", "rules"))
    }
}

#[derive(Serialize)]
pub(super) struct Learnt<'a> {
    pub(super) switch: &'a str,
    pub(super) target: &'a str,
    #[serde(flatten)]
    pub(super) scores: &'a Scores,
    pub(super) seconds: f64,
    pub(super) database: Option<String>,
    pub(super) revision: Option<u64>,
}

impl Display for Learnt<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { switch, target, scores, seconds, .. } = self;
        let switch = ringway_input::printable(switch);
        let bound = if scores.filled { "" } else { "at least " };
        writeln!(
            f,
            "{switch} ({target}) holds {bound}{}",
            count(scores.capacity, "rule", "rules")
        )?;
        layers(f, scores)?;
        fits(f, &scores.costs)?;
        writeln!(f, "\n{}", measurements(&scores.costs.measured))?;
        for doubt in &scores.undecided {
            writeln!(f, "undecided: {}: {}", doubt.what, doubt.why)?;
        }
        let (writes, packets) = (scores.operations.writes, scores.operations.packets);
        write!(f, "{writes} writes and {packets} packets in {seconds:.1} s")?;
        if let Some((database, revision)) = self.database.as_ref().zip(self.revision) {
            write!(f, "; stored in {database}, as revision {revision}")?;
        }
        writeln!(f)
    }
}

fn layers(f: &mut Formatter<'_>, scores: &Scores) -> fmt::Result {
    if scores.layers.is_empty() {
        return Ok(());
    }
    let mut table = Table::new(&["LAYER", "RULES", "LATENCY (ms)"]);
    for (number, layer) in (1..).zip(&scores.layers) {
        let latency = Figure { value: layer.latency_ms, error: layer.latency_error_ms };
        table.row(&[&number, &format!("{} ± {}", layer.size, layer.size_error), &latency]);
    }
    let policy = match scores.cache_policy.join(", ") {
        _ if !scores.is_decided(Question::CachePolicy) => "undecided".into(),
        policy if policy.is_empty() => "none, as there is one layer".into(),
        policy => policy,
    };
    writeln!(f, "\n{table}layers within {:.2} ms would look like one", scores.resolution_ms)?;
    writeln!(f, "cache policy: {policy}")
}

fn fits(f: &mut Formatter<'_>, costs: &Costs) -> fmt::Result {
    let displaced = match costs.order {
        Order::Ascending => "rules of higher priority",
        Order::Descending => "rules of lower priority",
        Order::Any => "none: no order is quicker",
    };
    let mut table = Table::new(&["max(a, b + c n)", "a (ms)", "b (ms)", "c (ms)", "n"]);
    let held = "rules held";
    let rows = [("add", costs.add, displaced), ("modify", costs.modify, held)];
    for (name, fit, n) in rows.into_iter().chain([("delete", costs.delete, held)]) {
        table.row(&[&name, &fit.a_ms, &fit.b_ms, &fit.c_ms, &n]);
    }
    write!(f, "\n{table}")?;
    for (cost, cause) in [
        (costs.new_priority_ms, "an add of a new priority"),
        (costs.add_per_held_ms, "an add, for each rule held"),
        (costs.call_ms, "a batch"),
    ] {
        if cost.value > 0.0 {
            writeln!(f, "and {cost} ms for {cause}")?;
        }
    }
    Ok(())
}

/// Each step of each pattern, at the lowest, the middle and the highest occupancy.
fn measurements(measured: &[Measured]) -> Table {
    let mut all: Vec<_> = measured.iter().map(|it| it.occupancy).collect();
    all.dedup();
    let mut shown: Vec<_> =
        [all.last(), all.get(all.len() / 3), all.first()].into_iter().flatten().collect();
    shown.dedup();
    let headings: Vec<_> = shown.iter().map(|rules| format!("AMONG {rules} (ms)")).collect();
    let headings = ["PATTERN", "STEP"].into_iter().chain(headings.iter().map(String::as_str));
    let mut table = Table::new(&headings.collect::<Vec<_>>());
    // Whatever fits at all fits at the lowest.
    for row in measured.iter().filter(|it| Some(&it.occupancy) == all.last()) {
        let cell = |&&occupancy: &&usize| {
            let wanted = (&row.pattern, row.step, occupancy);
            let found = measured.iter().find(|it| (&it.pattern, it.step, it.occupancy) == wanted);
            found.map_or(&"" as &dyn Display, |it| &it.ms)
        };
        let names: [&dyn Display; 2] = [&row.pattern, &row.operation];
        table.row(&names.into_iter().chain(shown.iter().map(cell)).collect::<Vec<_>>());
    }
    table
}
