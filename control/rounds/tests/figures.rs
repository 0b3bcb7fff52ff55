//! The quality of plans for the paper's load balancer. Only the heuristic runs, since its answer
//! does not depend on the machine; a time limit can only improve on it.

use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Duration;

use ringway_flow::text;
use ringway_input::Source;
use ringway_rounds::{Baseline, Error, Objective, Request, Summary, read_volumes};
use ringway_testkit::shared_data;
use ringway_testkit::updates::Workload;
use ringway_topology::Topology;
use ringway_update::{Change, Policy, Traffic};

const SIX: NonZeroUsize = NonZeroUsize::new(6).unwrap();

struct Update {
    topology: Topology,
    change: Change,
    traffic: Traffic,
}

impl Update {
    fn new(workload: Workload) -> Self {
        let Workload { topology, old, new, volumes } = workload;
        let [old, new] = [old, new].map(|rules| {
            let mut policy = Policy::new(&topology);
            topology.switch_ids().zip(rules).for_each(|(switch, rules)| policy.set(switch, rules));
            policy
        });
        let change = Change::new(&topology, &old, &new).unwrap();
        let volumes = read_volumes(&Source::decode("volumes", volumes.as_bytes())).unwrap();
        Self { traffic: change.traffic_from_volumes(&volumes).unwrap(), topology, change }
    }

    fn plan(
        &self,
        capacities: &[Option<usize>],
        ask: impl FnOnce(&mut Request),
    ) -> Result<Summary, Error> {
        let mut request = Request::default();
        request.time_limit = Duration::ZERO;
        ask(&mut request);
        let Self { topology, change, traffic } = self;
        ringway_rounds::plan(topology, change, Some(traffic), capacities, &request)
            .map(|it| it.summary)
    }

    fn assert_the_papers_figures(&self, name: &str) {
        let six =
            self.plan(&[], |request| request.objective = Objective::LeastOverhead(SIX)).unwrap();
        assert!(six.overhead <= 0.06 && six.rounds.len() <= 6, "{name}: {}", six.overhead);
        assert!(
            six.baselines.random > six.overhead + 0.05 && six.baselines.two_phase > 0.9,
            "{name}"
        );
        let capped = self.plan(&[], |request| {
            (request.objective, request.max_overhead) = (Objective::TrafficFirst, Some(0.05));
        });
        let capped = capped.unwrap();
        let moved: Vec<_> = capped.rounds.iter().map(|round| round.traffic_moved).collect();
        assert!(capped.overhead <= 0.05, "{name}: {}", capped.overhead);
        assert!(moved[0] >= 0.85 && moved[2] >= 0.97, "{name}: {moved:?}");
        assert!(moved.is_sorted() && moved.last() == Some(&1.0), "{name}: {moved:?}");
    }
}

fn read(folder: &Path) -> Workload {
    let topology = Topology::load(folder.join("topology.json")).unwrap();
    let names: Vec<_> = topology.switches().iter().map(|switch| switch.name.as_str()).collect();
    let [old, new] = ["old", "new"].map(|side| {
        let policy = text::read_policy(&folder.join(side), &names).unwrap();
        names.iter().map(|&name| policy[name].iter().map(|line| line.1).collect()).collect()
    });
    let volumes = std::fs::read_to_string(folder.join("volumes.csv")).unwrap();
    Workload { topology, old, new, volumes }
}

#[test]
fn the_shared_workloads_reach_the_papers_figures() {
    let Some(folder) = shared_data("updates") else { return };
    for name in ["fattree", "smallworld", "waxman"] {
        Update::new(read(&folder.join(name))).assert_the_papers_figures(name);
    }
}

#[test]
fn so_do_generated_ones() {
    for (seed, spec) in (0..).zip(["fattree:4", "smallworld:24", "waxman:24"]) {
        Update::new(Workload::load_balancer(spec, 564, seed)).assert_the_papers_figures(spec);
    }
}

#[test]
fn a_switch_that_is_too_small_is_named_with_what_it_lacks() {
    let update = Update::new(Workload::load_balancer("waxman:24", 100, 1));
    let free = update.plan(&[], |_| {}).unwrap();
    assert_eq!((free.rounds.len(), free.optimal), (1, true));
    let (index, largest) = free.switches.iter().enumerate().max_by_key(|it| it.1.new).unwrap();
    let size = largest.old.max(largest.new);
    let mut capacities = vec![None; free.switches.len()];

    capacities[index] = Some(size - 3);
    let error = update.plan(&capacities, |_| {}).unwrap_err().to_string();
    assert!(
        error.starts_with(&format!("no plan fits: {} lacks 3 entries", largest.name)),
        "{error}"
    );

    capacities[index] = Some(size);
    let tight = update.plan(&capacities, |_| {}).unwrap();
    assert!(tight.rounds.len() > 1 && tight.switches[index].peak == size);
    let two_phase = update.plan(&capacities, |request| request.baseline = Some(Baseline::TwoPhase));
    assert!(matches!(two_phase, Err(Error::NoFit { baseline: true, .. })), "{two_phase:?}");
}
