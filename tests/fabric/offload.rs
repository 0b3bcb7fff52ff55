//! An offloaded access list delivers what the original does, on a live lab.

use std::collections::BTreeSet;

use ringway_flow::{Actions, Fate, Mac, Rule};
use ringway_testkit::random::Random;
use ringway_testkit::traffic::PATIENCE;
use ringway_testkit::updates::Workload;
use ringway_testkit::{classbench_sets, frames, oracle, port, rules};

use crate::apply::{apply, send};
use crate::harness::*;

/// No host has this address, so none answers.
const NOBODY: Mac = Mac([2, 0, 0, 0, 9, 9]);
const WINDOW: usize = 50;

/// The list is on s1, whose port 2 leads to s2, and denies one rule in three. Nothing checks h2.
fn policy(list: &str) -> Vec<Vec<Rule>> {
    let (mut random, mut first) = (Random::new(1), rules(list));
    for rule in first.iter_mut().filter(|_| random.one_in(3)) {
        rule.actions = Actions::from(Fate::Drop);
    }
    first.extend(rules("priority=0 actions=drop"));
    vec![first, rules("priority=0 actions=3"), rules("priority=0,in_port=2 actions=1")]
}

/// Checks that of the frames that a host sends, exactly those expected reach h3.
fn assert_delivers(fabric: &Fabric, host: usize, sent: &[Vec<u8>], expected: &BTreeSet<Vec<u8>>) {
    let (from, to) = (fabric.wire(host), fabric.wire(2));
    let next = |timeout| {
        std::iter::from_fn(|| to.receive(timeout).unwrap()).find(|frame| frame[..6] == NOBODY.0)
    };
    for window in sent.chunks(WINDOW) {
        window.iter().for_each(|frame| send(&from, frame));
        let mut due: BTreeSet<_> =
            window.iter().filter(|&frame| expected.contains(frame)).collect();
        while !due.is_empty() {
            let frame = next(PATIENCE).expect("a permitted frame is lost");
            assert!(due.remove(&frame), "a denied frame got out: {frame:02x?}");
        }
    }
    assert_eq!(next(MOMENT * 5), None, "a denied frame got out");
}

#[test]
fn an_offloaded_access_list_delivers_exactly_what_the_original_does() {
    let published = classbench_sets().into_iter().find(|(name, _)| name == "acl1_1k");
    let new = policy(&published.map_or_else(|| Random::new(1).classbench(900), |(_, set)| set));
    let (topology, folder) = (topology("linear:3"), tempfile::tempdir().unwrap());
    let old = vec![rules("priority=0 actions=drop"); 3];
    Workload { topology: topology.clone(), old, new: new.clone(), volumes: String::new() }
        .write(folder.path());
    let Some(fabric) = Fabric::up(topology, &[]) else { return };

    let mut random = Random::new(2);
    let frame = |number: u32| {
        let frame = frames::from_header(&random.header(&new[0], 1)).macs(frames::SOURCE, NOBODY);
        frame.payload(&number.to_be_bytes()).build()
    };
    let sent: Vec<_> = (0..3000).map(frame).collect();
    let is_permitted = |frame: &&Vec<u8>| !oracle::run(&new[0], port(1), frame).ports.is_empty();
    let permitted: BTreeSet<_> = sent.iter().filter(is_permitted).cloned().collect();
    assert!((500..2500).contains(&permitted.len()), "{}", permitted.len());

    for flags in ["", "--offload"] {
        succeeded(apply(&fabric, &folder.path().join("old"), "--time-limit 0"));
        let flags = format!("{flags} --time-limit 0 --json");
        let report = json(&succeeded(apply(&fabric, &folder.path().join("new"), &flags)));
        let left = fabric.dump("s1").len();
        if flags.contains("--offload") {
            assert!(left * 3 < new[0].len() * 2, "{left} rules are left: {}", report["offload"]);
        }
        assert_delivers(&fabric, 0, &sent, &permitted);
        assert_delivers(&fabric, 1, &sent, &sent.iter().cloned().collect());
    }
    let again = json(&succeeded(apply(&fabric, &folder.path().join("new"), "--offload --json")));
    assert_eq!(again["writes"], 0);
}

#[test]
fn an_offload_whose_update_does_not_fit_is_given_up() {
    let hosts = |network: u8, count: u8, action: &str| -> String {
        (0..count).map(|it| format!("ip,nw_src=10.{network}.0.{it} actions={action}\n")).collect()
    };
    // In one round, s2 would hold the rules that it is given beside those that it loses.
    let (drop, pass) = ("priority=0 actions=drop", "priority=0 actions=3");
    let old = vec![rules(drop), rules(&(hosts(2, 20, "drop") + pass)), rules("actions=1")];
    let new = vec![rules(&(hosts(1, 64, "2") + drop)), rules(pass), rules("actions=1")];
    let (topology, folder) = (topology("linear:3"), tempfile::tempdir().unwrap());
    Workload { topology: topology.clone(), old, new, volumes: String::new() }.write(folder.path());
    let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
    let flags = "--offload --baseline two-phase --max-overhead 0 --json";
    let assert_given_up = |output| {
        let offload = json(&succeeded(output))["offload"].take();
        assert_eq!((&offload["moved"], &offload["after_ms"]), (&0.into(), &offload["before_ms"]));
        assert!(offload["unplanned"].as_str().unwrap().contains("s2 lacks"), "{offload}");
    };
    assert_given_up(ringway(
        &format!("plan linear:3 {} {} {flags}", old.display(), new.display()),
        "",
    ));

    let Some(fabric) = Fabric::up(topology, &[]) else { return };
    succeeded(apply(&fabric, &old, "--time-limit 0"));
    assert_given_up(apply(&fabric, &new, flags));
    assert_eq!((fabric.dump("s1").len(), fabric.dump("s2").len()), (65, 1));
}
