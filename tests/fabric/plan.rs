//! `ringway plan` and `ringway trace`, on the example in examples/update.

use std::fs;

use ringway_testkit::traffic::Load;
use serde_json::{Value, json};

use crate::harness::{Fabric, LASTING, arrives_once, json, refused, ringway, succeeded, topology};

/// From the package's folder, in which tests run.
const EXAMPLE: &str = "../../examples/update";

fn plan_line(flags: &str) -> String {
    format!("plan {EXAMPLE}/topology.json {EXAMPLE}/old {EXAMPLE}/new {flags}")
}

fn plan(flags: &str) -> Value {
    json(&succeeded(ringway(&plan_line(&format!("--json {flags}")), "")))
}

fn column(list: &Value, member: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[member].clone()).collect()
}

#[test]
fn each_objective_is_met_and_proven() {
    // Four of the five rules of s2, and of s3, give way to four others.
    let at_once = plan("");
    assert_eq!((&at_once["overhead"], &at_once["lower_bound"]), (&json!(0.8), &json!(0.8)));
    assert_eq!(column(&at_once["rounds"], "traffic_moved"), json!([1.0]));
    assert_eq!(column(&at_once["switches"], "peak"), json!([10, 9, 9, 3]));

    let two = plan("--rounds 2");
    assert_eq!((&two["overhead"], &two["lower_bound"]), (&json!(0.4), &json!(0.4)));
    let capped = plan("--max-overhead 20%");
    assert_eq!(column(&capped["rounds"], "traffic_moved"), json!([0.25, 0.5, 0.75, 1.0]));

    let heavy_first = plan(&format!("--max-overhead 0.2 --volumes {EXAMPLE}/volumes.csv"));
    let first = heavy_first["rounds"][0]["traffic_moved"].as_f64().unwrap();
    assert!((first - (900.0 + 350.0) / 1492.0).abs() < 1e-9, "{first}");
    assert!([two, capped, heavy_first].iter().all(|plan| plan["optimal"] == true));
}

#[test]
fn a_plan_is_printed_and_drawn() {
    let folder = tempfile::tempdir().unwrap();
    let svg = folder.path().join("rounds.svg");
    let text = succeeded(ringway(&plan_line(&format!("--rounds 4 --svg {}", svg.display())), ""));
    assert!(text.contains("4 rounds, overhead 20.0% (lower bound 20.0%)"), "{text}");
    assert!(fs::read_to_string(svg).unwrap().contains("This plan: 20.0%"));
}

#[test]
fn what_cannot_be_planned_is_refused_with_its_cause() {
    refused(ringway(&plan_line("--max-overhead 0"), ""), &["no plan", "lacks 1 entry"]);
    refused(ringway(&plan_line("--rounds 2 --max-overhead 0.5"), ""), &["--max-overhead"]);
    refused(ringway(&plan_line("--time-limit -1"), ""), &["seconds"]);
    refused(ringway(&plan_line("--volumes -"), "nw_src,volume\nh1,5"), &["-:2:", "h1"]);

    let mut small = json(&fs::read_to_string(format!("{EXAMPLE}/topology.json")).unwrap());
    small["switches"]["s3"]["capacity"] = json!(6);
    let line = format!("plan - {EXAMPLE}/old {EXAMPLE}/new --rounds 1");
    refused(ringway(&line, &small.to_string()), &["in 1 round", "s3 lacks 3 entries"]);

    let new = tempfile::tempdir().unwrap();
    fs::write(new.path().join("s1.flows"), "# A slip\nip actions=output:9").unwrap();
    let line = format!("plan {EXAMPLE}/topology.json {EXAMPLE}/old {}", new.path().display());
    refused(ringway(&line, ""), &["s1.flows:2:", "port 9"]);
}

#[test]
fn a_packet_is_traced_through_a_folder() {
    let trace = |start: &str, policy: &str| {
        let files = format!("--topology {EXAMPLE}/topology.json --policy {EXAMPLE}/{policy}");
        ringway(&format!("trace {start} {files} --json"), "")
    };
    for (policy, middle) in [("old", "s3"), ("new", "s2")] {
        let trace =
            json(&succeeded(trace("s1 tcp,nw_src=10.0.1.2,nw_dst=10.0.4.1,tp_dst=80", policy)));
        assert_eq!(column(&trace["hops"], "switch"), json!(["s1", middle, "s4"]));
        assert_eq!(column(&trace["hops"], "in_port")[0], 4);
        assert!(trace["hops"][0]["rules"][0]["source"].as_str().unwrap().ends_with("s1.flows:7"));
        assert_eq!(column(&trace["fates"], "host"), json!(["h3"]));
    }
    assert_eq!(json(&succeeded(trace("h3 udp", "old")))["fates"][0]["kind"], "miss");
    refused(trace("s1 in_port=7", "old"), &["s1 has no port 7"]);
    refused(trace("s2 ip", "old"), &["in_port"]);
    refused(trace("s1 ip,nw_dst=10.0.0.0/8", "old"), &["one value"]);
}

#[test]
fn a_packet_is_traced_through_the_live_rules() {
    let Some(fabric) = Fabric::up(topology("linear:3"), LASTING) else { return };
    arrives_once(&fabric.pair(0, 2), &Load::single(0..1));
    let port = fabric.topology.hosts()[0].at.port;
    let paths = fabric.dump("s1 --reactive");
    let onward = paths.iter().find(|it| it["actions"] != format!("output:{port}")).unwrap();
    let packet = onward["match"].as_str().unwrap();
    let trace = json(&succeeded(fabric.ringway(&format!("trace s1 {packet} --json"), "")));
    assert_eq!(column(&trace["hops"], "switch"), json!(["s1", "s2", "s3"]));
    assert_eq!(column(&trace["fates"], "host"), json!(["h3"]));

    fabric.flows("add s2 -", "ip actions=drop");
    let text = succeeded(fabric.ringway(&format!("trace h1 {packet}"), ""));
    assert!(
        text.contains("table=reactive") && text.ends_with("dropped at s2 by a rule\n"),
        "{text}"
    );

    // Without the lab's name, the agent is a switch on its own.
    let address = fabric.lab.switch("s1").unwrap().address;
    let alone = succeeded(ringway(&format!("trace {address} in_port={port},{packet}"), ""));
    assert!(alone.contains("sent out of port") && !alone.contains("s2"), "{alone}");
}
