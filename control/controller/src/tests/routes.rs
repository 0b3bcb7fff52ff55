use std::collections::BTreeMap;

use ringway_flow::{Header, Mac};
use ringway_testkit::frames::{self, DESTINATION, Frame, SOURCE, extension};
use ringway_testkit::port;
use ringway_testkit::random::Random;
use ringway_topology::{Endpoint, Topology};

use super::{reported, routes, udp};
use crate::flow::Flow;
use crate::paths::routes::{Routes, Way};

fn path(routes: &Routes, flow: &Flow, from: Endpoint) -> Vec<Endpoint> {
    let Way::Along(path) = routes.way(flow, from) else { panic!("{flow:?} has no path") };
    path
}

fn carries(flow: &Flow, frame: &[u8]) -> bool {
    flow.key().matches.matches(&Header::parse(frame, frame.len(), port(2)).header)
}

/// All distances, by Floyd and Warshall.
fn distances(topology: &Topology) -> Vec<Vec<usize>> {
    let count = topology.switches().len();
    let row = |from| (0..count).map(|to| if from == to { 0 } else { count }).collect();
    let mut table: Vec<Vec<usize>> = (0..count).map(row).collect();
    for link in topology.links() {
        let (a, b) = (link.a.switch.index(), link.b.switch.index());
        (table[a][b], table[b][a]) = (1, 1);
    }
    for (via, a, b) in (0..count.pow(3)).map(|n| (n / count / count, n / count % count, n % count))
    {
        table[a][b] = table[a][b].min(table[a][via] + table[via][b]);
    }
    table
}

#[test]
fn from_any_port_the_path_is_a_shortest_one() {
    for topology in super::GENERATED.map(|name| Topology::load(name).unwrap()) {
        let (routes, distances) = (routes(&topology), distances(&topology));
        let ends = topology.links().iter().flat_map(|link| [link.a, link.b]);
        for from in ends.chain(topology.hosts().iter().map(|host| host.at)) {
            for to in topology.hosts() {
                let path = path(&routes, &udp(&topology.hosts()[0], to, 1), from);
                assert_eq!(path.len(), distances[from.switch.index()][to.at.switch.index()] + 1);
                assert_eq!(path[0].switch, from.switch);
                for pair in path.windows(2) {
                    let mut links = topology.neighbours(pair[0].switch).iter();
                    let taken = links.find(|link| link.port == pair[0].port).unwrap();
                    assert_eq!(taken.peer.switch, pair[1].switch);
                }
                assert_eq!(path.last(), Some(&to.at));
            }
        }
    }
}

#[test]
fn flows_spread_evenly_over_equal_paths() {
    let topology = Topology::load("fattree:8").unwrap();
    let (routes, hosts) = (routes(&topology), topology.hosts());
    let mut cores = BTreeMap::<_, usize>::new();
    for source_port in 0..4096 {
        let path = path(&routes, &udp(&hosts[0], &hosts[127], source_port), hosts[0].at);
        *cores.entry(path[2].switch).or_default() += 1;
    }
    assert_eq!(cores.len(), 16);
    assert!(cores.values().all(|flows| (192..=320).contains(flows)), "{cores:?}");
}

#[test]
fn a_steered_flow_is_not_sent_back_where_there_is_a_choice() {
    let topology = Topology::load("ring:4").unwrap();
    let (routes, hosts) = (routes(&topology), topology.hosts());
    for link in topology.neighbours(hosts[0].at.switch) {
        let from = Endpoint { switch: hosts[0].at.switch, port: link.port };
        let first = |source_port| path(&routes, &udp(&hosts[1], &hosts[2], source_port), from)[0];
        assert!((0..50).all(|source_port| first(source_port).port != link.port));
    }
}

#[test]
fn a_steered_flow_does_not_bounce_between_parallel_links() {
    let text = r#"{
        "hosts": {"h1": {}}, "switches": {"s1": {}, "s2": {}},
        "links": [["h1", "s1-p1"], ["s1-p2", "s2-p2"], ["s1-p3", "s2-p3"]]
    }"#;
    let topology = super::parse(text);
    let (routes, host) = (routes(&topology), &topology.hosts()[0]);
    for from in topology.links().iter().map(|link| link.b) {
        assert_eq!(path(&routes, &udp(host, host, 1), from)[0], from);
    }
}

#[test]
fn the_destination_is_found_by_mac_and_then_by_ip() {
    let topology = super::small();
    let routes = routes(&topology);
    let from = topology.hosts()[0].at;
    let ping = |mac: Mac, ip| reported(&frames::ping("10.0.0.1", ip).macs(SOURCE, mac).build());
    let actions = |mac, ip| -> Vec<String> {
        let flow = ping(mac, ip);
        let rules = path(&routes, &flow, from).into_iter().map(|exit| routes.rule(&flow, exit));
        rules
            .inspect(|it| assert!(it.idle_timeout.is_some()))
            .map(|it| it.actions.to_string())
            .collect()
    };
    let stranger = Mac([8, 0, 0, 0, 1, 0]);
    assert_eq!(actions(DESTINATION, "10.9.9.9"), ["output:2", "output:1"]);
    let rewritten = "mod_dl_dst:02:00:00:00:00:02,output:1";
    assert_eq!(actions(stranger, "10.0.0.2"), ["output:2", rewritten]);
    for (mac, ip) in [
        (stranger, "10.9.9.9"),
        (stranger, "10.0.0.254"),
        (topology.hosts()[2].mac, "10.0.0.3"),
        (Mac([0xff; 6]), "10.0.0.2"),
    ] {
        assert_eq!(routes.way(&ping(mac, ip), from), Way::Nowhere, "{mac} {ip}");
    }
}

#[test]
fn every_frame_matches_the_rule_made_from_its_report() {
    let mut random = Random::new(1);
    let rules = random.rules(100, 4);
    let random = (0..5000).map(|_| random.packet(&rules, 4).1);
    for frame in frames::odd().into_iter().map(|(_, frame)| frame).chain(random) {
        let flow = reported(&frame);
        assert!(carries(&flow, &frame), "{frame:02x?}");
        assert_eq!(Flow::of_key(&flow.key()), Some(flow));
    }
}

#[test]
fn a_flow_is_a_five_tuple_unless_the_report_ends_too_soon() {
    let udp = |port| frames::udp("[fd00::1]:1", "[fd00::2]:2").ports(port, 2);
    let carried = |flow: Frame, frame: Frame| carries(&reported(&flow.build()), &frame.build());
    assert!(carried(udp(1), udp(1).vlan(3).dscp(5).payload(&[0; 900])));
    assert!(!carried(udp(1), udp(2)));
    assert!(carried(udp(1).extension(extension::DESTINATION, &[0; 200]), udp(2)));
}

#[test]
fn no_flow_swallows_a_question() {
    let solicitation = frames::neighbour_solicitation("fd00::1", "fd00::2");
    let ping = solicitation.clone().icmp(128, 0);
    assert!(!carries(&reported(&ping.build()), &solicitation.build()));

    let request = frames::arp_request("10.0.0.1", "10.0.0.2").build();
    let mut announcement = request.clone();
    announcement[21] = 2;
    assert!(!carries(&reported(&announcement), &request));
}
