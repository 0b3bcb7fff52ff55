//! What is written means what it should, and reads back as it was written.

use std::num::NonZeroU16;
use std::time::Duration;

use ringway_flow::fabric::{Counter, Entrance, FabricPort, LoopHop, LoopId, MissPolicy, Station};
use ringway_flow::{TableId, Usage};
use ringway_p4runtime::Atomicity::{ContinueOnError, RollbackOnError};
use ringway_p4runtime::raw::v1::TableEntry;
use ringway_p4runtime::raw::v1::field_match::{FieldMatchType as Kind, Optional};
use ringway_p4runtime::raw::{from_bytes, to_bytes};
use ringway_p4runtime::{Entry, FabricState, Key, RuleEntry, RuleFilter, RuleState, Update};
use ringway_testkit::random::Random;
use ringway_testkit::{port, rules};

use crate::memory::IDLE;
use crate::rig::*;

#[tokio::test]
async fn random_rules_read_back() {
    let rig = Rig::new().await;
    let (writer, _) = rig.controller().await;
    let mut random = Random::new(1);
    let mut rules = random.rules(3000, 12);
    for rule in &mut rules {
        rule.idle_timeout = NonZeroU16::new(random.pick(&[0, 0, 1, u16::MAX]));
        rule.hard_timeout = NonZeroU16::new(random.pick(&[0, 0, 0, 300]));
    }
    let inserts = rules.iter().map(|&rule| Update::Insert(rule.into()));
    writer.write(inserts, RollbackOnError).await.unwrap();
    assert_eq!(rig.rules().await, sorted(rules.clone()));

    let reactive = rig.client.rules(&RuleFilter::table(TableId::REACTIVE)).await.unwrap();
    let expected = rules.iter().filter(|rule| rule.key.table == TableId::REACTIVE).count();
    assert_eq!(reactive.len(), expected);

    let deletes = rules.iter().map(|rule| Update::Delete(Key::Rule(rule.key)));
    writer.write(deletes, RollbackOnError).await.unwrap();
    assert_eq!(rig.rules().await, []);
}

#[tokio::test]
async fn a_rule_is_read_by_its_key_with_its_usage() {
    let rig = Rig::new().await;
    let (writer, _) = rig.controller().await;
    let rules = rules("priority=0,cookie=0xffffffffffffffff,actions=1\npriority=0,ip,actions=2");
    let mut entry = RuleEntry::from(rules[0]);
    entry.notify_idle = Some(Duration::from_nanos(1_500_000_001));
    let usage = Usage { packets: 3, bytes: 1 << 40 };
    let updates = [
        Update::Insert(Entry::Rule(entry.clone())),
        Update::Insert(rules[1].into()),
        Update::SetUsage(rules[0].key, usage),
    ];
    writer.write(updates, ContinueOnError).await.unwrap();
    let found = rig.client.rules(&RuleFilter::key(rules[0].key)).await.unwrap();
    assert_eq!(found, [RuleState { entry, usage, idle: IDLE }]);
}

#[tokio::test]
async fn the_fabric_and_the_counters_read_back() {
    let rig = Rig::new().await;
    let (writer, _) = rig.controller().await;
    let (loop_id, station, out_port) = (LoopId(0), Station(65535), port(2));
    let hold = Entrance::MAX_HOLD;
    let entrance = Entrance { loop_id, station, out_port, ttl: 9, hold, rate: u32::MAX, burst: 1 };
    for miss in [MissPolicy::Loop(entrance), MissPolicy::Report, MissPolicy::Controller] {
        let fabric = FabricState {
            ports: vec![FabricPort { port: out_port, pace_kbps: 50_000 }],
            hops: vec![LoopHop { loop_id, in_port: port(0xfeff), out_port, station }],
            miss,
        };
        writer.write(fabric.entries().map(Update::Put), RollbackOnError).await.unwrap();
        assert_eq!(rig.client.fabric().await.unwrap(), fabric);
    }
    let counters = rig.client.counters().await.unwrap();
    assert_eq!(counters.len(), Counter::ALL.len());
    assert_eq!((counters[&Counter::Looped], counters[&Counter::Laps]), (7, 0));
}

