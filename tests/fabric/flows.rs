//! `ringway flows` against a lab's switch.

use ringway_flow::{Fate, Rule};
use ringway_testkit::random::Random;
use ringway_testkit::traffic::{Load, PATIENCE};
use ringway_testkit::{classbench_sets, oracle, port, rules};
use serde_json::{Value, json};

use crate::harness::{
    Fabric, LASTING, arrives_once, json, parse_topology, refused, ringway, succeeded,
};

/// One switch that holds `capacity` rules, with a host on each of ports 1 and 2.
fn switch(capacity: usize) -> Option<Fabric> {
    let network = json!({
        "hosts": {"h1": {}, "h2": {}},
        "switches": {"s1": {"capacity": capacity}},
        "links": [["h1", "s1-p1"], ["h2", "s1-p2"]],
    });
    Fabric::up(parse_topology(&network), LASTING)
}

/// Each policy rule of s1, and the packets that it has matched.
fn listed(fabric: &Fabric) -> Vec<(String, u64)> {
    let entry = |it: Value| (it["flow"].as_str().unwrap().into(), it["packets"].as_u64().unwrap());
    fabric.dump("s1").into_iter().map(entry).collect()
}

fn lines(rules: &[Rule]) -> String {
    rules.iter().map(|rule| format!("{rule}\n")).collect()
}

#[test]
fn a_dump_reads_back_as_the_same_rules() {
    let Some(fabric) = switch(1000) else { return };
    let mut written = Random::new(7).rules(500, 2);
    assert_eq!(fabric.flows("add s1 -", &lines(&written)), "");
    let address = fabric.lab.switch("s1").unwrap().address;
    let policy = succeeded(ringway(&format!("flows dump {address}"), ""));
    let dump = policy.clone() + &fabric.flows("dump s1 --reactive", "");
    let mut read = rules(&dump);
    [&mut written, &mut read].into_iter().for_each(|rules| rules.sort_by_key(|rule| rule.key));
    assert_eq!(read, written);

    fabric.flows("del s1 -", &dump);
    assert_eq!(listed(&fabric), []);
    let added = json(&fabric.flows("add s1 - --json", &policy));
    assert_eq!(added["rules"], policy.lines().count());
    assert_eq!(fabric.flows("dump s1", ""), policy);
}

#[test]
fn add_overwrites_del_is_strict_and_replace_keeps_what_stays() {
    let Some(fabric) = switch(100) else { return };
    let pair = fabric.pair(0, 1);
    let (kept, other) = ("priority=5,udp actions=output:2", "priority=4,tcp actions=drop");
    fabric.flows("add s1 -", "priority=5,udp actions=drop\npriority=3,sctp actions=drop");
    fabric.flows("add s1 -", kept);
    arrives_once(&pair, &Load::single(0..3));

    fabric.flows("replace s1 -", &format!("{other}\n{kept}"));
    assert_eq!(listed(&fabric), [(kept.into(), 3), (other.into(), 0)]);
    assert_eq!(fabric.dump("s1 --reactive").len(), 1);

    let deleted = fabric.ringway("flows del s1 -", "priority=4,tcp\nudp");
    assert!(String::from_utf8_lossy(&deleted.stderr).contains("-:2: no rule has exactly"));
    succeeded(deleted);
    assert_eq!(listed(&fabric), [(kept.into(), 3)]);
}

#[test]
fn a_bad_file_or_a_full_table_changes_nothing() {
    let Some(fabric) = switch(4) else { return };
    fabric.flows("add s1 -", "priority=1,ip actions=drop");
    let before = listed(&fabric);
    let numbered = |port| format!("tcp,tp_dst={port} actions=drop\n");
    let five = String::from("# five rules\n") + &(1..=5).map(numbered).collect::<String>();
    for (line, input, words) in [
        ("add s1 -", "udp actions=drop\ntcp actions=ct(commit)", &["-:2:", "\"ct\""][..]),
        ("replace s1 -", "udp actions=drop\n\nip,nw_scr=1.2.3.4 actions=1", &["-:3:", "nw_src"]),
        ("del s1 -", "priority=1,ip\npriority=x", &["-:2:", "priority"]),
        ("add s1 -", &five, &["-:5: the table is full", "nothing was changed"]),
        ("replace s1 -", &five, &["-:6: the table is full"]),
        ("add s1 -", &Random::new(1).classbench(2), &["--action"]),
        ("add s1 missing.flows", "", &["missing.flows"]),
        ("add s11 -", "", &["did you mean \"s1\""]),
    ] {
        refused(fabric.ringway(&format!("flows {line}"), input), words);
        assert_eq!(listed(&fabric), before, "{line} with {input}");
    }
}

#[test]
fn commands_that_run_at_once_all_succeed() {
    let Some(fabric) = switch(100) else { return };
    std::thread::scope(|scope| {
        for number in 1..=16 {
            let fabric = &fabric;
            scope.spawn(move || fabric.flows("add s1 -", &format!("priority={number} actions=1")));
        }
    });
    assert_eq!(listed(&fabric).len(), 16);
}

/// Sends frames for `loaded`, and checks by the rules' counters that each took the right one.
fn frames_take_the_rule_of_a_linear_scan(fabric: &Fabric, loaded: &[Rule], name: &str) {
    let counted = || -> std::collections::BTreeMap<_, _> { listed(fabric).into_iter().collect() };
    let (from, to, mut expected) = (fabric.wire(0), fabric.wire(1), counted());
    assert_eq!(expected.len(), loaded.len(), "{name}");
    let mut random = Random::new(3);
    for _ in 0..300 {
        let matches = loaded[random.below(loaded.len())].key.matches;
        let mut frame = random.frame_for(&matches, 1).1;
        // A host's stack ignores what is for another.
        frame[..6].copy_from_slice(&[2, 9, 9, 9, 9, 9]);
        let rule = loaded[oracle::run(loaded, port(1), &frame).matched[0]];
        *expected.get_mut(&rule.to_string()).unwrap() += 1;
        from.send(&frame).unwrap();
        assert_eq!(to.receive(PATIENCE).unwrap(), Some(frame), "{name}");
    }
    assert!(counted() == expected, "{name}: the counters are not those of a linear scan");
}

#[test]
fn classbench_sets_load_and_replace_each_other() {
    let Some(fabric) = switch(16_384) else { return };
    let generated = ("generated".to_owned(), Random::new(2).classbench(1000));
    for (name, text) in std::iter::once(generated).chain(classbench_sets()) {
        let loaded = rules(&text);
        assert_eq!(loaded[0].actions.fate, Fate::output(port(2)));
        fabric.flows("replace s1 - --action output:2", &text);
        frames_take_the_rule_of_a_linear_scan(&fabric, &loaded, &name);
    }
}
