//! Scheduling: the time to order 100,000 requests, and how long switches would take over that order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use ringway_flow::{Field, Priority, RuleKey};
use ringway_schedule::{
    Dag, Kind, Line, Occupancy, Operation, Order, Request, Scheduler, Strategy, SwitchCosts,
};
use ringway_testkit::random::Random;
use ringway_topology::{SwitchId, Topology};

use super::heading;
use crate::stats::quantile;

const REQUESTS: usize = 100_000;
const REPEATS: usize = 3;
const STRATEGIES: [Strategy; 3] = [Strategy::Tango, Strategy::Arrival, Strategy::CriticalPath];

/// Each workload's name, the requests in each of its DAGs, and which earlier ones a request needs.
type Workload = (&'static str, usize, fn(usize, &mut Random) -> Vec<usize>);

const WORKLOADS: [Workload; 4] = [
    ("Independent", REQUESTS, |_, _| Vec::new()),
    ("Chains of 5, one DAG", REQUESTS, chained),
    ("Chains of 5, a DAG each", 5, chained),
    ("Two random dependencies each", REQUESTS, |place, random| {
        (0..place.min(2)).map(|_| random.below(place)).collect()
    }),
];

fn chained(place: usize, _: &mut Random) -> Vec<usize> {
    if place.is_multiple_of(5) { Vec::new() } else { vec![place - 1] }
}

pub(super) fn run(_ringway: &Path) -> Result<()> {
    let switches: Vec<_> = Topology::load("fattree:4")?.switch_ids().collect();
    heading(
        1,
        &format!(
            "{REQUESTS} requests | Seconds to order | Arrival order | Critical path \
         | Simulated install, s | Arrival order | Critical path"
        ),
    );
    for workload in WORKLOADS {
        let dags = generate(&workload, &switches)?;
        let (mut ordering, mut installing) = (String::new(), String::new());
        for strategy in STRATEGIES {
            let runs = (0..REPEATS).map(|_| order(dags.clone(), strategy, &switches));
            let runs = runs.collect::<Result<Vec<_>>>()?;
            let (real, simulated) = quantile(&runs, 0.5).unwrap_or_default();
            ordering += &format!(" {:.3} |", real.as_secs_f64());
            installing += &format!(" {:.1} |", simulated.as_secs_f64());
        }
        println!("| {} |{ordering}{installing}", workload.0);
    }
    Ok(())
}

fn generate((_, size, needs): &Workload, switches: &[SwitchId]) -> Result<Vec<Dag<Operation>>> {
    let (mut random, mut dags) = (Random::new(1), Vec::new());
    for first in (0..REQUESTS).step_by(*size) {
        let (mut dag, mut ids) = (Dag::new(), Vec::new());
        for place in 0..*size {
            let priority = Priority(random.below(1 << 16) as u16);
            let mut key = RuleKey { priority, ..RuleKey::default() };
            key.matches.set(Field::EthDst, (first + place) as u128)?;
            let kind = random.pick(&[Kind::Add, Kind::Add, Kind::Modify, Kind::Delete]);
            let operation = Operation::new(kind, &key);
            let request = Request::new(random.pick(switches), operation, operation);
            let id = dag.push_after(needs(place, &mut random).iter().map(|&it| ids[it]), request);
            ids.push(id);
        }
        dags.push(dag);
    }
    Ok(dags)
}

/// About the costs of the profile `tango-1`, a millisecond away.
fn costs() -> SwitchCosts {
    let add = Line { per_entry_ms: 0.0132, ..Line::flat(0.3) };
    let mut costs = SwitchCosts::new(Order::Ascending, add, Line::flat(2.85), Line::flat(0.3));
    (costs.new_priority_ms, costs.batch_ms) = (0.3, 1.0);
    costs
}

/// The real time from the first submission to the last confirmation, and the simulated one.
fn order(
    dags: Vec<Dag<Operation>>,
    strategy: Strategy,
    switches: &[SwitchId],
) -> Result<(Duration, Duration)> {
    let (mut scheduler, costs) = (Scheduler::new(strategy.into()), costs());
    switches.iter().for_each(|&switch| scheduler.set_costs(switch, costs));
    let (mut held, mut ends) = (vec![Occupancy::default(); switches.len()], BinaryHeap::new());
    let (start, mut sent) = (Instant::now(), 0);
    for dag in dags {
        scheduler.submit(dag, start)?;
    }
    let mut now = start;
    loop {
        while let Some(switch) = scheduler.next_ready(now) {
            let batch = scheduler.next_batch(switch, now).unwrap_or_default();
            let time = costs.time_in_order(&batch, &mut held[switch.index()]);
            ends.push(Reverse((
                now + Duration::from_secs_f64(costs.batch_ms / 1e3) + time,
                switch,
            )));
            sent += batch.len();
        }
        let Some(Reverse((end, switch))) = ends.pop() else { break };
        now = end;
        scheduler.finish(switch, [], now);
    }
    ensure!(sent == REQUESTS, "only {sent} requests were sent");
    Ok((start.elapsed(), now - start))
}
