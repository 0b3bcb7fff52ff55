//! The paths that the controller installs, and how they live beside a policy.

use std::net::Ipv6Addr;

use ringway_flow::Mac;
use ringway_testkit::traffic::{Load, PATIENCE};
use ringway_testkit::{frames, require_programs, shared_data};
use ringway_topology::Topology;
use serde_json::json;

use crate::harness::{
    Fabric, LASTING, LONG_HOLD, MOMENT, arrives_once, counts, dropped, eventually, held,
    parse_topology, succeeded, topology,
};

/// The reactive rules of each switch.
fn sizes(fabric: &Fabric) -> Vec<usize> {
    let size = |name: &str| fabric.dump(&format!("{name} --reactive")).len();
    fabric.lab.switches().iter().map(|switch| size(&switch.name)).collect()
}

fn ping(fabric: &Fabric, from: &str, to: &str) {
    let mut ping = fabric.lab.command(from, "ping").unwrap();
    succeeded(
        ping.args(["-n", "-c1", "-W", &PATIENCE.as_secs().to_string(), to]).output().unwrap(),
    );
}

#[test]
fn flows_take_every_shortest_path_and_no_other() {
    let Some(fabric) = Fabric::up(topology("ring:6"), LASTING) else { return };
    arrives_once(&fabric.pair(0, 1), &Load::single(0..9));
    assert_eq!(sizes(&fabric), [10, 10, 0, 0, 0, 0]);

    arrives_once(&fabric.pair(0, 3), &Load::single(0..99));
    let one_way = sizes(&fabric)[2];
    assert!((20..=80).contains(&one_way));
    assert_eq!(sizes(&fabric), [110, 10 + one_way, one_way, 100, 100 - one_way, 100 - one_way]);
}

#[test]
fn an_idle_flow_loses_its_rules_and_no_packet() {
    let flags = [LONG_HOLD, "--idle-timeout=2"];
    let Some(fabric) = Fabric::up(topology("linear:3"), &flags) else { return };
    let pair = fabric.pair(0, 2);
    arrives_once(&pair, &Load::bursts(0..10));
    eventually("the rules to expire", || sizes(&fabric) == [0; 3]);
    let moved = fabric.moved(|| arrives_once(&pair, &Load::single(0..10)));
    assert!(held(&moved) >= 10 && dropped(&moved) == 0, "{moved:?}");
}

#[test]
fn a_miss_in_mid_path_waits_there() {
    let Some(fabric) = Fabric::up(topology("linear:4"), LASTING) else { return };
    let pair = fabric.pair(0, 3);
    arrives_once(&pair, &Load::single(0..10));
    fabric.flows("del s3 -", &fabric.flows("dump s3 --reactive", ""));
    assert_eq!(sizes(&fabric), [11, 11, 0, 11]);

    let moved = fabric.moved(|| arrives_once(&pair, &Load::single(0..10)));
    assert_eq!(moved, counts(&[("looped", 10), ("released", 10)]));
    assert_eq!(fabric.status()["switches"][2]["packets"]["looped"], 10);
}

#[test]
fn the_lowest_policy_rule_outranks_a_path_and_can_steer_it() {
    let Some(fabric) = Fabric::up(topology("ring:4"), LASTING) else { return };
    let (pair, load) = (fabric.pair(0, 1), Load::single(0..10));
    arrives_once(&pair, &load);

    fabric.flows("add s2 -", "priority=0,udp actions=drop");
    let moved = fabric.moved(|| {
        pair.send(&load);
        fabric.await_count("dropped_by_rule", 10);
    });
    assert_eq!(moved, counts(&[("dropped_by_rule", 10)]));
    fabric.flows("replace s2 -", "");

    // From s4 the way back through s1 is as short as the way on through s3.
    let network = &fabric.topology;
    let links = network.neighbours(network.find_switch("s1").unwrap());
    let away = links.iter().find(|link| network.switch(link.peer.switch).name == "s4").unwrap();
    fabric.flows("add s1 -", &format!("priority=0,udp actions=output:{}", away.port));
    let moved = fabric.moved(|| arrives_once(&pair, &load));
    assert_eq!(moved, counts(&[("looped", 10), ("released", 10)]));
    assert_eq!(sizes(&fabric), [11, 11, 10, 10]);
}

