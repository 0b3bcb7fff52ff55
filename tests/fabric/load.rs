//! A fabric under more misses than it can hold, and with a slow controller.

use std::time::Instant;

use ringway_testkit::traffic::{Load, Pair};
use ringway_topology::Topology;
use serde_json::json;

use crate::daemon::under_each;
use crate::harness::{
    Counts, Fabric, LASTING, LONG_HOLD, MOMENT, arrives_once, dropped, eventually, parse_topology,
    topology,
};

/// Once a held packet is dropped, the rest of its flow may wait for two hold times. That must be well
/// within a test's patience.
const HOLD: &str = "--hold=12000";

/// Hosts 0 to 2 on s1 and host 3 on s2, with a link of 100 Mbit/s.
fn two_switches() -> Topology {
    parse_topology(&json!({
        "hosts": {"h1": {}, "h2": {}, "h3": {}, "h4": {}},
        "switches": {"s1": {}, "s2": {}},
        "links": [
            ["h1", "s1-p1"], ["h2", "s1-p2"], ["h3", "s1-p3"], ["h4", "s2-p1"],
            ["s1-p4", "s2-p4", 0, 100],
        ],
    }))
}

/// Full frames, so many on each of `flows`.
fn full_frames(flows: std::ops::Range<u16>, each: usize) -> Load {
    Load { sizes: vec![1472; each], ..Load::single(flows) }
}

/// Sends `load`, does `meanwhile`, and waits until every datagram has arrived or been counted.
fn account_for(
    fabric: &Fabric,
    pair: &Pair,
    load: &Load,
    meanwhile: impl FnOnce() + Send,
) -> Counts {
    let lost = || fabric.status()["packets"]["dropped"].as_u64().unwrap() as usize;
    let (before, mut arrived) = (lost(), 0);
    let moved = fabric.moved(|| {
        std::thread::scope(|scope| {
            scope.spawn(|| (pair.send(load), meanwhile()));
            eventually("every datagram to arrive or be counted", || {
                arrived += pair.arrivals(MOMENT).count();
                arrived + lost() - before >= load.count()
            });
        });
    });
    arrived += pair.arrivals(MOMENT).count();
    assert_eq!(arrived + dropped(&moved), load.count(), "{arrived} arrived, and {moved:?}");
    moved
}

#[test]
fn in_every_mode_and_at_every_load_each_datagram_arrives_or_is_counted() {
    let Some(fabric) = Fabric::up(topology("ring:4"), LASTING) else { return };
    let (pair, mut first) = (fabric.pair(0, 2), 0);
    let modes = ["--miss=loop", "--miss=proxy", "--miss=controller", "--miss=drop"];
    let modes = modes.map(|mode| format!("{mode} --answer-delay=300 {HOLD}"));
    under_each(&fabric, &modes.each_ref().map(String::as_str), |_| {
        for (flows, each) in [(10, 1), (2000, 1), (500, 64)] {
            account_for(&fabric, &pair, &full_frames(first..first + flows, each), || ());
            first += flows;
        }
    });
}

#[test]
fn a_flood_keeps_to_the_loops_share_of_a_link_and_starves_no_other_host() {
    let Some(fabric) = Fabric::up(two_switches(), LASTING) else { return };
    // Both end on the switch where they start, so only waiting packets cross the link.
    let (flood, quiet, link) = (fabric.pair(0, 2), fabric.pair(1, 2), fabric.port("s1", "s2"));
    // Long enough for even a slow sender to overfill the proxy.
    under_each(&fabric, &[&format!("--answer-delay=6000 {HOLD}")], |_| {
        let (began, before) = (Instant::now(), link.tx_bytes().unwrap());
        let moved = account_for(&fabric, &flood, &full_frames(0..4000, 10), || {
            arrives_once(&quiet, &Load::bursts(0..50));
        });
        let bits = (link.tx_bytes().unwrap() - before) * 8;
        let share = bits as f64 / began.elapsed().as_secs_f64() / 100e6;
        assert!(share <= 0.05, "the loop took {share} of its link");
        assert!(moved.contains_key("looped") && dropped(&moved) > 0, "{moved:?}");
    });
}

#[test]
fn packets_outwait_a_slow_controller_which_measures_itself_and_its_links() {
    let Some(fabric) = Fabric::up(topology("ring:3"), &["--answer-delay=600"]) else { return };
    let moved = fabric.moved(|| arrives_once(&fabric.pair(0, 1), &Load::bursts(0..20)));
    assert_eq!(dropped(&moved), 0, "{moved:?}");
    let said = fabric.await_control("the measurements", |it| {
        it["answer_ms"].is_number() && it["loops"][0]["delay_ms"].is_number()
    });
    let answer = said["answer_ms"].as_f64().unwrap();
    assert!(answer >= 600.0 && said["hold_ms"].as_f64() > Some(answer), "{said}");
}

#[test]
fn an_overloaded_link_loses_its_loop_and_its_new_flows() {
    let network = json!({
        "hosts": {"h1": {}, "h2": {}},
        "switches": {"s1": {}, "s2": {}, "s3": {}},
        "links": [
            ["h1", "s1-p1"], ["h2", "s2-p1"],
            ["s1-p2", "s2-p2", 0, 1], ["s1-p3", "s3-p1", 0, 1], ["s2-p3", "s3-p2", 0, 1],
        ],
    });
    let Some(fabric) = Fabric::up(parse_topology(&network), &[LONG_HOLD]) else { return };
    let pair = fabric.pair(0, 1);
    let said = fabric.await_control("an overload", |it| {
        // One flow, of more than any link has room for.
        pair.exchange(&full_frames(0..1, 200), MOMENT);
        it["links"][0]["state"] == "overloaded"
    });
    assert_eq!(said["loops"][0]["path"], json!(["s1", "s3", "s2", "s3"]));
    pair.send(&Load::single(1..11));
    eventually("new flows to go round", || fabric.dump("s3 --reactive").len() >= 10);
}
