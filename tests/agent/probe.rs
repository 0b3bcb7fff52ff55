//! `ringway probe`, against agents in other processes and in real time.

use std::fs;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ringway_netdev::Rig;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Agent, RINGWAY, assert_refused, eventually, hosts, report, ringway};

const NOISE: &str = "noise = {seed = 7, jitter = 0.03, stall_chance = 0.05, stall_ms = 2}\n";

/// An agent, and a folder for its profile and its scores.
struct Subject {
    agent: Agent,
    folder: TempDir,
}

impl Subject {
    fn start(flags: &str) -> Self {
        Self { agent: Agent::start(flags), folder: TempDir::new().unwrap() }
    }

    fn model(profile: &str) -> Self {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, profile).unwrap();
        Self::start(&format!("--target model --profile {}", file.path().display()))
    }

    fn file(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    fn command(&self, flags: &str) -> String {
        format!("probe {} --scores {}{flags}", self.agent.address, self.file("scores.json"))
    }

    /// Probes it, and checks that its rules are then as they were.
    fn probe(&self, flags: &str) -> Value {
        let before = self.rules();
        let found = report(&self.command(flags));
        assert_eq!(self.rules(), before);
        found
    }

    fn rules(&self) -> String {
        ringway(&format!("flows dump {}", self.agent.address), "").unwrap()
    }
}

fn sizes(found: &Value) -> Value {
    found["layers"].as_array().unwrap().iter().map(|layer| layer["size"].clone()).collect()
}

/// Load can only add to a time, so from above a figure is held to no more than its kind.
#[track_caller]
fn assert_about(found: &Value, truth: f64) {
    let found = found.as_f64().unwrap();
    assert!((0.5 * truth..2.0 * truth + 2.0).contains(&found), "{found} is not about {truth}");
}

fn assert_finds(name: &str, layers: &[(usize, f64)], policy: &[&str]) {
    let profile = fs::read_to_string(format!("../target/profiles/{name}.toml")).unwrap();
    let found = Subject::model(&(NOISE.to_owned() + &profile)).probe("");
    assert_eq!(sizes(&found), layers.iter().map(|it| it.0).collect::<Value>(), "{found}");
    assert_eq!(found["cache_policy"], json!(policy), "{found}");
    for (index, &(_, latency)) in layers.iter().enumerate() {
        assert_about(&found["layers"][index]["latency_ms"], latency);
    }
    let costs = &found["costs"];
    assert_eq!(costs["order"], "ascending", "{found}");
    assert_about(&costs["modify"]["a_ms"]["value"], 2.85);
    let slope = costs["add"]["c_ms"]["value"].as_f64().unwrap();
    assert!((0.009..0.02).contains(&slope), "{found}");
}

#[test]
fn tango_1_is_found() {
    assert_finds("tango-1", &[(2047, 0.665), (8000, 3.7)], &["-insertion"]);
}

#[test]
fn tango_2_is_found() {
    assert_finds("tango-2", &[(2560, 0.4)], &[]);
}

#[test]
fn tango_3_is_found() {
    assert_finds("tango-3", &[(767, 0.4)], &[]);
}

#[test]
fn three_layers_are_found_and_drawn_with_a_user_s_pattern() {
    let layer = |(size, ms)| format!("[[layer]]\nsize = {size}\nlatency_ms = {ms}\n");
    let layers = [(30, 0.5), (70, 2.5), (100, 6.0)].map(layer).concat();
    let policy = ["-traffic", "+priority", "+use"];
    let subject = Subject::model(&format!("{NOISE}cache_policy = {policy:?}\n{layers}"));
    let (svg, pattern) = (subject.file("plot.svg"), "../../examples/patterns/churn.toml");
    let found = subject.probe(&format!(" --svg {svg} --pattern {pattern} --as <s1>"));
    assert_eq!((sizes(&found), &found["cache_policy"]), (json!([30, 70, 100]), &json!(policy)));
    let measured = found["costs"]["measured"].as_array().unwrap();
    assert!(measured.iter().any(|it| it["pattern"] == "churn" && it["operation"] == "send"));
    let drawn = fs::read_to_string(svg).unwrap();
    assert!(["&lt;s1&gt;", "70 rules", "churn"].iter().all(|words| drawn.contains(words)));
}

