//! What a browser shows of a live lab.

use std::process::{Command, Stdio};

use nix::sys::signal::Signal;
use ringway_testkit::marked;
use ringway_testkit::process::Server;
use ringway_testkit::traffic::Load;

use crate::apply::{apply, ring, send};
use crate::browser::Browser;
use crate::harness::*;

fn watch(fabric: &Fabric) -> Option<Browser> {
    let (mut browser, status) = (Browser::start()?, fabric.status());
    let url = status["controller"]["page"].as_str().unwrap();
    assert!(succeeded(fabric.ringway("status", "")).contains(url));
    browser.visit(url);
    browser.sees("#health", "Forwarding");
    Some(browser)
}

/// A cell of the table of switches, by its row and column from 1.
fn cell(row: usize, column: usize) -> String {
    format!("#switches tbody tr:nth-child({row}) td:nth-child({column})")
}

#[test]
fn it_shows_loops_load_held_and_dropped_packets_and_failures() {
    // A rule for early release would expire between two counts.
    let flags = [LASTING, &["--early-release=never"]].concat();
    let Some(fabric) = Fabric::up(topology("ring:4"), &flags) else { return };
    let Some(mut browser) = watch(&fabric) else { return };
    assert_eq!(browser.texts("#names text"), ["s1", "s2", "s3", "s4"]);
    let status = fabric.status();
    let loops = status["controller"]["loops"].as_array().unwrap();
    assert_eq!(browser.texts("#bands path").len(), loops.len());
    browser.sees("#loops li", &format!("Loop {}: 4 hops", loops[0]["id"]));

    let pair = fabric.pair(0, 1);
    arrives_once(&pair, &Load::single(0..40));
    let held = held(&fabric.settled()).to_string();
    browser.until("#tile-held .value", |texts| texts == [held.as_str()]);
    let rules = fabric.dump("s1 --reactive").len();
    let entries = format!("{}, {}", cell(1, 3), cell(1, 4));
    browser
        .until(&entries, |it| it.iter().flat_map(|it| it.parse::<usize>()).sum::<usize>() == rules);
    browser.until(&cell(1, 6), |median| median[0].ends_with('s'));

    eventually("a busy link", || {
        arrives_once(&pair, &Load::bursts(0..10));
        browser.texts(".link.busy").iter().any(|it| it.starts_with("s1-") && it.contains(" to s2-"))
    });
    fabric.flows("add s2 -", "udp actions=drop");
    pair.send(&Load::single(0..7));
    browser.sees("#drops li", "by_rule at s2Matched a rule that drops.7");
    browser.sees(&cell(2, 10), "by_rule 7");

    succeeded(fabric.ringway("link forbid s1 s2", ""));
    fabric.port("s3", "s4").set_up(false).unwrap();
    browser.sees(".link.forbidden", "s1-");
    browser.sees(".link.down", "s3-");
    browser.sees("#health", "2 links out of use");

    end(fabric.lab.switch("s4").unwrap().agent.pid, Signal::SIGKILL);
    browser.until(".node.away", |texts| texts == ["s4: unreachable"]);
    browser.press(&format!("{} button", cell(4, 1)), "Enter");
    browser.sees("#detail", "Unreachable: ");
    end(fabric.lab.controller().pid, Signal::SIGKILL);
    browser.sees("#banner", "The controller does not answer");
}

#[test]
fn it_shows_the_rounds_of_an_update() {
    let Some((fabric, folder)) = ring("xdp") else { return };
    let Some(mut browser) = watch(&fabric) else { return };
    (0..marked::FLOWS).for_each(|flow| send(&fabric.wire(0), &marked::frame(flow, &[])));
    let plan = json(&succeeded(apply(&fabric, &folder.path().join("new"), "--rounds 3 --json")));
    let rounds = plan["rounds"].as_array().unwrap();
    let shown = browser.until(".rounds li.good", |shown| shown.len() == rounds.len());
    for (round, text) in rounds.iter().zip(&shown) {
        assert!(text.contains(&format!("{} writes", round["writes"])), "{text} is not {round}");
    }
    assert!(shown.len() > 1 && shown[shown.len() - 1].ends_with("100% moved"), "{shown:?}");
    browser.sees("#update-state", "Finished");

    // This one waits for packets in flight for longer than any test lasts.
    let mut command = Command::new(RINGWAY);
    command.arg("apply").arg(folder.path().join("old")).args(["--rounds=2", "--drain=600000"]);
    command.args(["--name", &fabric.lab.name().to_string()]).stdout(Stdio::null());
    let _applying = Server::spawn(&mut command);
    browser.sees("#update-state", "Round 1 of 2");
    browser.sees("#update", "waiting for packets in flight");
    browser.sees(".rounds [aria-current]", "Round 1");
    browser.sees(".rounds li.muted", "Round 2");
}