#[test]
fn what_has_nowhere_to_go_is_dropped_by_a_rule_and_never_flooded() {
    let islands = json!({
        "hosts": {"h1": {}, "h2": {}, "h3": {}},
        "switches": {"s1": {}, "s2": {}, "s3": {}},
        "links": [["h1", "s1-p1"], ["h2", "s2-p1"], ["h3", "s3-p1"], ["s1-p2", "s2-p2"]],
    });
    let Some(fabric) = Fabric::up(parse_topology(&islands), &[LONG_HOLD]) else { return };
    let (wire, bystander) = (fabric.wire(0), fabric.wire(1));
    let moved = fabric.moved(|| {
        for mac in [Mac([0xff; 6]), Mac([2, 9, 9, 9, 9, 9]), fabric.topology.hosts()[2].mac] {
            let frame = frames::udp("10.0.0.1:1", "10.9.9.9:2").macs(frames::SOURCE, mac);
            wire.send(&frame.build()).unwrap();
        }
        fabric.await_count("dropped_by_rule", 3);
    });
    assert_eq!(moved, counts(&[("looped", 3), ("released", 3), ("dropped_by_rule", 3)]));

    wire.send(&frames::arp_request("10.0.0.1", "10.0.0.2").build()).unwrap();
    let answer = wire.receive(PATIENCE).unwrap().unwrap();
    assert_eq!(answer[6..14], [&frames::DESTINATION.0[..], &[8, 6]].concat());
    assert_eq!(bystander.receive(MOMENT).unwrap(), None);
    eventually("the drop rules to expire", || sizes(&fabric) == [0; 3]);
}

fn ping_through_gateways(network: Topology, programs: &[&str]) {
    if !require_programs(programs, "RINGWAY_REQUIRE_TOOLS") {
        return;
    }
    let with_commands = |options: &mut ringway_lab::Options| options.run_host_commands = true;
    let Some(fabric) = Fabric::up_with(network, &[LONG_HOLD], with_commands) else { return };
    let hosts = fabric.topology.hosts();
    for to in &hosts[1..] {
        ping(&fabric, &hosts[0].name, &to.ip.to_string());
    }
    let rewrite = format!("mod_dl_dst:{}", hosts[0].mac);
    assert!(fabric.flows("dump s1 --reactive", "").contains(&rewrite));
    assert_eq!(fabric.settled()["dropped"], 0);
}

#[test]
fn the_fabric_stands_in_for_a_gateway_that_hosts_ask_for() {
    let host = |subnet| {
        let route = format!("ip route add default via 10.0.{subnet}.254");
        json!({"ip": format!("10.0.{subnet}.1/24"), "commands": [route]})
    };
    let network = json!({
        "hosts": {"h1": host(1), "h2": host(2)},
        "switches": {"s1": {}, "s2": {}},
        "links": [["h1", "s1-p1"], ["h2", "s2-p1"], ["s1-p2", "s2-p2"]],
    });
    ping_through_gateways(parse_topology(&network), &["ping", "ip"]);
}

#[test]
fn the_fabric_stands_in_for_the_static_gateways_of_the_p4_tutorials() {
    let Some(pod) = shared_data("p4-tutorials/pod.json") else { return };
    ping_through_gateways(topology(pod), &["ping", "route", "arp"]);
}

#[test]
fn link_local_addresses_work_across_switches() {
    if !ringway_netdev::has_ipv6() {
        return ringway_testkit::skip("the kernel has no IPv6");
    }
    let Some(fabric) = Fabric::up(topology("linear:2"), &[LONG_HOLD]) else { return };
    let address = Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0xff, 0xfe00, 2);
    ping(&fabric, "h1", &format!("{address}%eth0"));
}
