//! What the commands promise whether or not a lab is up.

use std::net::TcpListener;
use std::process::{Command, Stdio};

use ringway_testkit::require_root;
use serde_json::json;

use crate::harness::{Fabric, RINGWAY, json, refused, ringway, succeeded, topology};

#[test]
fn loops_are_printed_as_json_and_as_text_and_drawn() {
    let network = json!({
        "hosts": {"h1": {}},
        "switches": {"a": {}, "b": {}, "c": {}, "alone": {}},
        "links": [["h1", "a-p9"], ["a-p1", "b-p1"], ["b-p2", "c-p1"]],
    });
    let folder = tempfile::tempdir().unwrap();
    let svg = folder.path().join("loops.svg");
    let line = format!("loops - --json --svg {}", svg.display());
    let expected = json!({
        "loops": [{"path": ["a", "b", "c", "b"], "virtual": true}],
        "uncovered": ["alone"],
        "entries_per_switch": 2.0,
    });
    assert_eq!(json(&succeeded(ringway(&line, &network.to_string()))), expected);
    assert!(std::fs::read_to_string(svg).unwrap().contains("alone"));
    assert!(succeeded(ringway("loops ring:3", "")).ends_with("1 loop, 2.00 entries per switch\n"));
}

#[test]
fn loops_keep_to_the_lengths_asked_for() {
    for (line, lengths) in [
        ("fattree:4 --min-len 6 --max-len 12", 6..=12),
        ("ring:40 --min-len 40", 40..=40),
        ("ring:6 --max-len 2", 2..=2),
    ] {
        let plan = json(&succeeded(ringway(&format!("loops {line} --json"), "")));
        let mut paths = plan["loops"].as_array().unwrap().iter().map(|ring| &ring["path"]);
        assert!(paths.all(|path| lengths.contains(&path.as_array().unwrap().len())), "{plan}");
        assert_eq!(plan["uncovered"], json!([]));
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut loops = Command::new(RINGWAY);
    let output = loops.args(["loops", "ring:9"]).stdout(writer).stderr(Stdio::piped()).output();
    let output = output.unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn mistakes_are_named() {
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let addressed = |first: &str, second: &str| {
        let switches = json!({"s1": {"address": first}, "s2": {"address": second}});
        json!({"switches": switches, "links": [["s1-p1", "s2-p1"]]}).to_string()
    };
    let same = closed.to_string();
    for (line, input, words) in [
        ("loops missing.gml", "", &["missing.gml"][..]),
        ("loops -", "{\"switches\": {\"s1\": {}},\n\"links\": [[\"s1-p1\"]]}", &["-:2:"]),
        ("loops ring:5 --min-len 9 --max-len 4", "", &["minimum", "9"]),
        ("loops ring:5 --svg /missing/loops.svg", "", &["/missing/loops.svg"]),
        ("controller ring:3", "", &["s1 has no address", "lab up"]),
        ("controller -", &addressed(&same, &same), &["s1 and s2 have the same address"]),
        ("controller ring:3 --hold 30001", "", &["--hold", "30000"]),
        ("lab up ring:3 --miss flood", "", &["--miss", "loop"]),
        ("lab up ring:3 --miss proxy --proxy none", "", &["needs a proxy"]),
        ("controller ring:3 --loop-share 5", "", &["--loop-share", "5%", "0.05"]),
        ("controller ring:3 --proxy-of s1", "", &["--proxy-of", "s1=s2"]),
        ("controller - --proxy-of s1=s9", &addressed(&same, "127.0.0.1:0"), &["no switch \"s9\""]),
        ("controller ring:3 --scores /missing/scores.json", "", &["/missing/scores.json"]),
        (&format!("link forbid s1 s2 --controller {closed}"), "", &[&same, "no controller"]),
        ("status --name no-such-lab", "", &["no-such-lab", "not up"]),
        ("flows dump s1 --name no-such-lab", "", &["host:port", "not up"]),
        (&format!("flows dump {closed}"), "", &[&same, "cannot connect"]),
    ] {
        refused(ringway(line, input), words);
    }
}

#[test]
fn a_controller_names_the_port_that_an_agent_lacks() {
    let Some(fabric) = Fabric::up(topology("linear:2"), &[]) else { return };
    let switch = |name| json!({"address": fabric.lab.switch(name).unwrap().address});
    let switches = json!({"s1": switch("s1"), "s2": switch("s2")});
    let wrong = json!({"switches": switches, "links": [["s1-p77", "s2-p2"]]});
    refused(ringway("controller -", &wrong.to_string()), &["switch s1", "77"]);
}

#[test]
fn lab_up_hands_its_flags_to_the_controller() {
    struct Down<'a>(&'a str);
    impl Drop for Down<'_> {
        fn drop(&mut self) {
            ringway(&format!("lab down --name {}", self.0), "");
        }
    }

    if !require_root() {
        return;
    }
    let name = format!("test-{}-flags", std::process::id());
    let flags = "--miss=drop --answer-delay=1 --hold=2 --idle-timeout=3 --loop-rate=4";
    let _down = Down(&name);
    let status =
        json(&succeeded(ringway(&format!("lab up linear:2 --json --name {name} {flags}"), "")));
    assert_eq!(
        (&status["hosts"][1]["ip"], &status["packets"]["proxied"]),
        (&json!("10.0.0.2"), &json!(0))
    );
    let words = std::fs::read_to_string(format!("/proc/{}/cmdline", status["controller"]["pid"]));
    assert!(words.unwrap().replace('\0', " ").contains(flags));
}
