//! Each kind of bad update gets the code that the specification gives it, and changes nothing.

use ringway_p4runtime::Atomicity::ContinueOnError;
use ringway_p4runtime::Code::{self, *};
use ringway_p4runtime::raw::v1::entity::Entity;
use ringway_p4runtime::raw::v1::field_match::{FieldMatchType as Kind, Optional};
use ringway_p4runtime::raw::v1::update::Type;
use ringway_p4runtime::raw::v1::{self, TableEntry, Update, table_action};

use crate::rig::*;

/// Writes each update to a switch that has one rule, and looks for its code and some words.
async fn check(cases: Vec<(Update, Code, &str)>) {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    write(&primary, [insert(rule(9, &[]))]).await;
    let everything = || TableEntry { counter_data: usage(0, 0), ..Default::default() };
    let before = read(&primary, everything()).await;
    for (update, code, words) in cases {
        let error = primary.write([update], ContinueOnError).await.expect_err(words);
        let [failure] = error.failures() else { panic!("{error}") };
        assert!(
            failure.error.code == code && failure.error.message.contains(words),
            "{words}: {error:?}"
        );
    }
    assert_eq!(read(&primary, everything()).await, before);
}

fn changed(mut entry: TableEntry, change: impl FnOnce(&mut TableEntry)) -> Update {
    change(&mut entry);
    insert(entry)
}

