//! Random policies with overlaps, rewrites, several ingresses and second tables.

use std::collections::BTreeMap;

use ringway_flow::{Rule, RuleKey};
use ringway_table::region::overlap;
use ringway_testkit::random::Random;
use ringway_testkit::rules;

use crate::network::Network;

const CASES: u64 = 80;

/// Three tiers of two switches. Ports 3 and 4 lead onwards, and the middle has a host of its own.
const TIERS: &str = r#"{
  "hosts": {"h1": {}, "h2": {}, "h3": {}, "h4": {}, "h5": {},
    "h6": {}, "h7": {}, "h8": {}, "h9": {}},
  "switches": {"s1": {}, "s2": {}, "s3": {}, "s4": {}, "s5": {}, "s6": {}},
  "links": [
    ["h1", "s1-p1"], ["h2", "s1-p2"], ["h3", "s2-p1"], ["h4", "s2-p2"], ["h5", "s3-p5"],
    ["s1-p3", "s3-p1"], ["s1-p4", "s4-p1"], ["s2-p3", "s3-p2"], ["s2-p4", "s4-p2"],
    ["s3-p3", "s5-p1"], ["s3-p4", "s6-p1"], ["s4-p3", "s5-p2"], ["s4-p4", "s6-p2"],
    ["h6", "s5-p3"], ["h7", "s5-p4"], ["h8", "s6-p3"], ["h9", "s6-p4"]
  ]
}"#;

const EDITS: [&str; 9] = [
    "",
    "",
    "mod_vlan_vid:5,",
    "mod_vlan_vid:6,",
    "push_vlan:0x8100,mod_vlan_vid:5,",
    "pop_vlan,",
    "dec_ttl,",
    "mod_nw_dst:10.0.0.9,",
    "mod_tp_dst:80,mod_dl_dst:02:00:00:00:00:07,",
];

/// A table in one style, from which a rule departs once in `odd` times.
fn table(random: &mut Random, count: usize, odd: usize) -> String {
    let scope = random.pick(&["", "", "in_port=1,", "vlan_vid=0,"]);
    let (edit, top) = (random.pick(&EDITS), random.pick(&[200, 65535]));
    let mut text = String::new();
    for index in 0..count {
        let others = ["", "in_port=1,", "in_port=2,", "dl_vlan=5,", "dl_dst=02:00:00:00:00:07,"];
        let scope = if random.one_in(odd) { random.pick(&others) } else { scope };
        let edit = if random.one_in(odd) { random.pick(&EDITS) } else { edit };
        let kinds = ["ip", "tcp", "udp", "tcp,tp_dst=80", "udp,tp_dst=70-1024", "udp,tp_dst=0/1"];
        let (kind, [from, to]) = (random.pick(&kinds), [(); 2].map(|()| random.below(64)));
        let lengths = if index * 8 > count * 7 { [0, 27, 28, 29] } else { [29, 30, 31, 32] };
        let [from_bits, to_bits] = [(); 2].map(|()| random.pick(&lengths));
        let fates = ["3", "4", "3,4", "controller", "goto_table:1", "4,controller"];
        let actions = match (random.one_in(6), random.one_in(odd)) {
            (true, _) => "drop".into(),
            (_, true) => format!("{edit}{}", random.pick(&fates)),
            _ => format!("{edit}{}", 3 + to / 16 % 2),
        };
        let addresses = format!("nw_src=10.0.0.{from}/{from_bits},nw_dst=10.0.0.{to}/{to_bits}");
        text += &format!("priority={},{scope}{kind},{addresses} actions={actions}\n", top - index);
    }
    text
}

/// What a switch has below its other rules, and in its second table.
fn base(random: &mut Random) -> String {
    let routes = random.pick(&[
        "",
        "priority=9,dl_vlan=5 actions=3\npriority=9,dl_vlan=6 actions=pop_vlan,4",
        "priority=9,ip,nw_dst=10.0.0.0/28 actions=dec_ttl,3\npriority=8,ip actions=dec_ttl,4",
        "priority=9,in_port=1 actions=3\npriority=9,in_port=2 actions=mod_vlan_vid:6,4",
        "priority=9,tcp,tp_dst=80 actions=goto_table:1",
    ]);
    let last = random.pick(&["", "ip actions=drop", "actions=drop", "actions=drop", "actions=3"]);
    let last = if last.is_empty() { String::new() } else { format!("priority=1,{last}") };
    format!("{routes}\n{last}\ntable=1,ip actions={}3\n", random.pick(&EDITS))
}

fn case(seed: u64) -> Network {
    let random = &mut Random::new(seed);
    let topology = ringway_testkit::parse_topology(TIERS);
    let mut held = [(); 6].map(|()| base(random));
    let odd = random.pick(&[4, 16, 1000]);
    let mut counts = [60, random.pick(&[0, 20, 50]), random.below(6), random.below(3), 0, 0];
    if random.one_in(2) {
        // Two busy ingresses and a plain underlay, so that the middle has to pass rules on.
        counts = [60, 60, 0, 0, 0, 0];
        let edit = random.pick(&EDITS);
        let underlay =
            format!("priority=9,in_port=1 actions={edit}3\npriority=9,in_port=2 actions=4\n");
        held.fill(underlay + "priority=1 actions=drop\ntable=1 actions=3");
        held[..2].fill("priority=1 actions=drop\ntable=1 actions=3".into());
    }
    let new = counts.map(|count| table(random, count, odd));
    let [held, new] = [&held, &new].map(|texts| texts.each_ref().map(String::as_str));
    let mut network = Network::new(topology, &held, &new);
    let kept = network.wanted[0].iter().take(60).filter(|_| random.one_in(10));
    network.installed[0].extend(kept);
    network.options.misses_drop = random.one_in(3);
    network.options.hops = 1 + random.below(3);
    network.options.budget = random.pick(&[None, None, Some(12)]);
    network
}

/// Between equal priorities a switch may choose, so no two that overlap may have come about.
fn assert_unambiguous(table: &[Rule]) {
    let mut levels: BTreeMap<_, Vec<RuleKey>> = BTreeMap::new();
    for &Rule { key, .. } in table {
        let level = levels.entry((key.table, key.priority)).or_default();
        assert!(level.iter().all(|other| !overlap(&other.matches, &key.matches)), "{key}");
        level.push(key);
    }
}

#[test]
fn every_frame_keeps_its_fate_and_every_switch_its_budget() {
    let (mut offloaded, mut recursed, mut delivered) = (0, 0, 0);
    for seed in 0..CASES {
        let network = case(seed);
        let result = network.offload();
        if result.policy == network.wanted {
            assert_eq!((result.after, result.moved), (result.before, 0));
            continue;
        }
        assert!(result.after < result.before && result.covers > 0, "seed {seed}");
        delivered += network.assert_same_fates(&result.policy, 200, seed);
        for (table, wanted) in result.policy.iter().zip(&network.wanted) {
            assert!(table.len() <= wanted.len() + network.options.budget.unwrap_or(1000));
            assert_unambiguous(table);
            let text: String = table.iter().map(|rule| format!("{rule}\n")).collect();
            assert_eq!(&rules(&text), table, "seed {seed}: a switch would refuse a rule");
        }
        offloaded += 1;
        recursed += u64::from(result.policy[4..] != network.wanted[4..]);
    }
    assert!(
        offloaded > CASES / 3 && recursed > 0 && delivered > 5000,
        "{offloaded} {recursed} {delivered}"
    );
}
