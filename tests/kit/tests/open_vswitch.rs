//! The flow syntax, the parser and the oracle, checked against a real Open vSwitch.

use std::process::Command;

use ringway_flow::{Field, Header, Match, Parsed, Port, Rule, TableId, text};
use ringway_testkit::ovs::{BRIDGE, Ovs, require_ovs};
use ringway_testkit::random::Random;
use ringway_testkit::{frames, oracle, port, require_root, rules};

const PORTS: u16 = 4;

/// Open vSwitch has no limit on extension headers.
fn is_comparable(frame: &[u8]) -> bool {
    !Header::parse(frame, frame.len(), port(1)).malformed
}

/// The fields that a trace shows the first lookup to use.
fn traced_header(trace: &str) -> Header {
    let flow = trace.lines().find_map(|line| line.strip_prefix("Flow: ")).unwrap();
    let is_fragment = flow.contains("nw_frag=first");
    let mut fields = Vec::new();
    for item in flow.split(',') {
        let name = item.split('=').next().unwrap();
        let is_port = ["tp_", "icmp_"].iter().any(|start| name.starts_with(start));
        let foreign = ["nw_ecn", "nw_ttl", "nw_frag", "ipv6_label", "nd_", "mpls_", "igmp_"];
        let is_foreign = foreign.iter().any(|start| name.starts_with(start))
            || ["dl_vlan_pcp", "vlan_tci1"].contains(&name);
        if !(is_foreign || is_port && (is_fragment || flow.contains("nw_proto="))) {
            fields.push(item);
        }
    }
    text::parse_packet(&fields.join(",")).unwrap_or_else(|error| panic!("{flow}: {error}"))
}

fn traced_cookies(trace: &str) -> Vec<u64> {
    let cookies = trace.lines().filter_map(|line| line.split_once(", cookie 0x"));
    cookies.map(|(_, digits)| u64::from_str_radix(digits, 16).unwrap()).collect()
}

/// Open vSwitch 3.1 takes an IP header that it could not read for one with TTL 0, and edits no
/// packet of protocol 0. It mends checksums where it parsed no transport header, which in a later
/// fragment damages the payload, and leaves them wrong behind an IPv6 atomic fragment header.
fn has_ip_edit_quirk(parsed: &Parsed, frame: &[u8]) -> bool {
    let (header, ip) = (parsed.header, &frame[parsed.network_offset..]);
    let claims_checksum = header.has(Field::TpSrc) || header.has(Field::IcmpType);
    let is_atomic = || ip[6] == frames::extension::FRAGMENT && ip[43] & 1 == 0;
    match parsed.transport_offset {
        Some(_) => header.has(Field::Ipv6Src) && is_atomic(),
        None => claims_checksum || header.has(Field::IpProto) && header.get(Field::IpProto) == 0,
    }
}

/// Compares a frame's fields and, unless it returns false, its rules, outputs and bytes.
fn compare(ovs: &Ovs, rules: &[Rule], in_port: Port, frame: &[u8], name: &str) -> bool {
    let (outcome, trace) = (oracle::run(rules, in_port, frame), ovs.trace(in_port, frame));
    let context = format!("{name}: {frame:02x?}\n{trace}");
    let parsed = Header::parse(frame, frame.len(), in_port);
    assert_eq!(parsed.header, traced_header(&trace), "{context}");

    let edits_ip = |&index: &usize| without_ip_edits(rules[index]) != rules[index];
    if has_ip_edit_quirk(&parsed, frame) && outcome.matched.iter().any(edits_ip) {
        return false;
    }
    // Nor does it mend a checksum for a new IPv6 source while a routing header has segments left.
    let has_extensions = parsed.transport_offset > Some(parsed.network_offset + 40);
    let sets_source = |&index: &usize| rules[index].actions.edits.ipv6_src.is_some();
    if has_extensions && outcome.matched.iter().any(sets_source) {
        return false;
    }

    let cookies: Vec<_> = outcome.matched.iter().map(|&index| rules[index].cookie).collect();
    assert_eq!(cookies, traced_cookies(&trace), "{context}");
    assert_eq!(outcome.controller, trace.contains("controller(reason=1"), "{context}");
    let mut copies: Vec<_> =
        outcome.ports.iter().map(|&port| (port, outcome.frame.clone())).collect();
    copies.sort();
    assert_eq!(copies, ovs.send(in_port, frame), "{context}");
    true
}

fn without_ip_edits(mut rule: Rule) -> Rule {
    let edits = &mut rule.actions.edits;
    (edits.ipv4_src, edits.ipv4_dst, edits.ipv6_src, edits.ipv6_dst) = (None, None, None, None);
    (edits.tp_src, edits.tp_dst, edits.dec_ttl) = (None, None, false);
    rule
}

