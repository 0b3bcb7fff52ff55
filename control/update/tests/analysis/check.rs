//! What the check and the proof of equal fates say about known cases.

use ringway_flow::text::parse_packet;
use ringway_topology::Topology;
use ringway_update::{Change, Error, Finding, Kind, Misses, Outcome, different_fate, trace};

use crate::fabric::{change, read};

const PATH: &str = "s1: ip,nw_dst=10.0.0.3,actions=@s2
                    s2: ip,nw_dst=10.0.0.3,actions=@s3
                    s3: ip,nw_dst=10.0.0.3,actions=@h3";

fn errors(change: Result<Change, Error>) -> Vec<Finding> {
    match change {
        Err(Error::Refused(errors)) => errors,
        other => panic!("not refused: {other:?}"),
    }
}

fn warnings(old: &str, new: &str) -> Vec<String> {
    change("ring:3", old, new).unwrap().warnings().iter().map(Finding::to_string).collect()
}

#[test]
fn a_loop_behind_a_rewrite_is_refused_with_a_packet_that_trace_follows_round() {
    let topology = Topology::load("ring:3").unwrap();
    let new = "s1: tcp,in_port=@h1,tp_dst=80-90,actions=mod_nw_dst:10.0.0.9,@s2
               s1: ip,in_port=@s3,nw_dst=10.0.0.9,actions=@s2
               s2: ip,in_port=@s1,nw_dst=10.0.0.9,actions=dec_ttl,@s3
               s3: ip,in_port=@s2,nw_dst=10.0.0.9,actions=@s1";
    let [error] = &errors(change("ring:3", PATH, new))[..] else { panic!("not one error") };
    assert!(error.to_string().contains("forwarding loop s1 -> s2 -> s3 -> s1"), "{error}");
    let example = error.example.unwrap();
    let header = parse_packet(&example.to_string()).unwrap();
    let hops = trace(&topology, &read(&topology, new), example.at, &header).hops;
    assert_eq!(hops.last().unwrap().outcomes, [Outcome::Loop]);
    assert!(change("ring:3", new, PATH).is_ok(), "a loop can be mended");
}

#[test]
fn a_loop_that_pushes_tags_without_end_is_one_too() {
    let new = "s1: actions=push_vlan:0x8100,@s2\ns2: actions=@s3\ns3: actions=@s1";
    assert!(errors(change("ring:3", "", new)).iter().all(|error| error.kind == Kind::Loop));
}

#[test]
fn a_missing_port_is_refused_with_its_rule() {
    let [error] = &errors(change("ring:3", PATH, &PATH.replace("@h3", "9")))[..] else { panic!() };
    let message = error.to_string();
    assert!(
        message.starts_with("s3: output to port 9, which does not exist, at rule"),
        "{message}"
    );
    assert!(message.ends_with("nw_dst=10.0.0.3\" entering s1"), "{message}");
}

#[test]
fn versions_and_the_reactive_table_are_not_for_policies() {
    let reactive = "s1: table=reactive,actions=1";
    for new in ["s1: version=1,actions=1", "s1: actions=set_version:1,1", reactive] {
        assert_eq!(errors(change("ring:3", "", new))[0].kind, Kind::Reserved);
    }
    assert_eq!(errors(change("ring:3", "s1: version=0,actions=1", ""))[0].kind, Kind::Reserved);
    assert_eq!(change("ring:3", reactive, "").unwrap().problem().sizes[0].old, 0);
}

#[test]
fn only_new_black_holes_are_warned_of() {
    let without = |switch| PATH.replace(switch, "gone: ");
    for (switch, place) in [("s1: ", "s1"), ("s2: ", "s2")] {
        let [warning] = &warnings(PATH, &without(switch))[..] else { panic!("not one warning") };
        assert!(warning.starts_with(&format!("{place}: new black hole: no rule in table 0")));
    }
    assert!(warnings(PATH, &PATH.replace("@s3", "@s1"))[0].contains("output to the ingress port"));
    assert_eq!(warnings(&without("s2: "), &without("s2: ")), [""; 0]);
    assert_eq!(warnings(PATH, &PATH.replace("@s3", "drop")), [""; 0]);
    assert_eq!(warnings(PATH, &without("s2: ").replace("@s2", "@s3")), [""; 0], "only a detour");
}

#[test]
fn covered_rules_and_ties_are_warned_of() {
    let halves = "s1: priority=2,ip,nw_dst=10.0.0.0/25,actions=drop
                  s1: priority=2,ip,nw_dst=10.0.0.128/25,actions=drop
                  s1: priority=1,ip,nw_dst=10.0.0.0/24,actions=controller";
    let [covered] = &warnings("", halves)[..] else { panic!("not one warning") };
    assert!(covered.contains("10.0.0.0/24 actions=controller\" is unreachable"), "{covered}");
    let [tie] = &warnings("", &halves.replace("priority=1", "priority=2"))[..] else { panic!() };
    assert!(tie.contains("a tie of priorities"), "{tie}");
}

fn difference(a: &str, b: &str, misses: Misses) -> Option<String> {
    let topology = Topology::load("ring:3").unwrap();
    let [a, b] = [a, b].map(|text| read(&topology, text));
    different_fate(&topology, &a, &b, misses).unwrap().map(|packet| packet.to_string())
}

#[test]
fn a_filter_moved_downstream_keeps_every_fate_unless_it_catches_others() {
    let at = |place| {
        format!("{PATH}\n{place},priority=40000,tcp,nw_dst=10.0.0.3,tp_dst=22,actions=drop")
    };
    let (before, after) = (at("s1: in_port=@h1"), at("s2: in_port=@s1"));
    assert_eq!(difference(&before, &after, Misses::Distinct), None);
    let example = difference(&before, &at("s2: table=0"), Misses::Distinct).unwrap();
    assert!(example.contains("tp_dst=22"), "{example}");
}

#[test]
fn a_tunnel_leaves_the_fate_as_it_was() {
    let direct = "s1: ip,in_port=@h1,actions=@s3\ns3: in_port=@s1,actions=@h3";
    let tunnel = "s1: ip,in_port=@h1,actions=push_vlan:0x8100,mod_vlan_vid:7,@s2
                  s2: in_port=@s1,dl_vlan=7,actions=@s3
                  s3: in_port=@s2,dl_vlan=7,actions=pop_vlan,@h3";
    assert_eq!(difference(direct, tunnel, Misses::Distinct), None);
    let overwritten = tunnel.replace("push_vlan:0x8100,", "");
    assert!(difference(direct, &overwritten, Misses::Drop).unwrap().contains("vlan"));
}

#[test]
fn a_miss_is_a_drop_only_if_asked() {
    assert_eq!(difference("s1: ip,actions=drop", "", Misses::Drop), None);
    assert!(difference("s1: ip,actions=drop", "", Misses::Distinct).is_some());
}
