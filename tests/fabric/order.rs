//! Held packets leave once each and in order, wherever they wait and wherever they are released.

use std::time::Duration;

use ringway_testkit::traffic::{Load, PATIENCE, Pair, overtaken};

use crate::daemon::under_each;
use crate::harness::{Fabric, LASTING, MOMENT, counts, dropped, eventually, topology};

/// Checks that all of `load` arrives in order, and nothing more.
fn arrives_in_order(pair: &Pair, load: &Load, pause: Duration) {
    let arrivals: Vec<_> = std::thread::scope(|scope| {
        scope.spawn(|| pair.send_spaced(load, pause));
        pair.arrivals(PATIENCE).take(load.count()).collect()
    });
    let mut distinct: Vec<_> = arrivals.iter().map(|it| (it.flow, it.place)).collect();
    distinct.sort_unstable();
    distinct.dedup();
    assert_eq!((distinct.len(), pair.arrivals(MOMENT).count()), (load.count(), 0));
    assert_eq!(overtaken(&arrivals), 0);
}

/// 32 datagrams on each of the next `count` flows from `next` on.
fn bursts(next: &mut u16, count: u16) -> Load {
    *next += count;
    let load = Load::bursts(*next - count..*next);
    Load { sizes: load.sizes.repeat(4), ..load }
}

#[test]
fn bursts_on_new_flows_arrive_once_and_in_order() {
    let Some(fabric) = Fabric::up(topology("fattree:4"), LASTING) else { return };
    let (pair, mut next) = (fabric.pair(0, 15), 0);
    let modes = [
        "--miss=loop",
        "--miss=loop --answer-delay=50",
        "--miss=loop --early-release=always",
        "--miss=proxy",
        "--miss=proxy --proxy=neighbour --answer-delay=50",
    ];
    under_each(&fabric, &modes, |mode| {
        let moved = fabric.moved(|| {
            arrives_in_order(&pair, &bursts(&mut next, 200), Duration::ZERO);
            // These are slow enough for their rules to come while some are held and more follow.
            arrives_in_order(&pair, &bursts(&mut next, 20), Duration::from_micros(200));
        });
        assert_eq!(moved.contains_key("looped"), mode.contains("loop"), "{mode}: {moved:?}");
        assert!(moved.contains_key("proxied") && dropped(&moved) == 0, "{mode}: {moved:?}");
    });
}

#[test]
fn a_neighbours_proxy_gets_the_packets_over_the_link() {
    let flags = [LASTING, &["--miss=proxy", "--proxy-of=s1=s3"]].concat();
    let Some(fabric) = Fabric::up(topology("ring:3"), &flags) else { return };
    let (pair, link) = (fabric.pair(0, 1), fabric.port("s1", "s3"));
    let (before, load) = (link.tx_packets().unwrap(), bursts(&mut 0, 20));
    let moved = fabric.moved(|| arrives_in_order(&pair, &load, Duration::ZERO));
    assert!(link.tx_packets().unwrap() - before >= moved["proxied"], "{moved:?}");
}

#[test]
fn packets_are_released_early_but_never_past_a_policy() {
    let Some(fabric) = Fabric::up(topology("linear:4"), LASTING) else { return };
    let (pair, mut next) = (fabric.pair(0, 3), 0);
    let mut released_early = || {
        let moved =
            fabric.moved_apart(|| arrives_in_order(&pair, &bursts(&mut next, 4), Duration::ZERO));
        moved.get("released_early").copied().unwrap_or(0)
    };
    // At this pace, a packet is still in its entrance's queue when its rules are in.
    let modes = ["--loop-rate=3 --early-release=never", "--loop-rate=3 --early-release=always"];
    under_each(&fabric, &modes, |mode| {
        if mode.ends_with("never") {
            return assert_eq!(released_early(), 0);
        }
        eventually("an early release", || released_early() > 0);
        fabric.flows("add s2 -", "tcp,tp_dst=23 actions=drop");
        assert_eq!(released_early(), 0);

        fabric.flows("replace s2 -", "");
        fabric.flows("add s3 -", "udp actions=drop");
        let mut moved = fabric.moved(|| {
            pair.send(&Load::single(60_000..60_010));
            fabric.await_count("dropped_by_rule", 10);
        });
        moved.retain(|name, _| name.starts_with("dropped"));
        assert_eq!((moved, pair.arrivals(MOMENT).count()), (counts(&[("dropped_by_rule", 10)]), 0));
    });
}