#[test]
fn odd_frames_are_parsed_and_edited_alike() {
    if !require_ovs() {
        return;
    }
    let ovs = Ovs::dummy(PORTS);
    let flows = "
        cookie=1,in_port=1,actions=output:2
        cookie=2,in_port=2,priority=1,actions=strip_vlan,mod_dl_src:02:00:00:00:00:09,in_port
        cookie=3,in_port=3,priority=1,actions=mod_vlan_vid:9,1,2,controller
        cookie=4,in_port=4,priority=1,ip,actions=mod_nw_src:192.0.2.1,dec_ttl,1
        cookie=5,in_port=4,priority=1,ipv6,actions=set_field:2001:db8::1->ipv6_dst,dec_ttl,1
        cookie=6,in_port=4,priority=2,tcp,actions=mod_tp_dst:8080,mod_nw_dst:192.0.2.2,2
        cookie=7,in_port=4,priority=2,udp6,actions=mod_tp_src:7,set_field:2001:db8::2->ipv6_dst,2
        cookie=8,in_port=4,priority=2,sctp,actions=set_field:9->sctp_src,3
    ";
    ovs.add_flows("OpenFlow10", flows);
    let rules = rules(flows);
    for (name, frame) in frames::odd().iter().filter(|(_, frame)| is_comparable(frame)) {
        let compared =
            (1..=PORTS).filter(|&number| compare(&ovs, &rules, port(number), frame, name));
        assert!(compared.count() >= 3, "{name}");
    }
}

/// Leaves out what Open vSwitch lacks: ranges, the reactive table, and edits without their
/// prerequisites.
fn portable(mut rule: Rule) -> Option<Rule> {
    let (matches, edits) = (rule.key.matches, &mut rule.actions.edits);
    if !matches.has(Field::Ipv4Src) {
        (edits.ipv4_src, edits.ipv4_dst) = (None, None);
    }
    if !matches.has(Field::Ipv6Src) {
        (edits.ipv6_src, edits.ipv6_dst) = (None, None);
    }
    if !matches.has(Field::TpSrc) {
        (edits.tp_src, edits.tp_dst) = (None, None);
    }
    edits.dec_ttl &= matches.has(Field::IpProto);
    // Only OpenFlow 1.0 can pop a tag that may not be there, and it cannot push.
    if edits.pop_vlan && matches.get(Field::VlanVid).is_none_or(|(value, _)| value < 0x1000) {
        edits.push_vlan = None;
    }
    let has_range = Match::RANGE_FIELDS.iter().any(|&field| matches.range(field).is_some());
    // ovs-ofctl takes an IPv6 mask that starts with a decimal digit for a prefix length.
    let misread = |field| matches.get(field).is_some_and(|(_, mask)| mask >> 124 < 0xa);
    let unreadable = misread(Field::Ipv6Src) || misread(Field::Ipv6Dst);
    (!has_range && !unreadable && rule.key.table != TableId::REACTIVE).then_some(rule)
}

fn load(ovs: &Ovs, rules: &[Rule]) {
    ovs.ofctl(&["del-flows", BRIDGE]);
    for (protocol, pushes) in [("OpenFlow10", false), ("OpenFlow13", true)] {
        let chosen = rules.iter().filter(|rule| rule.actions.edits.push_vlan.is_some() == pushes);
        ovs.add_flows(protocol, &chosen.map(|rule| format!("{rule}\n")).collect::<String>());
    }
}

#[test]
fn random_rules_give_the_same_verdicts_and_bytes() {
    if !require_ovs() {
        return;
    }
    let ovs = Ovs::dummy(PORTS);
    let mut compared = 0;
    for seed in 0..16 {
        let mut random = Random::new(seed);
        let rules: Vec<_> = random.rules(120, PORTS).into_iter().filter_map(portable).collect();
        load(&ovs, &rules);
        for _ in 0..250 {
            let (in_port, frame) = random.packet(&rules, PORTS);
            if is_comparable(&frame)
                && compare(&ovs, &rules, in_port, &frame, &format!("seed {seed}"))
            {
                compared += 1;
            }
        }
    }
    assert!(compared > 3800, "only {compared} of 4,000 frames were compared in full");
}

#[test]
fn a_file_and_the_dump_of_it_read_as_the_same_rules() {
    if !require_ovs() {
        return;
    }
    let flows = include_str!("spellings.flows");
    let ovs = Ovs::dummy(0);
    ovs.add_flows("OpenFlow13", flows);
    let sorted = |text: &str| {
        let mut lines: Vec<_> = rules(text).iter().map(Rule::to_string).collect();
        lines.sort();
        lines
    };
    assert!(sorted(flows).len() > 30);
    assert_eq!(sorted(flows), sorted(&ovs.ofctl(&["-O", "OpenFlow13", "dump-flows", BRIDGE])));
}

#[test]
fn the_user_space_datapath_starts_in_a_namespace() {
    if !require_ovs() || !require_root() {
        return;
    }
    let ovs = Ovs::netdev(|program| {
        let mut command = Command::new("unshare");
        let script = r#"ip link add near type veth peer name far && exec "$@""#;
        command.args(["--net", "sh", "-c", script, "sh"]).arg(program);
        command
    });
    ovs.add_port(port(7), "near", &[]);
    assert!(ovs.ofctl(&["show", BRIDGE]).contains("7(near)"));
}
