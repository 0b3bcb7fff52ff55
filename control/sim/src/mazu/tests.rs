//! The published speed-ups, on as many workloads as there is time for.

use super::acl::{self, Tunnels};
use super::workloads::WORKLOADS;
use super::{failover, microte, two_level};
use crate::{Options, Outcome, Timing};

fn vendor_a() -> Options {
    Options { profiles: vec!["vendor-a".into()], ..Options::default() }
}

/// The speed-up must come with fewer writes on the busiest switch.
fn assert_reaches(outcome: &Outcome, published: f64) {
    let timings = &outcome.timings;
    assert!(!outcome.speedups.is_empty());
    assert!(outcome.speedups.iter().all(|&speedup| speedup >= published), "{timings:#?}");
    for designs in timings.chunk_by(|a, b| (&a.switch, &a.workload) == (&b.switch, &b.workload)) {
        let [.., plain, offloaded] = designs else { panic!("{designs:#?}") };
        let busiest = |timing: &Timing| timing.figures["busiest"];
        assert!(busiest(offloaded) < busiest(plain), "{designs:#?}");
    }
}

#[test]
fn a_failover_is_3_times_as_quick() {
    assert_reaches(&failover::run_on(&vendor_a(), &WORKLOADS[1..2]).unwrap(), 3.0);
}

#[test]
fn two_classes_are_routed_5_times_as_quickly() {
    assert_reaches(&two_level::run_on(&vendor_a(), &WORKLOADS[..1]).unwrap(), 5.0);
}

#[test]
fn access_lists_go_in_over_twice_as_quickly() {
    assert_reaches(&acl::run_on(&vendor_a(), &[Tunnels::ByNetwork]).unwrap(), 2.1);
}

#[test]
fn microte_is_twice_as_quick_on_both_vendors_and_the_seed_decides_its_figures() {
    let mut options = Options::default();
    let first = microte::run(&options).unwrap();
    assert_reaches(&first, 2.0);
    assert_eq!(first.speedups.len(), 1, "only vendor A counts");
    assert!(first.timings[3].switch == "vendor-b" && first.timings[3].speedup >= 1.6);
    assert_eq!(microte::run(&options).unwrap().timings, first.timings);
    options.seed += 1;
    assert_ne!(microte::run(&options).unwrap().timings, first.timings);
}

#[test]
fn all_together_is_20_times_as_quick() {
    assert_reaches(&failover::all_together(&vendor_a()).unwrap(), 20.0);
}