/// A software switch has its capacity, one layer and no order, and no frame leaves it.
fn assert_is_software(flags: &str, capacity: usize) {
    let Some(rig) = Rig::or_skip(2) else { return };
    let probe = || Subject::start(&format!("--port 1=p1 --port 2=p2 {flags}")).probe("");
    let found = rig.switch().run(probe).unwrap();
    assert_eq!((sizes(&found), &found["cache_policy"]), (json!([capacity]), &json!([])), "{found}");
    assert_eq!(found["costs"]["order"], "any", "{found}");
    assert!(found["costs"]["add"]["a_ms"]["value"].as_f64() > Some(0.0), "{found}");
    let devices = rig.switch().command("cat").arg("/proc/net/dev").output().unwrap().stdout;
    let devices = String::from_utf8(devices).unwrap();
    let ports = devices.lines().filter(|line| ["p1:", "p2:"].iter().any(|it| line.contains(it)));
    let sent: Vec<_> = ports.map(|line| line.split_whitespace().nth(10).unwrap()).collect();
    assert_eq!(sent, ["0", "0"]);
}

#[test]
fn xdp_has_its_whole_capacity_in_one_layer() {
    assert_is_software("--target xdp", 131_072);
}

#[test]
fn bmv2_has_its_whole_capacity_in_one_layer() {
    if ringway_testkit::require_bmv2() {
        assert_is_software("--target bmv2 --capacity 1500", 1500);
    }
}

#[test]
fn a_switch_in_use_is_filled_only_when_told() {
    let subject = Subject::start("--target model --capacity 110");
    subject.agent.add(&hosts(0..10, "table=0")).unwrap();
    assert_refused(&subject.command(""), "--fill");
    let limited = subject.probe(" --max-rules 1000");
    assert_eq!((&limited["capacity"], &limited["filled"]), (&json!(60), &json!(false)));
    let filled = subject.probe(" --fill");
    assert_eq!((sizes(&filled), &filled["revision"]), (json!([110]), &json!(2)));
    let text = ringway(&subject.command(" --fill"), "").unwrap();
    assert!(text.contains("holds 110 rules") && text.contains("undecided: layers"), "{text}");
}

#[test]
fn a_probe_that_is_stopped_or_killed_leaves_no_rules_for_good() {
    let subject = Subject::model("insert_ms = 10\nlayer = [{size = 100000, latency_ms = 1}]");
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGKILL] {
        let mut command = Command::new(RINGWAY);
        let probe = command.args(subject.command("").split(' ')).stderr(Stdio::piped()).spawn();
        let probe = probe.unwrap();
        eventually(|| !subject.rules().is_empty());
        assert!(subject.rules().lines().all(|rule| rule.contains("nw_dst=198.19.")));
        kill(Pid::from_raw(probe.id() as i32), signal).unwrap();
        let ended = probe.wait_with_output().unwrap();
        if signal == Signal::SIGKILL {
            let cleaned = report(&format!("probe {} --clean", subject.agent.address));
            assert!(cleaned["removed"].as_u64() > Some(0));
        } else {
            assert!(String::from_utf8_lossy(&ended.stderr).contains("interrupted"));
        }
        assert_eq!((subject.rules(), ended.status.success()), (String::new(), false));
    }
}

#[test]
fn an_agent_sizes_its_guarantees_by_the_scores() {
    let subject = Subject::model("insert_ms = 3\nlayer = [{size = 40, latency_ms = 0.1}]");
    let flags = format!("--target model --capacity 40 --scores {}", subject.file("scores.json"));
    assert_refused(&format!("agent {flags}"), "run ringway probe");
    subject.probe(" --as s1");
    assert_refused(&format!("agent {flags} --scores-of s2"), "choose among s1");
    // Without a profile it takes no time, so only the scores can stand against a guarantee.
    let (plain, told) = (Agent::start("--target model --capacity 40"), Agent::start(&flags));
    let quote = |agent: &Agent, time| format!("qos overheads {} --latency {time}", agent.address);
    report(&quote(&plain, "5ms"));
    assert_refused(&quote(&told, "5ms"), "the best guarantee is");
    report(&quote(&told, "5s"));
}

#[test]
fn bad_files_are_refused_before_the_switch_is_touched() {
    let subject = Subject::start("--target model --capacity 10");
    let pattern = subject.file("p.toml");
    fs::write(&pattern, "name = 'equal'\nstep = [{do = 'add'}]").unwrap();
    assert_refused(&subject.command(&format!(" --pattern {pattern}")), "another pattern is named");
    fs::write(subject.file("scores.json"), r#"{"version": 2}"#).unwrap();
    assert_refused(&subject.command(""), "upgrade Ringway");
    assert_eq!(subject.agent.table(0)["inserts"], 0);
}
