//! Both planners on random networks, with parallel links, self-loops and lone switches.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ringway_loops::{Options, Planner, plan};
use ringway_topology::Topology;

use crate::validator::Cables;
use crate::{checked_plan, lengths, parse};

fn network(most: usize) -> impl Strategy<Value = Topology> {
    (1..=most).prop_flat_map(|n| {
        prop::collection::vec((0..n, 0..n), 0..=2 * n).prop_map(move |links| {
            let nodes = (0..n).map(|id| format!("node [ id {id} ]\n"));
            let edges = links.iter().map(|(a, b)| format!("edge [ source {a} target {b} ]\n"));
            parse(&format!("graph [\n{}]", nodes.chain(edges).collect::<String>()))
        })
    })
}

/// A network, and options that forbid about one of its links in eight.
fn problem(most: usize) -> impl Strategy<Value = (Topology, Options)> {
    let planner = prop::sample::select(vec![Planner::LocalSearch, Planner::Paper]);
    let parts = (network(most), 0..8_usize, 0..12_usize, planner, any::<[u64; 4]>());
    parts.prop_map(|(topology, min, extra, planner, [seed, a, b, c])| {
        let mut options = lengths(min, (min + extra).max(2));
        let links = topology.switch_ids().flat_map(|s| topology.neighbours(s)).map(|n| n.link);
        options.forbidden = links.filter(|l| (a & b & c) >> (l.index() % 64) & 1 == 1).collect();
        (options.seed, options.planner) = (seed, planner);
        (topology, options)
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_plan_is_valid_and_its_seed_repeats_it((topology, options) in problem(40)) {
        prop_assert_eq!(checked_plan(&topology, &options), plan(&topology, &options));
    }

    #[test]
    fn a_switch_gets_a_true_cycle_exactly_when_it_has_one((topology, options) in problem(10)) {
        let (plan, cables) = (checked_plan(&topology, &options), Cables::new(&topology, &options));
        for switch in topology.switch_ids() {
            let got = plan.entrance(switch).is_some_and(|e| !plan.loops[e.loop_index].is_virtual);
            prop_assert_eq!(got, cables.closes(&[switch], options.min_len, options.max_len));
        }
    }
}
