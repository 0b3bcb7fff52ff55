//! Links and switches that fail under traffic, and come back.

use nix::sys::signal::Signal;
use ringway_testkit::traffic::Load;
use serde_json::Value;

use crate::daemon::under_each;
use crate::harness::{
    Fabric, LASTING, MOMENT, arrives_once, counts, dropped, end, eventually, json, refused,
    succeeded, topology,
};

fn names(ring: &Value) -> Vec<&str> {
    ring["path"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect()
}

fn crosses(ring: &Value, a: &str, b: &str) -> bool {
    let path = names(ring);
    let mut links = path.iter().zip(path.iter().cycle().skip(1));
    links.any(|(&from, &to)| [(a, b), (b, a)].contains(&(from, to)))
}

fn loops(said: &Value) -> &[Value] {
    said["loops"].as_array().unwrap()
}

fn links_down(said: &Value) -> usize {
    said["links"].as_array().unwrap().iter().filter(|link| link["state"] != "up").count()
}

/// The name of the first host's switch, and of its neighbours.
fn first_switch(fabric: &Fabric) -> (&str, Vec<&str>) {
    let (network, first) = (&fabric.topology, fabric.topology.hosts()[0].at.switch);
    let name = |id| network.switch(id).name.as_str();
    (name(first), network.neighbours(first).iter().map(|link| name(link.peer.switch)).collect())
}

#[test]
fn a_cut_costs_held_flows_only_what_was_on_the_link_and_new_flows_nothing() {
    let flags = [LASTING, &["--answer-delay=1000"]].concat();
    let Some(fabric) = Fabric::up(topology("fattree:4"), &flags) else { return };
    let (pair, (first, _)) = (fabric.pair(0, 15), first_switch(&fabric));
    let before = fabric.await_control("its loops", |_| true);
    let path = loops(&before).iter().map(names).find(|path| path.contains(&first)).unwrap();
    let ahead: Vec<_> = path.iter().cycle().skip_while(|&&name| name != first).take(4).collect();
    let (a, b) = (*ahead[2], *ahead[3]);
    let link = fabric.port(a, b);

    let (load, mut arrived) = (Load::single(0..300), 0);
    let lost = || fabric.status()["packets"]["dropped"].as_u64().unwrap();
    assert_eq!(lost(), 0);
    let moved = fabric.moved(|| {
        pair.send(&load);
        link.set_up(false).unwrap();
        eventually("every datagram to arrive or be counted", || {
            arrived += pair.arrivals(MOMENT).count() as u64;
            arrived + lost() == 300
        });
    });
    let on_the_link =
        ["dropped_link_cut", "dropped_transmit"].map(|it| moved.get(it).unwrap_or(&0));
    assert_eq!(dropped(&moved) as u64, on_the_link.into_iter().sum::<u64>(), "{moved:?}");

    let after = fabric.await_control("new loops", |it| {
        links_down(it) == 1 && !loops(it).iter().any(|ring| crosses(ring, a, b))
    });
    let has = |said: &Value, ring: &Value| loops(said).iter().any(|it| it["id"] == ring["id"]);
    assert!(loops(&before).iter().all(|ring| has(&after, ring) != crosses(ring, a, b)), "{after}");
    let moved = fabric.moved(|| arrives_once(&pair, &Load::bursts(300..500)));
    assert!(moved.contains_key("released") && dropped(&moved) == 0, "{moved:?}");

    link.set_up(true).unwrap();
    fabric.await_control("the first loops", |it| loops(&before).iter().all(|ring| has(it, ring)));
    let sent = link.tx_packets().unwrap();
    let moved = fabric.moved(|| arrives_once(&pair, &Load::single(500..510)));
    assert_eq!(moved, counts(&[("looped", 10), ("released", 10)]));
    assert!(link.tx_packets().unwrap() >= sent + 10);
}

#[test]
fn a_thousand_flows_of_an_earlier_controller_are_moved_off_a_link_or_a_switch_and_back() {
    let Some(fabric) = Fabric::up(topology("fattree:4"), LASTING) else { return };
    let (pair, (first, above)) = (fabric.pair(0, 15), first_switch(&fabric));
    // About half of them take each of the two links up.
    let (load, link) =
        (Load { gap: MOMENT / 400, ..Load::single(0..2200) }, fabric.port(first, above[0]));
    arrives_once(&pair, &load);
    let all_arrive_without_a_miss = || {
        let before = link.tx_packets().unwrap();
        assert_eq!(fabric.moved(|| arrives_once(&pair, &load)), counts(&[]));
        link.tx_packets().unwrap() - before
    };
    let await_reroute = |last: &mut Value| {
        eventually("a reroute", || {
            let now = fabric.status()["controller"]["last_reroute"].take();
            std::mem::replace(last, now) != *last
        });
        assert!(last["flows"].as_u64() >= Some(1000), "{last}");
    };
    under_each(&fabric, &["--miss=loop"], |_| {
        let mut last = Value::Null;
        link.set_up(false).unwrap();
        await_reroute(&mut last);
        all_arrive_without_a_miss();
        link.set_up(true).unwrap();
        await_reroute(&mut last);
        assert!(all_arrive_without_a_miss() >= 1000);

        for (verb, is_used) in [("forbid", false), ("allow", true)] {
            let line = format!("link {verb} {first} {} --json", above[0]);
            std::thread::scope(|scope| {
                scope.spawn(|| arrives_once(&pair, &load));
                last = json(&succeeded(fabric.ringway(&line, "")));
            });
            assert_eq!(all_arrive_without_a_miss() >= 1000, is_used, "{last}");
        }
        refused(
            fabric.ringway(&format!("link forbid {} {}", above[0], above[1]), ""),
            &["no link"],
        );

        end(fabric.lab.switch(above[0]).unwrap().agent.pid, Signal::SIGKILL);
        await_reroute(&mut last);
        all_arrive_without_a_miss();
    });
}