#[tokio::test]
async fn keys() {
    let plain = || rule(1, &[]);
    let counted = TableEntry { counter_data: usage(5, 5), ..rule(9, &[]) };
    check(vec![
        (insert(counted), AlreadyExists, "exists"),
        (modify(plain()), NotFound, "no such"),
        (modify(TableEntry { action: None, ..plain() }), NotFound, "no such"),
        (delete(plain()), NotFound, "no such"),
        (insert(rule(0, &[])), InvalidArgument, "priority 0"),
        (insert(rule(65537, &[])), InvalidArgument, "priority"),
        (insert(rule(i32::MIN, &[])), InvalidArgument, "priority"),
        (changed(plain(), |it| it.table_id = 0), InvalidArgument, "no table"),
        (changed(plain(), |it| it.is_const = true), InvalidArgument, "is_const"),
        (Update::new(Type::Unspecified, plain()), InvalidArgument, "type"),
        (Update { r#type: Type::Insert.into(), entity: None }, InvalidArgument, "empty"),
    ])
    .await;
}

#[tokio::test]
async fn matches() {
    let one = |name, kind| insert(rule(1, &[(name, kind)]));
    let udp = |fields: &[_]| {
        let udp = [("eth_type", optional(0x800)), ("ip_proto", optional(17))];
        insert(rule(1, &[&udp, fields].concat()))
    };
    let in_port = || rule(1, &[("in_port", optional(1))]);
    check(vec![
        (one("eth_src", ternary(3, 1)), InvalidArgument, "outside its mask"),
        (one("eth_src", ternary(0, 0)), InvalidArgument, "mask of 0"),
        (one("eth_src", exact(1)), InvalidArgument, "ternary"),
        (one("eth_type", ternary(1, 1)), InvalidArgument, "optional"),
        (one("vlan_vid", ternary(1, 0x3fff)), OutOfRange, "13 bits"),
        (one("eth_type", Kind::Optional(Optional::default())), OutOfRange, "empty"),
        (one("in_port", optional(0)), InvalidArgument, "port"),
        (one("tp_dst", ternary(80, 0xffff)), InvalidArgument, "tcp, udp or sctp"),
        (udp(&[("ipv6_src", ternary(1, 1))]), InvalidArgument, "ipv6"),
        (udp(&[("tp_dst_range", range(9, 8))]), InvalidArgument, "ends before"),
        (udp(&[("tp_dst_range", range(0, 65535))]), InvalidArgument, "every port"),
        (udp(&[("tp_dst_range", range(0, 65536))]), OutOfRange, "16 bits"),
        (udp(&[("tp_dst_range", exact(1))]), InvalidArgument, "range"),
        (udp(&[("tp_dst", ternary(1, 1)), ("tp_dst_range", range(1, 2))]), InvalidArgument, "both"),
        (udp(&[("ip_proto", optional(17))]), InvalidArgument, "twice"),
        (changed(in_port(), |it| it.r#match[0].field_id = 0), InvalidArgument, "not in the table"),
        (changed(in_port(), |it| it.r#match[0].field_id = 99), InvalidArgument, "not in the table"),
        (
            changed(in_port(), |it| it.r#match[0].field_match_type = None),
            InvalidArgument,
            "no value",
        ),
    ])
    .await;
}

#[tokio::test]
async fn actions() {
    let of = |table, action| insert(TableEntry { priority: 1, action, ..key(table, &[]) });
    let with = |name, args: &[_]| of("table0", action(name, args));
    let params = |change: fn(&mut Vec<v1::action::Param>)| {
        let mut action = action("output", &[("port", 1)]);
        if let Some(table_action::Type::Action(call)) = &mut action.as_mut().unwrap().r#type {
            change(&mut call.params);
        }
        of("table0", action)
    };
    let member = v1::TableAction { r#type: Some(table_action::Type::ActionProfileMemberId(1)) };
    let goto = |table| action("goto_table", &[("table", table)]);
    let invalid = [
        (of("table0", None), "needs an action"),
        (of("table0", Some(member)), "plain action"),
        (with("pace", &[("kbps", 1)]), "no action with id"),
        (with("output", &[("port", 0)]), "port"),
        (with("output", &[("port", 1 << 16)]), "16 bits"),
        (params(Vec::clear), "needs a value for port"),
        (params(|params| params[0].value.clear()), "empty"),
        (params(|params| params[0].param_id = 2), "id 2"),
        (params(|params| params.push(params[0].clone())), "twice"),
        (of("table2", goto(2)), "later table"),
        (of("table0", goto(4)), "does not exist"),
        (of("table3", goto(3)), "no action with id"),
        (of("reactive", action("apply", &[("goto_table", 1)])), "later table"),
        (with("apply", &[("eth_src", 1)]), "eth_src would have no effect"),
        (with("apply", &[("port2", 1)]), "port2 would have no effect"),
        (with("apply", &[("port1", 1), ("goto_table", 1)]), "port1 would have no effect"),
        (with("apply", &[("port1", 1), ("port2", 1)]), "only once"),
        (with("apply", &[("push_vlan", 1)]), "0x8100"),
    ];
    let mut cases = Vec::from(invalid.map(|(update, words)| (update, InvalidArgument, words)));
    cases.push((with("NoAction", &[]), PermissionDenied, "only the default"));
    check(cases).await;
}

#[tokio::test]
async fn resources() {
    let plain = || rule(1, &[]);
    let counter = || Entity::CounterEntry(Default::default());
    let data = |entry| direct_counter(entry, usage(1, 1));
    check(vec![
        (changed(plain(), |it| it.idle_timeout_ns = -1), InvalidArgument, "negative"),
        (changed(plain(), |it| it.counter_data = usage(-1, 0)), InvalidArgument, "negative"),
        (changed(plain(), |it| it.metadata = vec![0; 4097]), InvalidArgument, "4096"),
        (
            changed(plain(), |it| it.meter_config = Some(Default::default())),
            InvalidArgument,
            "meter",
        ),
        (
            changed(plain(), |it| it.time_since_last_hit = Some(Default::default())),
            InvalidArgument,
            "time_since_last_hit",
        ),
        (modify(data(plain())), NotFound, "no such"),
        (modify(direct_counter(plain(), None)), NotFound, "no such"),
        (modify(data(key("fabric_port", &[("port", exact(1))]))), InvalidArgument, "no direct"),
        (Update::new(Type::Insert, data(rule(9, &[]))), InvalidArgument, "inserted or deleted"),
        (Update::new(Type::Delete, counter()), InvalidArgument, "inserted or deleted"),
        (modify(counter()), Unimplemented, "indirect counter"),
        (modify(Entity::MeterEntry(Default::default())), Unimplemented, "meters"),
        (modify(Entity::RegisterEntry(Default::default())), Unimplemented, "registers"),
        (modify(Entity::ActionProfileMember(Default::default())), Unimplemented, "profiles"),
        (modify(Entity::PacketReplicationEngineEntry(Default::default())), Unimplemented, "clone"),
    ])
    .await;
}

#[tokio::test]
async fn default_and_fabric_entries() {
    let pace = |kbps, fields: &[_]| TableEntry {
        action: action("pace", &[("kbps", kbps)]),
        ..key("fabric_port", fields)
    };
    let port = || pace(1, &[("port", exact(1))]);
    let hold = |hold_ms, rate| {
        let args = [("port", 1), ("hold_ms", hold_ms), ("rate", rate), ("burst", 1)];
        modify(TableEntry { action: action("hold", &args), ..default_of("miss") })
    };
    check(vec![
        (insert(default_of("miss")), InvalidArgument, "only be modified"),
        (delete(default_of("table0")), InvalidArgument, "only be modified"),
        (modify(default_of("table0")), PermissionDenied, "constant"),
        (modify(TableEntry { priority: 1, ..default_of("miss") }), InvalidArgument, "no priority"),
        (insert(key("miss", &[])), InvalidArgument, "no key"),
        (hold(30_001, 1), InvalidArgument, "30000"),
        (hold(1, 0), InvalidArgument, "rate"),
        (insert(pace(0, &[("port", exact(1))])), InvalidArgument, "kbps"),
        (insert(pace(1, &[])), InvalidArgument, "needs a value for port"),
        (insert(pace(1, &[("port", optional(1))])), InvalidArgument, "exact"),
        (changed(port(), |it| it.priority = 1), InvalidArgument, "no priority"),
        (changed(port(), |it| it.idle_timeout_ns = 1), InvalidArgument, "idle timeout"),
        (changed(port(), |it| it.metadata = vec![1]), Unimplemented, "metadata"),
    ])
    .await;
}

#[tokio::test]
async fn a_delete_looks_only_at_the_key() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    let odd = TableEntry { action: action("pace", &[]), idle_timeout_ns: -1, ..rule(1, &[]) };
    write(&primary, [insert(rule(1, &[])), delete(odd)]).await;
    assert_eq!(rig.rules().await, []);
}
