//! The limits of BMv2's tables, and what it keeps beside them.

use ringway_flow::fabric::Counter;
use ringway_table::{EntryId, Layer, Write};
use ringway_target::{Error, Target, WriteError};
use ringway_testkit::frames;

use crate::bench::{Bench, adds, eventually};

fn applied_when_full(written: Result<(), WriteError>) -> usize {
    let error = written.unwrap_err();
    assert!(matches!(error.cause, Error::Full), "{error}");
    error.applied
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(|number| line(number) + "\n").collect()
}

fn to_port(number: usize) -> Vec<u8> {
    frames::udp("10.0.0.1:1", &format!("10.0.0.2:{number}")).build()
}

#[test]
fn a_full_table_is_reported_as_full_and_keeps_forwarding() {
    const CAPACITY: usize = 1100;
    let Some(mut bench) = Bench::start(CAPACITY) else { return };
    let (process, shadow) = (bench.target.process_id(), bench.target.shadow_capacity());
    let main = adds(0, Layer::Main, &lines(1200, |port| format!("udp,tp_dst={port},actions=2")));
    assert_eq!(applied_when_full(bench.target.write(&main)), CAPACITY);
    let more = lines(shadow + 1, |port| format!("udp,tp_dst={},actions=3", CAPACITY + port));
    let more = adds(CAPACITY as u32, Layer::Shadow, &more);
    assert_eq!(applied_when_full(bench.target.write(&more)), shadow);
    let promote = Write::Promote(EntryId(CAPACITY as u32));
    assert_eq!(applied_when_full(bench.target.write(&[promote])), 0);

    bench.target.write(&[Write::Remove(EntryId(0)), promote]).unwrap();
    bench.expect(&to_port(CAPACITY), &[2]);
    bench.expect(&to_port(CAPACITY + 1), &[3]);
    bench.expect(&to_port(CAPACITY + shadow), &[3]);
    assert_eq!(bench.target.process_id(), process);
}

#[test]
fn sets_of_outputs_run_out_and_are_given_back() {
    let Some(mut bench) = Bench::start(5000) else { return };
    let process = bench.target.process_id();
    let outputs = |number| format!("2,{},{}", 10 + number % 100, 110 + number / 100);
    let rules = lines(4200, |number| format!("udp,tp_dst={number},actions={}", outputs(number)));
    let writes = adds(0, Layer::Main, &rules);
    let fitted = applied_when_full(bench.target.write(&writes));
    assert_eq!(fitted, 4095 - 4, "every group but those that report");

    bench.target.write(&[Write::Remove(EntryId(0))]).unwrap();
    bench.target.write(&writes[fitted..][..1]).unwrap();
    bench.expect(&to_port(fitted + 1), &[2]);
    assert_eq!(bench.target.process_id(), process);
}

#[test]
fn each_copy_for_a_port_that_bmv2_cannot_have_is_counted() {
    let Some(mut bench) = Bench::start(16) else { return };
    let rules = "udp,tp_dst=1,actions=9,255,511,514,2\nudp,tp_dst=2,actions=255";
    bench.target.write(&adds(0, Layer::Main, rules)).unwrap();
    bench.expect(&to_port(1), &[2]);
    bench.expect(&to_port(2), &[]);
    eventually("five copies are counted", || bench.count(Counter::DroppedNoPort) == 5);
    assert_eq!(bench.count(Counter::Punted), 0);
}

#[test]
fn hashed_flows_rank_among_the_other_reactive_rules() {
    let Some(mut bench) = Bench::start(16) else { return };
    let flow = "dl_dst=02:00:00:00:00:02,udp,nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_src=1,tp_dst=7";
    let ranked = [(5, flow, 2), (4, "udp", 3), (6, "ip", 4), (7, flow, 3)];
    for ((id, (priority, matches, port)), winner) in (0..).zip(ranked).zip([2, 2, 4, 3]) {
        let rule = format!("table=reactive,priority={priority},{matches},actions={port}");
        bench.target.write(&adds(id, Layer::Shadow, &rule)).unwrap();
        bench.expect(&to_port(7), &[winner]);
        bench.target.write(&[Write::Promote(EntryId(id))]).unwrap();
        bench.expect(&to_port(7), &[winner]);
    }
    for (id, winner) in [(3, 4), (2, 2), (0, 3)] {
        bench.target.write(&[Write::Remove(EntryId(id))]).unwrap();
        bench.expect(&to_port(7), &[winner]);
    }
}