#[tokio::test]
async fn entries_mean_what_the_flow_syntax_means() {
    let tcp = [
        ("eth_type", optional(0x800)),
        ("ip_proto", optional(6)),
        ("tp_src", ternary(0x100, 0xff00)),
        ("tp_dst_range", range(1024, 2000)),
    ];
    let edits = [
        ("push_vlan", 0x8100),
        ("set_vlan_vid", 1),
        ("vlan_vid", 5),
        ("set_ipv4_dst", 1),
        ("ipv4_dst", 0x0a00_0001),
        ("set_tp_src", 1),
        ("dec_ttl", 1),
        ("port1", 3),
        ("port2", 1),
        ("to_controller", 1),
        ("hard_timeout", 9),
    ];
    let cases = [
        (rule(1, &[]), action("output", &[("port", 2)]), "priority=0,actions=2"),
        (rule(65536, &[]), action("controller", &[]), "priority=65535,actions=controller"),
        (
            rule(2, &[("ipv4_dst", ternary(0x0a00_0000, 0xff00_0000))]),
            action("goto_table", &[("table", 3)]),
            "priority=1,ip,nw_dst=10.0.0.0/8,actions=goto_table:3",
        ),
        (
            rule(3, &[("in_port", optional(4))]),
            action("output_timed", &[("port", 2), ("idle_timeout", 7)]),
            "priority=2,in_port=4,idle_timeout=7,actions=2",
        ),
        (rule(4, &[]), action("apply", &[("to_in_port", 1)]), "priority=3,actions=in_port"),
        (rule(5, &[]), action("apply", &[("port1", 1)]), "priority=4,actions=1"),
        (rule(6, &[]), action("output_timed", &[("port", 1)]), "priority=5,actions=1"),
        (
            rule(7, &tcp),
            action("apply", &edits),
            "priority=6,tcp,tp_src=0x100/0xff00,tp_dst=1024-2000,hard_timeout=9,actions=\
             push_vlan:0x8100,mod_vlan_vid:5,mod_nw_dst:10.0.0.1,mod_tp_src:0,dec_ttl,3,1,controller",
        ),
    ];
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    for (entry, action, flow) in cases {
        let entry = TableEntry { action, metadata: b"\0mine".into(), idle_timeout_ns: 1, ..entry };
        write(&primary, [insert(entry.clone())]).await;
        assert_eq!(rig.rules().await, rules(flow));
        assert_eq!(read(&primary, key("table0", &[])).await, std::slice::from_ref(&entry));
        write(&primary, [delete(entry)]).await;
    }
}

#[tokio::test]
async fn padding_and_the_order_of_fields_do_not_change_a_key() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    let padded = Kind::Optional(Optional { value: [vec![0; 40], vec![8, 0]].concat() });
    write(&primary, [insert(rule(1, &[("ip_proto", optional(0)), ("eth_type", padded)]))]).await;
    let canonical = rule(1, &[("eth_type", optional(0x800)), ("ip_proto", optional(0))]);
    assert_eq!(read(&primary, key("table0", &[])).await, std::slice::from_ref(&canonical));
    write(&primary, [delete(canonical)]).await;
}

#[test]
fn bytestrings_are_canonical() {
    assert_eq!([0_u16, 255, 256].map(to_bytes), [vec![0], vec![255], vec![1, 0]]);
    assert_eq!(from_bytes(&to_bytes(u128::MAX)), Some(u128::MAX));
    assert_eq!([from_bytes(&[]), from_bytes(&[1; 17])], [None, None]);
}

#[tokio::test]
async fn a_modification_changes_only_what_it_names() {
    for atomicity in [ContinueOnError, RollbackOnError] {
        let rig = Rig::new().await;
        let (primary, _) = rig.primary().await;
        let output = action("output_timed", &[("port", 2), ("hard_timeout", 5)]);
        let first = TableEntry { action: output, counter_data: usage(1, 60), ..rule(1, &[]) };
        let second = TableEntry { action: None, controller_metadata: 8, ..rule(1, &[]) };
        let updates =
            [insert(first.clone()), modify(second), modify(direct_counter(rule(1, &[]), None))];
        primary.write(updates, atomicity).await.unwrap();
        let query = TableEntry { counter_data: usage(0, 0), ..key("table0", &[]) };
        assert_eq!(read(&primary, query).await, [TableEntry { controller_metadata: 8, ..first }]);
    }
}

#[tokio::test]
async fn a_default_entry_without_an_action_is_reset() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    let with = |name| TableEntry { action: action(name, &[]), ..default_of("miss") };
    write(&primary, [modify(with("controller"))]).await;
    assert_eq!(read(&primary, default_of("miss")).await, [with("controller")]);
    write(&primary, [modify(default_of("miss"))]).await;
    assert_eq!(read(&primary, default_of("miss")).await, [with("drop")]);
}
